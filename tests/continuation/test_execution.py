"""One stepper, three ways to run it: on the host, compiled in stages, and as a kernel."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import continuation as ct
import jaxmaps as jm
from continuation import Status
from continuation.engine import execution
from continuation.maps.derivative_program import DerivativeProgram

pytestmark = pytest.mark.usefixtures("x64")


def henon(state, a, b):
    x, y = state
    return [y, a - b * x - y**2 - 0.1 * x * y]


def harvested(x, a, b):
    return a * x * (1 - x) - b


def fished(x, a, b):
    return a * x * (1 - x) - b**2 * x


PLANE, HARVESTS = {"a": (-2.0, 5.0), "b": (-1.3, 1.3)}, {"a": (3.0, 5.0), "b": (0.0, 1.0)}
CURVES = {
    "cycle": (henon, [0.2, 1.1], (1.5, 0.3), {"a": (-2.0, 3.0)}, {"period": 2}),
    "fold": (henon, [-0.5, -0.5], (-0.3, 0.1), PLANE, {}),
    "flip": (henon, [0.5, 0.5], (0.9, 0.1), PLANE, {}),
    "neimark_sacker": (henon, [0.2, 0.2], (0.4, 0.9), PLANE, {}),
    "branch_point": (fished, 0.0, (1.2, 0.4), {"a": (0.5, 3.0), "b": (-1.0, 1.0)}, {}),
    "superstable": (harvested, 0.4, (3.8, 0.0), HARVESTS, {"period": 3}),
    "crisis": (harvested, 0.4, (4.2, 0.1), HARVESTS, {"target": 0.05, "steps": 2}),
    "condition": (harvested, 0.5, (3.5, 0.3), HARVESTS, {"condition": lambda x, a: x - 0.1 * a}),
}


def by_driver(kind):
    f, x0, (a, b), vary, options = CURVES[kind]
    driver = ct.cycle_branch if kind == "cycle" else getattr(ct, f"{kind}_curve")
    return driver(f, x0, {"a": a, "b": b}, vary=vary, **options)


def numbers(events):
    return [[event.params["a"], event.params["b"], event.coefficient] for event in events]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["cycle", "neimark_sacker"])
def test_events_and_at_are_the_same_once_compiled(kind, monkeypatch):
    found = []
    for compiled in (False, True):
        monkeypatch.setattr(execution.Runner, "is_long", compiled)
        curve = by_driver(kind)
        (point,) = curve.at(a=2.2)
        found.append(([e.kind for e in curve.events], curve.ends, numbers(curve.events), point))
    host, compiled = found
    assert host[0]
    assert host[:2] == compiled[:2]
    np.testing.assert_allclose(host[2], compiled[2], rtol=1e-10, atol=1e-12)
    np.testing.assert_allclose(host[3].points, compiled[3].points, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("kind", CURVES)
def test_a_kernel_agrees_with_its_driver(kind):
    f, x0, (a, b), vary, options = CURVES[kind]
    curve = by_driver(kind)
    traced = ct.trace_curve(f, x0, {"a": a, "b": b}, vary=vary, kind=kind, **options)
    assert (traced.status, tuple(traced.ends)) == (Status.OK, curve.ends)
    kinds = [traced.kinds[code] for code in traced.event_kinds.tolist() if code >= 0]
    assert kinds == [event.kind for event in curve.events]
    for name, values in curve.params.items():
        ends = traced.params[name][np.array([0, traced.count - 1])]
        np.testing.assert_allclose(ends, values[[0, -1]], atol=1e-7 if kind == "cycle" else 1e-11)
        places = [event.params[name] for event in curve.events]
        np.testing.assert_allclose(traced.events.params[name][: len(kinds)], places, atol=1e-11)
    coefficients = [event.coefficient for event in curve.events]
    np.testing.assert_allclose(traced.events.coefficient[: len(kinds)], coefficients, rtol=1e-9)


@pytest.mark.slow
def test_an_event_of_a_two_parameter_curve_has_exact_derivatives():
    def scaled(state, a, b, q):
        return [state[1], a - b * state[0] - q * state[1] ** 2]

    def resonance(q):
        params = {"a": 0.9, "b": 0.1, "q": q}
        curve = ct.trace_curve(scaled, [0.5, 0.5], params, vary=PLANE, kind="flip")
        return curve.event("resonance_1_2").params["a"]

    q = jnp.array([0.9, 1.2])
    np.testing.assert_allclose(
        jax.vmap(jax.value_and_grad(resonance))(q), [3 / q, -3 / q**2], 1e-10
    )


@pytest.mark.slow
def test_an_invasion_threshold_has_exact_derivatives():
    def threshold(b):
        found = ct.find_bifurcation(fished, 0.0, {"a": 1.2, "b": b}, kind="branch_point", vary="a")
        return found.params["a"]

    np.testing.assert_allclose(jax.value_and_grad(threshold)(0.5), [1.25, 1], rtol=1e-12)


def test_one_program_serves_every_kind_and_period_of_a_map(compilations):
    def explore(share):
        def f(x, a, b):
            return a * x * (1 - x) - share * b

        cascade = ct.doubling_cascade(f, 0.5, {"a": 2, "b": 0}, vary={"a": (2, 4)}, doublings=3)
        ct.flip_curve(f, cascade.flips[1], vary=HARVESTS)

    # The first also compiles the small conversions that every map shares.
    explore(1.0625)
    with compilations() as seen:
        explore(1.125)
    assert len(seen) == 1


def test_a_curve_runs_on_the_cpu_where_an_accelerator_is_the_default(monkeypatch):
    devices, evaluated = set(), DerivativeProgram._evaluated

    def noting(*arguments):
        devices.add(jax.config.jax_default_device)
        return evaluated(*arguments)

    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    monkeypatch.setattr(DerivativeProgram, "_evaluated", noting)
    branch = ct.cycle_branch(harvested, 0.5, {"a": 2, "b": 0}, vary={"a": (2, 3.5)})
    ct.switch_branch(branch, branch.events[0]).at(a=3.2)
    assert devices == {jax.local_devices(backend="cpu")[0]}


@pytest.mark.slow
@pytest.mark.parametrize("tile", [1, 2])
def test_a_family_stepped_out_together_equals_its_curves_one_by_one(tile, monkeypatch):
    def lens(x, a, b):
        return x + 0.1 * (b - x * x - a * a) * (1 + 0.2 * x)

    # Not found, a loop, cut by a bound, and cut by the valid range.
    model, values = jm.Model(lens, valid_range=(-1.5, np.inf)), [-1, 0.25, 1.5, 3]
    vary = {"a": (-1, 2)}
    monkeypatch.setattr(execution.Runner, "is_long", False)
    singly = ct.curve_family(model, 0.5, {"a": 0.1}, vary=vary, over={"b": values})
    monkeypatch.setattr(execution.Runner, "is_long", True)
    together = ct.curve_family(model, 0.5, {"a": 0.1}, vary=vary, over={"b": values}, tile=tile)
    assert [curve.ends for curve in together] == [curve.ends for curve in singly]
    assert len({curve.ends for curve in singly}) == 4
    for one, other in zip(singly, together, strict=True):
        np.testing.assert_allclose(one.states, other.states, atol=1e-9)
        np.testing.assert_allclose(numbers(one.events), numbers(other.events), atol=1e-12)
