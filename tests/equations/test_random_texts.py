"""Properties that hold of any formula, and a fuzzer. JAXMAPS_FUZZ=100 makes 100 times as many."""

import inspect
import os
import random
import re

import jax
import numpy as np
import pytest

import jaxmaps as jm
from jaxmaps.equations.printing import as_text
from jaxmaps.equations.statements import parsed
from jaxmaps.equations.tree import (
    COMPARISONS,
    NEGATIVE,
    PI,
    WRAP,
    Call,
    Chain,
    Definition,
    Key,
    Name,
    Number,
)

TIMES = int(os.environ.get("JAXMAPS_FUZZ", "1"))

LEAVES = [
    *(Number(value) for value in (0.0, 1.0, 2.0, 0.1, 1e-7, 3e22)),
    *(Name(Key(name)) for name in ("x", "a", "e", "n", "t", "k_1", "α", "rate")),
    Name(Key("x", -2)),
    Call(PI),
]
CALLS = {NEGATIVE: 1, "^": 2, WRAP: 2, "if": 3, "not": 1, "and": 2, "or": 3, "exp": 1, "mod": 2}


def random_tree(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(LEAVES)
    if rng.random() < 0.5:
        name = rng.choice(list(CALLS))
        return Call(name, tuple(random_tree(rng, depth - 1) for _ in range(CALLS[name])))
    operators = rng.choices(rng.choice(["+-", "**/", "**/", COMPARISONS]), k=rng.randint(1, 2))
    operands = [random_tree(rng, depth - 1) for _ in range(len(operators) + 1)]
    return Chain(tuple(operands), tuple(operators))


def test_a_printed_tree_is_parsed_to_the_same_tree():
    rng = random.Random(0)
    for _ in range(500 * TIMES):
        tree = random_tree(rng, rng.randint(1, 4))
        text = as_text([Definition(Key("x", 1), tree, tree.place)])
        assert parsed(text)[0].body == tree, text


def python_formula(rng, depth):
    """Operators with no brackets between them, so that precedence decides."""

    def operand():
        sign = rng.choice(["", "", "", "-"])
        if depth == 0 or rng.random() < 0.6:
            return sign + rng.choice(["x", "x", "a", "2", "3", "0.5", "pi"])
        names = ["", "", "", "sin", "exp", "abs", "sqrt", "tanh", "log", "max", "mod"]
        name = rng.choice(names)
        inside = [python_formula(rng, depth - 1) for _ in range(1 + (name in ("max", "mod")))]
        return f"{sign}{name}({', '.join(inside)})"

    operators = rng.choices(["+", "-", "*", "*", "/", "**"], k=rng.randrange(4))
    return operand() + "".join(f" {operator} {operand()}" for operator in operators)


def test_a_formula_in_python_has_numpys_value(x64):
    rng, x, compared = random.Random(0), np.array([-1.37, 0.31, 2.13]), 0
    names = vars(np) | {"max": np.maximum, "x": x, "a": np.float64(0.77)}
    for _ in range(200 * TIMES):
        formula = python_formula(rng, 2)
        code = re.sub(r"[0-9.]+|pi", r"float64(\g<0>)", formula)
        with np.errstate(all="ignore"):
            expected = eval(code, names) + 0 * x
            nudged = eval(code, names | {"x": x * (1 + 1e-13)})
            # Elsewhere, rounding decides the value.
            is_steady = np.isclose(expected, nudged, rtol=1e-10, atol=0) & np.isfinite(expected)
        found = jm.parse_map(f"x' = {formula}; a = 0.77")(x)
        np.testing.assert_allclose(
            np.asarray(found)[is_steady], expected[is_steady], 1e-8, 1e-12, err_msg=formula
        )
        compared += is_steady.sum()
    assert compared > 300 * TIMES


SEEDS = {
    ".map": [
        "x' = r x (1 - x) - x y\ny' = d x y\nr = 3.3 in [1.2, 4]\nd = 3\nx = 0.3; y = 0.3",
        r"N_{t+1} = N_t e^{r(1 - \frac{N_{t-1}}{K})}, N_0 = K/2; extinct below 1",
        "θ(n+1) = θ(n) + p(n+1) (mod 2π); p(n+1) = p(n) + K sin θ(n); p in [-inf, 9]",
        "x' = f(x, 2) + c + normal(0, 1); f(u, v) = if |u| < v then u² else √v; const c = 2",
        "x[n] = x[n-1] + u; u = max(n, 1) if a > 0 and not b else 0; x(0) = 1 mod 3",
    ],
    ".ode": [
        "x(t+1)=f(u,k)+b\nu=x/2\nf(a,x)=mod(a,x)\nnumber k=1.5\n!b=2*a\npar a=.1\nx(0)=.4\ndone",
        "u[1..3]'=if(t>1&c)then(u[j]^2)else(-[j])\nu[1..3](0)=[j]\np c=1\n@ meth=d,t0=1\naux z=c",
        "%[1..2]\nw[j](t+1)=mod(w[j]+ran(1),\\\n2)\n%\ni w1=1,w2=-2",
    ],
}
_WORDS = r"""( ) [ ] { } | , ; = == < ' ^ ** * / + - . .. _ _n _{ \ \\ \frac # % @ ! & ² ⁻ ₙ ₊ √ π
α Δ ∞ → − 0 1 2 1e308 1e-320 .5 x y n t e j f u pi inf if then else and or not mod in const sin
max exp pow normal key self lambda par init aux (t+1) (n-1) (0) [j] [1..2] /dt ٣ ß ª"""
PIECES = [*_WORDS.split(), " ", "\n", "\r", "\t", "\0", "\x1b", "\u2028", "extinct below "]


def mutated(rng, seeds):
    pieces = re.findall(r"\w+|.", rng.choice(seeds), re.DOTALL)
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(pieces) + 1), rng.choice(seeds)
        start = rng.randrange(len(other))
        new = [rng.choice(PIECES), rng.choice(PIECES), other[start : start + 9], ""]
        pieces[at : at + rng.randrange(3)] = [rng.choice(new)]
    return "".join(pieces)


def use(model):
    """All that can be done with a text that was accepted."""
    assert repr(jm.parse_map(repr(model))) == repr(model)
    latex = model._repr_latex_()
    assert latex.count("{") == latex.count("}")
    assert latex.count(r"\left") == latex.count(r"\right")
    _, *names = inspect.signature(model).parameters
    params = {name: jax.random.key(0) if name == "key" else 1.0 for name in names}
    state = np.ones(len(model.names)).squeeze()
    assert jax.eval_shape(model, state, **params).shape == state.shape


@pytest.mark.filterwarnings("ignore:overflow encountered in cast")  # 1e308 in float32
@pytest.mark.parametrize("suffix", SEEDS)
def test_a_mutated_text_gives_a_model_or_the_parsers_own_error(suffix, tmp_path):
    rng, file, accepted = random.Random(0), tmp_path / f"fuzzed{suffix}", 0
    for _ in range(1500 * TIMES):
        text = mutated(rng, SEEDS[suffix])
        file.write_bytes(text.encode())
        try:
            model = jm.read_map(file)
        except jm.EquationError as error:
            lines = re.split("\r{0,2}\n|[\r\u2028]", text + "\n")
            assert 1 <= error.column <= len(lines[error.line - 1]) + 1, ascii(text)
            assert str(error).replace("\n", "").isprintable(), ascii(text)
        else:
            use(model)
            accepted += 1
    assert accepted > 50 * TIMES
