"""What a text means, against the same map in NumPy."""

import dataclasses
import inspect
import pickle

import jax
import numpy as np
import pytest
from numpy import exp, pi, sin

import continuation as ct
import jaxmaps as jm

pytestmark = pytest.mark.usefixtures("x64")

PREY = """
# Predator and prey
x' = r x (1 - x) - x y
y' = d x y
r = 3.3 in [1.2, 4]
d = 3.25 in [1.2, 4]
x = 0.3; y = 0.3
"""
X, A, B = 0.3, 1.7, 0.6


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-x^2", -(X**2)),
        ("2^3^x", 2 ** (3**X)),
        ("2**-x", 2**-X),
        ("a - b - x", A - B - X),
        ("a/b/x", A / B / X),
        ("a/b*x", A / B * X),
        ("2a x(1 - x)", 2 * A * X * (1 - X)),
        ("x^2 a", X**2 * A),
        ("a·x × b − x²", A * X * B - X**2),
        ("x⁻¹", 1 / X),
        ("2e-1 x", 0.2 * X),
        ("1.5 × 10⁻³", 1.5e-3),
        ("e^(a x) + 2e^x", exp(A * X) + 2 * exp(X)),
        ("a|x - 1| + ||x| - b|", A * (1 - X) + B - X),
        ("[a + {b - x}] x", (A + B - X) * X),
        ("sin 2πx", sin(2 * pi * X)),
        ("sin^2 x + sin x cos x", sin(X) ** 2 + sin(X) * np.cos(X)),
        ("√x + ln(a) + log(b)", np.sqrt(X) + np.log(A * B)),
        (r"\frac{a}{1 + x} \cdot \exp\left(-b\right)", A / (1 + X) * exp(-B)),
        ("max(0, x, b) + min(a, x)", B + X),
        ("mod(-x, a)", A - X),
        ("(x + a mod 1) + 2", (X + A) % 1 + 2),
        ("heav(0) + heav(-x)", 1),
        ("3 - 1 < 2", 0),
        ("a (0 < x < b)", A),
        ("if x < 1/2 then a x else a (1 - x)", A * X),
        ("a if x ≥ b else b if x > 0 else 0", B),
        ("if x > 1 and a > 1 or not b > 1 then 5 else 6", 5),
        ("(x - 1)^3", (X - 1) ** 3),
        ("a x +\n b", A * X + B),
        ("a x \\\n b", A * X * B),
    ],
)
def test_a_formula_has_the_precedence_of_mathematics(formula, value):
    model = jm.parse_map(f"x' = {formula}\na = {A}; b = {B}")
    assert model(X) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        "x' = 1 - a x^2 + y; y' = b x",
        "x′ = 1 − a·x² + y, y′ = b·x.",
        "x(n+1) = 1 - a x(n)^2 + y(n)\r\ny(n+1) = b x(n)",
        "x[t+1] = 1 - a*x[t]**2 + y[t]; y[t+1] = b*x[t]",
        "x_{n+1} = 1 - ax_n^2 + y_n,   (2.1)\ny_{n+1} = bx_n",
        "xₙ₊₁ = 1 − a xₙ² + yₙ; yₙ₊₁ = b xₙ",
        "𝑥' = 1 − 𝑎 𝑥^2 + 𝑦; 𝑦' = 𝑏\u00a0𝑥",
        "x(n) = 1 - a x(n-1)^2 + y(n-1); y(n) = b x(n-1)",
        "x ↦ 1 - a x^2 + y; y -> b x",
        r"\begin{aligned} x_{n+1} &= 1 - a x_n^{2} + y_n \\ y_{n+1} &= b\,x_n \end{aligned}",
        "x' = f(x) + y; y' = kept; kept = b x; f(u) = 1 - a u^2  # in any order",
    ],
)
def test_each_way_to_write_henons_map(text):
    model = jm.parse_map(text)
    assert model.names == ("x", "y")
    np.testing.assert_allclose(model([X, 0.1], a=A, b=B), [1 - A * X**2 + 0.1, B * X])


def test_the_text_gives_the_start_the_values_and_the_ranges():
    model = jm.parse_map(PREY)
    assert model.ranges == {"r": (1.2, 4), "d": (1.2, 4)}
    np.testing.assert_allclose(jm.orbit(model, None, steps=2).states, [[0.3, 0.3], [0.603, 0.2925]])
    np.testing.assert_allclose(jm.orbit(model, None, {"d": 1}, steps=2).states[1], [0.603, 0.09])


def test_a_driver_takes_them_too():
    branch = ct.cycle_branch(jm.parse_map("x' = r x (1 - x); r = 2 in [1.5, 3.2]; x = 0.5"), None)
    assert [(one.kind, one.params["r"]) for one in branch.events] == [("flip", pytest.approx(3))]


def test_one_equation_has_a_number_for_its_state():
    assert jm.orbit(jm.parse_map("x' = 2 x; x = 1"), None, steps=3).states.tolist() == [1, 2, 4]


def test_a_name_with_no_value_must_be_given():
    model = jm.parse_map("x' = r x; x = 1")
    assert inspect.signature(model).parameters["r"].default is inspect.Parameter.empty
    with pytest.raises(ValueError, match="needs a value for r"):
        jm.orbit(model, None, steps=2)


def test_a_next_value_on_the_right_is_the_new_one():
    model = jm.parse_map("θ_{n+1} = θ_n + p_{n+1} (mod 2π); p_{n+1} = p_n + K sin θ_n")
    p = 3 + A * sin(4.0)
    np.testing.assert_allclose(model([4.0, 3.0], K=A), [4 + p, p])
    assert model([6.0, 3.0], K=0.0)[0] == pytest.approx(9 - 2 * pi)
    assert model.modulo == (2 * pi, None)


def test_lags_follow_the_variables():
    model = jm.parse_map("x(n+1) = x(n) + x(n-2); y' = x(n-1); x(0) = 3; x(-1) = 2; y = 0")
    assert model.names == ("x", "y", "x[t-1]", "x[t-2]")
    states = jm.orbit(model, None, steps=3).states
    assert states.tolist() == [[3, 0, 2, 2], [5, 2, 3, 2], [7, 3, 5, 3]]


@pytest.mark.parametrize(
    ("text", "states"),
    [
        ("x' = x + t", [0, 0, 1, 3]),
        ("x_{n+1} = x_n + n", [0, 0, 1, 3]),
        ("x(n) = x(n-1) + n", [0, 1, 3, 6]),
    ],
)
def test_the_step_is_counted_as_written(text, states):
    assert jm.orbit(jm.parse_map(text), 0.0, steps=4).states.tolist() == states


def test_a_start_and_an_intermediate_value_follow_the_parameters():
    model = jm.parse_map("N' = N + half + c; half = K/2; const c = 1; K = 4; N_0 = K/4")
    assert list(inspect.signature(model).parameters)[1:] == ["K"]
    assert jm.orbit(model, None, {"K": 8.0}, steps=2).states.tolist() == [2, 7]


@pytest.mark.parametrize(
    ("said", "status"),
    [
        ("", "OK"),
        ("x in [0, inf]", "OUT_OF_RANGE"),
        ("extinct below 0.5", "EXTINCT"),
        ("y' = 1; y = 1; x extinct below 0.5", "EXTINCT"),
        ("y' = 1; y = 1; extinct below 0.5", "OK"),
    ],
)
def test_a_valid_range_and_a_threshold_end_an_orbit(said, status):
    orbit = jm.orbit(jm.parse_map(f"x' = x - 1; x = 2; {said}"), None, steps=5)
    assert jm.Status(orbit.status).name == status


def test_greek_letters_and_pythons_keywords_are_names():
    assert jm.parse_map("x' = αβx; α = 2; β = 3")(1.0) == 6
    model = jm.parse_map("x' = λ x + lambda; lambda = 2")
    assert jm.orbit(model, 1.0, {"lambda": 3.0}, steps=2).states.tolist() == [1, 6]


def test_each_draw_is_independent():
    model = jm.parse_map("x' = normal(1, 3) - normal(0, 4)")
    drawn = model(np.zeros(4000), key=jax.random.key(0))
    assert (drawn.mean(), drawn.std()) == pytest.approx((1, 5), abs=0.25)


def test_a_branch_that_is_not_taken_spoils_no_slope():
    model = jm.parse_map("x' = if x > 0 then sqrt(x) + 1/x else 3 x")
    assert [jax.grad(model)(x) for x in (-1.0, 0.0, 1.0)] == [3, 3, -0.5]


def test_a_state_of_the_wrong_size_is_refused():
    with pytest.raises(ValueError, match=r"2 components \(x, y\)"):
        jm.parse_map(PREY)([0.1, 0.2, 0.3])


def test_its_text_and_a_pickle_give_the_same_model(tmp_path):
    (tmp_path / "prey.map").write_text(PREY)
    model = jm.read_map(tmp_path / "prey.map")
    for again in (jm.parse_map(model.text), pickle.loads(pickle.dumps(model))):
        assert (again, again.text, again.start) == (model, PREY, (0.3, 0.3))
    assert dataclasses.replace(model, extinct_below=0).text is None


def test_it_is_traced_to_the_operations_of_the_same_map_in_python():
    def prey(state, r, d):
        x, y = state
        return jax.numpy.stack([r * x * (1 - x) - x * y, d * x * y])

    def operations(f):
        jaxpr = jax.make_jaxpr(f)(np.ones(2), r=2.0, d=3.0)
        return sorted(e.primitive.name for e in jaxpr.eqns if e.primitive.name in arithmetic)

    arithmetic = ("add", "sub", "mul", "div", "neg", "pow", "select_n", "jit")
    assert operations(jm.parse_map(PREY)) == operations(prey) == 5 * ["mul"] + 2 * ["sub"]


def test_a_second_parse_compiles_nothing(compilations):
    options = {"over": {"r": [2.0, 2.5]}, "measure": "mean", "steps": 5, "progress": False}
    first = jm.sweep(jm.parse_map(PREY), None, **options)
    with compilations() as seen:
        assert jm.sweep(jm.parse_map(PREY), None, **options).equals(first)
    assert not seen


def test_one_less_an_exponential_keeps_its_digits():
    model = jm.parse_map("x' = 1 - exp(-x); y' = e^y - 1 + y")
    states = jm.orbit(model, [1e-20, 1e-20], steps=2).states
    assert list(states[-1]) == pytest.approx([1e-20, 2e-20], rel=1e-6, abs=0)
