"""A mistake has a line, a column and a mend, and so has a text that is too large."""

import pickle

import pytest

import jaxmaps as jm
from jaxmaps.equations import limits


def error_of(text):
    with pytest.raises(jm.EquationError) as caught:
        jm.parse_map(text)
    return caught.value


# The mistake is just after the ▸.
@pytest.mark.parametrize(
    ("marked", "mend"),
    [
        ("x' = 1/2▸x", "(1/2) x or 1/(2 x)"),
        ("x' = x^2▸y", "brackets round the whole exponent"),
        ("x' = x^▸1/2", "x^(1/2)"),
        ("x' = e^a▸(1 - x)", "brackets round the whole exponent"),
        ("x' = ▸e^x + e; e = 2", "exp(...)"),
        ("x' = ▸sin x^2", "sin(x)"),
        ("x' = ▸log^2(x)", "log(x)^2"),
        ("x' = x mod 1 ▸+ 1", "(a mod b) + c"),
        ("x' = x ▸2", "x * 2"),
        ("x' = x ▸(n + 1)", "Put * before a factor"),
        ("x' = 1▸,5 x", "decimal with a point"),
        ("r = 2\nx' = r x ▸(1 - x\nx = 1", "Add )"),
        ("r = 2\r\n\r\nx' = r x (1 - x)▸)", "closes nothing"),
        ("x' = (1 - x▸]", "The ( at line 1, column 6"),
        ("x' = x +▸", "Expected a number"),
        ("x' = ▸sqr(x)", "Did you mean sqrt?"),
        ("x' = ▸rx(1 - x)", "Write r x"),
        ("x' = ▸rx; r = 2", "Write r x"),
        ("x' = ▸alpah x\nalpha = 2", "alpha, on line 2, is never used"),
        ("x' = ▸log(x, 2)", "one argument"),
        ("x' = np▸.exp(x)", "exp(x)"),
        ("x' = x ▸% 1", "mod"),
        ("x' = if x ▸= 1 then 0 else x", "=="),
        ("x' = if x > 1 then 0▸", "if c then a else b"),
        ("x' = a x a ▸= 1", "second ="),
        ("x' = x; x = 1\n▸x = 2", "already given, on line 1"),
        ("x' = ▸y'; y' = x'", "x' needs y', which needs x'"),
        ("x' = f(x); f(u) = ▸f(u - 1)", "cannot call itself"),
        ("x' = x + ▸a(t)", "a has no equation"),
        ("▸x(n+2) = x(n)", "Lower each index by 1"),
        ("x' = x; ▸x(-1) = 2", "takes no start"),
        ("x' = x; y' = y; x = ▸y", "put a prime"),
        ("▸x = r x", "There is no equation"),
        ("▸", "There is no equation"),
        ("▸dx/dt = -x", "differential equation"),
        ("x' = a x\n▸par a=1", "read_map"),
        ("x' = √x; ▸sqrt = 2", "built in"),
        ("x_{n+1} = ▸x_{n-1_n}", "subscript cannot be read"),
        ("x' = a_{▸٣}", "arabic-indic digit"),
        ("x' = x # ▸\x1b[2J", r"\x1b has no meaning"),
        ("x' = x; ▸t = 3", "number of the step"),
        ("x' = r x; r = 3 ▸in [4, 5]", "outside its range"),
        ("x' = r x; r ▸in [5, 4]", "lower end first"),
        ("x' = r x; r = ▸1/0", "finite"),
        ("x' = ▸1e999 x", "too large"),
        ("x' = αβ ▸😀", "grinning face"),
    ],
)
def test_a_mistake_is_placed_and_mended(marked, mend):
    lines = marked.partition("▸")[0].split("\n")
    error = error_of(marked.replace("▸", ""))
    assert (error.line, error.column) == (len(lines), len(lines[-1]) + 1)
    assert mend in error.problem


def test_the_message_points_at_the_mistake():
    error = error_of("a = 1\nx' =\ta/2x")
    assert isinstance(error, ValueError)
    assert str(error).splitlines() == [
        "Line 2, column 9: a/2 x can be read two ways. Write (a/2) x or a/(2 x).",
        "    x' = a/2x",
        "            ^",
    ]
    assert str(pickle.loads(pickle.dumps(error))) == str(error)


def test_only_the_part_of_a_long_line_near_the_mistake_is_shown():
    _, shown, mark = str(error_of("x' = " + "x + " * 500 + "?" + " + x" * 500)).splitlines()
    assert (len(shown) < 120, shown[len(mark) - 1]) == (True, "?")


@pytest.mark.parametrize("character", ["\x1b", "\x07", "\x9b", "\u202e", "\ud800"])
def test_nothing_in_a_message_commands_a_terminal(character):
    message = str(error_of(f"x' = x {character}[2J # {character}"))
    assert message.replace("\n", "").isprintable()


@pytest.mark.parametrize(
    "formula",
    ["__import__('os').mkdir('made')", "open('made', 'w')", "x.__class__", "(lambda: 1)()"],
)
def test_python_is_refused_and_not_run(formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert error_of(f"x' = {formula}").line == 1
    assert not list(tmp_path.iterdir())


def test_a_path_is_sent_to_read_map(tmp_path):
    with pytest.raises(TypeError, match="use read_map"):
        jm.parse_map(tmp_path / "prey.map")
    assert "read_map" in error_of("models/prey.map").problem


def functions(count, body):
    """Each calls the one before it."""
    lines = (f"f{i + 1}(u) = {body.format(f'f{i}')}\n" for i in range(count))
    return f"x' = f{count}(x); f0(u) = u\n" + "".join(lines)


TOO_LARGE = {
    "characters": ("x' = x #" + "." * limits.MOST_CHARACTERS, "200,000 characters"),
    "name": ("x' = " + "a" * 65, "64 characters"),
    "brackets": ("x' = " + "(" * 2000 + "x" + ")" * 2000, "32 deep"),
    "signs": ("x' = " + "-" * 2000 + "x", "32 deep"),
    "powers": ("x' = " + "x^" * 2000 + "x", "32 deep"),
    "bars": ("x' = " + "|" * 2000 + "x" + "|" * 2000, "32 deep"),
    "roots": ("x' = " + "√" * 2000 + "x", "32 deep"),
    "fractions": ("x' = " + r"\frac{1}{" * 2000 + "x" + "}" * 2000, "32 deep"),
    "negations": ("x' = " + "not " * 2000 + "x", "32 deep"),
    "conditions": ("x' = " + "if x then 1 else " * 500 + "x", "32 deep"),
    "calls": (functions(200, "{}(u)"), "100 deep"),
    "doubling": (functions(30, "{0}(u) + {0}(u)"), "50,000"),
    "arguments": (f"x' = x; f({', '.join(f'a{i}' for i in range(101))}) = 1", "100 arguments"),
    "lag": ("x' = x(t-999999999)", "1,000 steps back"),
    "components": ("x' = x(t-1000); y' = y(t-1000)", "2,000 components"),
}


@pytest.mark.parametrize("what", TOO_LARGE)
def test_each_limit_is_stated(what):
    text, limit = TOO_LARGE[what]
    assert limit in error_of(text).problem


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x' = " + "abs(" * 31 + "x" + ")" * 31, 1),
        ("x' = x + " + " + ".join(["1"] * 1500), 1501),
        (functions(90, "{}(u)"), 1),
        ("x' = a1500; a0 = x\n" + "".join(f"a{i + 1} = a{i}\n" for i in range(1500)), 1),
    ],
    ids=["nesting", "sum", "calls", "values"],
)
def test_within_the_limits_the_stack_is_enough(text, value):
    model = jm.parse_map(text)
    assert (model(1.0), jm.parse_map(repr(model))(1.0)) == (value, value)
    assert model._repr_latex_().endswith("$$")
