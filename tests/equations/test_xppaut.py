"""XPPAUT's files are read by its rules, as Debian's xppaut shows them."""

import random
import shutil
import subprocess

import numpy as np
import pytest

import jaxmaps as jm

pytestmark = pytest.mark.usefixtures("x64")
needs_xppaut = pytest.mark.skipif(not shutil.which("xppaut"), reason="needs Debian's xppaut")

FILES = {
    "henon": "x(t+1)=1-A*x^2+Y\ny(t+1)=b*X\npar a=1.4, B=.3\ninit x=0.1\n",
    "short words": "x'=r*x*\\\n(1-x)+c\ndy/dt=y+x\np r=3.2 c\ni x=.2,y=-1\n@ meth=disc\nd\nx'=0\n",
    "definitions": """" A remark
x(t+1)=f(u,k)+b
y(t+1)=if(x>1)then(y/2)else(v+t)
u=x/2
v=u+y
f(a,x)=g(a)*x
g(z)=cos(z)
number k=1.5
!b=2*a
par a=.1
aux sum2=x+y
x(0)=.4
""",
    "arrays": """u0(t+1)=u4
u[1..4](t+1)=u[j-1]*c+[j]/10
%[1..2]
w[j](t+1)=w[j]+u[j*2]
%
u[1..4](0)=[j]/5
par c=.7
""",
    "angles": "x(t+1)=mod(x+.37,1)\ny(t+1)=mod(y-.7,m)\nz(t+1)=mod(z+1,2)\npar m=-2\ninit z=5\n",
    "divisor": "x(t+1)=f(x+1,.7)\nf(a,b)=mod(a,b)\n",
    "time": "x(t+1)=x+sin(t)\n@ t0=3\n",
    "our words": "in(t+1)=in*key+e^in\nn(t+1)=n*(t+1)+or\npar key=.5,e=.3,or=2\ninit in=1\n",
}
RULES = {
    "2^3^2": 64,
    "3-1<2": 2,
    "2*3>4": 0,
    "-2^2": -4,
    "heav(0)": 1,
    "sign(0)": 0,
    "mod(-1,3)": 2,
    "log(exp(2))": 2,
    "flr(-1.5)": -2,
    "1|0&0": 1,
    "not(0)*3": 3,
}
FUNCTIONS = "sin cos tan asin acos atan sinh cosh tanh exp ln log10 sqrt erf erfc lgamma flr sign"


@pytest.fixture
def read(tmp_path):
    def from_text(text, name="map.ode"):
        (tmp_path / name).write_text(text)
        return jm.read_map(tmp_path / name)

    return from_text


def by_xppaut(text, steps, folder):
    """The rows of output.dat, without the time."""
    (folder / "run.ode").write_text(f"@ total={steps - 1},bound=1e30\n{text}")
    command = ["xppaut", "run.ode", "-silent"]
    subprocess.run(command, cwd=folder, env={"HOME": str(folder)}, capture_output=True, timeout=60)
    return np.loadtxt(folder / "output.dat")[:, 1:]


def of_formulas(formulas):
    return "".join(f"x{i}(t+1)={one}\n" for i, one in enumerate(formulas)) + "par a=1.5,b=-.75\n"


@needs_xppaut
@pytest.mark.parametrize("name", FILES)
def test_an_orbit_is_xppauts(name, read, tmp_path):
    model = read(FILES[name])
    ours = np.reshape(jm.orbit(model, None, steps=8).states, (8, -1))
    theirs = by_xppaut(FILES[name], 8, tmp_path)[:, : len(model.names)]
    # It writes single precision.
    np.testing.assert_allclose(ours, theirs, rtol=1e-6, atol=1e-7)


def test_its_rules_differ_from_ours(read):
    model = read(of_formulas(RULES))
    assert dict(zip(RULES, model(model.start).tolist(), strict=True)) == pytest.approx(RULES)


def random_formula(rng, depth):
    """Operators with no brackets between them, so that precedence decides."""

    def operand():
        if depth == 0 or rng.random() < 0.6:
            return rng.choice(["a", "B", "2", "3", ".5", "1.25", "pi"])
        shapes = "({}) sin({}) abs({}) heav({}) atan({}) max({},{}) min({},{}) (not({}))"
        shape = rng.choice([*shapes.split(), "if({})then({})else({})", "mod({},.7)", "mod({},b)"])
        return shape.format(*(random_formula(rng, depth - 1) for _ in range(shape.count("{"))))

    operators = ["+", "-", "*", "/", "+", "-", "*", "^", "**", "<", ">", "<=", ">=", "==", "&", "|"]
    rest = "".join(rng.choice(operators) + operand() for _ in range(rng.randrange(4)))
    return rng.choice(["", "", "-"]) + operand() + rest


@needs_xppaut
def test_random_formulas_have_xppauts_values(read, tmp_path):
    rng = random.Random(0)
    formulas = [*RULES, "atan2(b,a)", *(f"{name}(.3)" for name in FUNCTIONS.split())]
    formulas += [random_formula(rng, 1) for _ in range(300)]
    # XPPAUT stops at a NaN, and divides by a tiny number in place of zero.
    model = read(of_formulas(formulas))
    ours = np.asarray(model(model.start))
    kept = np.flatnonzero(abs(ours) < 1e9)
    theirs = by_xppaut(of_formulas(formulas[i] for i in kept), 2, tmp_path)[1]
    differ = ~np.isclose(ours[kept], theirs, rtol=1e-6, atol=1e-7)
    assert len(kept) > 250
    assert [
        (formulas[i], ours[i], x) for i, x in zip(kept[differ], theirs[differ], strict=True)
    ] == []


@pytest.mark.parametrize("name", FILES)
def test_the_text_is_a_translation(name, read):
    model = read(FILES[name])
    assert jm.parse_map(model.text) == model


@pytest.mark.parametrize("name", ["map.dis", "map.dif"])
def test_the_suffix_can_make_it_a_map(name, read):
    assert read("x'=2*x+1", name)(3.0) == 7


# The mistake is just after the ▸.
@pytest.mark.parametrize(
    ("marked", "mend"),
    [
        ("par a=1\n▸x'=-a*x", "is an ODE"),
        ("▸# Nothing", "no equation"),
        ("▸dx/dt=-x\n@ meth=rk4", "is an ODE"),
        *[
            (f"x(t+1)=x\n▸{word} z 1", f"XPPAUT's {word} has no meaning")
            for word in ("table", "markov", "global", "special", "export", "volt", "wiener")
        ],
        ("x(t+1)=▸delay(x,2)", "delay is not translated"),
        ("x(t+1)=2▸x", "needs its *"),
        ("x(t+1)=x+\\\n  ▸rat\npar rate=1", "Did you mean rate?"),
        ("x(t+1)=a\npar a=1,▸A=2", "names ignore case"),
        ("x(t+1)=a\npar a=1▸/3", "only a plain number"),
        ("x(t+1)=u\nu=▸v\nv=x", "a step out of date"),
        ("x(t+1)=u\n!u=▸x", "Remove the !"),
        ("x(t+1)=x\ninit ▸y=1", "no equation"),
        ("x[0..3](t+1)=▸x[j-1]", "no element of an array"),
        ("x▸[1..999999999](t+1)=1", "200,000 characters"),
        ("x(t+1)=" + "(" * 33 + "▸" + "(" * 900 + "x", "32 deep"),
        ("x(t+1)=x\n▸#include other.ode", "is not followed"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_placed_in_the_users_own_file(marked, mend, read):
    lines = marked.partition("▸")[0].split("\n")
    with pytest.raises(jm.EquationError) as caught:
        read(marked.replace("▸", ""))
    assert (caught.value.line, caught.value.column) == (len(lines), len(lines[-1]) + 1)
    assert mend in caught.value.problem
