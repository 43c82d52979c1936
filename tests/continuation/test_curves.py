"""What a user does with a curve: asking for it, extending, saving and batching."""

import json
import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xarray

import continuation as ct
from continuation import Status

FIXTURE = Path(__file__).parents[1] / "fixtures" / "curve-v1.json"


def logistic(x, r):
    return r * x * (1 - x)


def harvested(x, r, h):
    return r * x * (1 - x) - h


def logistic_branch(low=0.5, high=3.5, **options):
    return ct.cycle_branch(logistic, 0.5, {"r": 2}, vary={"r": (low, high)}, **options)


def events_of(curve):
    return [(event.kind, round(event.params["r"], 10)) for event in curve.events]


def test_new_values_bounds_and_equal_functions_compile_nothing(compilations):
    logistic_branch().at(r=2.5)
    with compilations() as seen:
        again = lambda x, r: r * x * (1 - x)  # noqa: E731
        vary = {"r": (1.5, 3.9)}
        ct.cycle_branch(again, 0.6, {"r": 2.7}, vary=vary, max_step=0.01, max_steps=500).at(r=2.1)
    assert seen == []


def test_a_curve_keeps_the_map_it_was_traced_with():
    capacity = 1.0
    curve = ct.cycle_branch(
        lambda x, q: q * x * (capacity - x), 0.5, {"q": 2}, vary={"q": (2, 2.9)}
    )
    capacity = 2.0
    assert curve.at(q=2.5)[0].multipliers == pytest.approx([-0.5])


def test_max_step_caps_the_change_in_the_parameter():
    steps = np.diff(logistic_branch(max_step=0.001).params["r"])
    assert 0.0005 < np.median(steps) <= steps.max() <= 0.001


def test_a_curve_that_ran_out_of_steps_says_so_and_can_be_extended():
    with pytest.warns(RuntimeWarning, match="ran out of steps"):
        short = logistic_branch(max_steps=10)
    assert (len(short), short.status) == (21, Status.OUT_OF_STEPS)
    assert "ran out of steps" in repr(short)
    whole = short.extend()
    assert (whole.status, events_of(whole)) == (Status.OK, [("branch_point", 1), ("flip", 3)])
    assert np.all(np.diff(whole.params["r"]) > 0)
    positions = [event.position for event in whole.events]
    assert np.interp(positions, np.arange(len(whole)), whole.params["r"]) == pytest.approx(
        [1, 3], 1e-3
    )


def test_extending_to_wider_bounds_keeps_an_event_on_the_old_one_once():
    wider = logistic_branch(1.5, 3).extend(vary={"r": (1.5, 4)})
    assert (wider.params["r"][-1], events_of(wider)) == (4, [("flip", 3)])
    with pytest.raises(ValueError, match="must hold"):
        wider.extend(vary={"r": (2, 5)})


def test_events_of_the_users_own(tmp_path):
    events = {"takings": lambda x, r: r * x - 1.5, "superstable": lambda x, monodromy: monodromy}
    curve = logistic_branch(1.5, events=events)
    assert events_of(curve) == [("superstable", 2), ("takings", 2.5), ("flip", 3)]
    curve.save(tmp_path / "own.json")
    with pytest.raises(ValueError, match=r"events=.*takings"):
        ct.load_curve(tmp_path / "own.json", logistic)
    assert events_of(ct.load_curve(tmp_path / "own.json")) == events_of(curve)


def test_a_saved_curve_comes_back_exactly_and_says_what_it_needs(tmp_path):
    curve = logistic_branch()
    curve.save(tmp_path / "branch.json")
    loaded = ct.load_curve(tmp_path / "branch.json")
    xarray.testing.assert_identical(loaded.to_xarray(), curve.to_xarray())
    assert repr(loaded) == repr(curve)
    for use in (
        lambda: loaded.at(r=2),
        loaded.extend,
        lambda: ct.switch_branch(loaded, loaded.events[1]),
    ):
        with pytest.raises(ValueError, match=r"load_curve\(path, f\)"):
            use()
    with pytest.raises(ValueError, match="do not satisfy the equations"):
        ct.load_curve(tmp_path / "branch.json", lambda x, r: r * x * (1.01 - x))


def test_a_dataset_goes_through_netcdf(tmp_path):
    logistic_branch().to_xarray().to_netcdf(tmp_path / "branch.nc", engine="scipy")
    data = xarray.load_dataset(tmp_path / "branch.nc")
    np.testing.assert_allclose(data.states, 1 - 1 / data.r, atol=1e-11)
    assert data.event_kind.values.tolist() == ["branch_point", "flip"]


def test_a_curve_of_format_version_1_always_loads():
    curve = ct.load_curve(FIXTURE, logistic)
    assert events_of(curve) == [("flip", 3)]
    assert curve.events[0].coefficient == pytest.approx(9)
    assert curve.at(r=2.99)[0].state == pytest.approx(1 - 1 / 2.99, rel=1e-14)
    assert curve.extend(vary={"r": (2, 3.5)}).params["r"][0] == 2
    assert ct.switch_branch(curve, curve.events[0]).period == 2


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda saved: json.dumps(saved | {"format_version": 2}), "Upgrade jaxmaps"),
        (lambda saved: json.dumps(saved)[:200], "cut short"),
        (lambda saved: json.dumps(saved | {"period": 3}), "damaged"),
        (lambda saved: "[1, 2]", "not a saved curve"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused(tmp_path, damage, message):
    (tmp_path / "bad.json").write_text(damage(json.loads(FIXTURE.read_text())))
    with pytest.raises(ValueError, match=message):
        ct.load_curve(tmp_path / "bad.json")


@jax.custom_vjp
def reverse_only(x):
    return x


reverse_only.defvjp(lambda x: (x, None), lambda _, change: (change,))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vary": {"R": (2, 3)}}, "Did you mean 'r'"),
        ({"vary": {"r": (3, 3)}}, "is empty"),
        ({"vary": {"r": 3}}, r"must be \(low, high\)"),
        ({"vary": "r"}, "no range for r, so vary must give the bounds"),
        ({"f": lambda x, r: jnp.stack([x, r])}, "returned shape"),
        ({"f": lambda x, r: np.exp(x)}, "calls NumPy"),
        ({"f": lambda x, r: x if x > r else r}, "Python `if`"),
        ({"f": lambda x, r, t: x}, "same at every step"),
        ({"f": lambda x, r: r * reverse_only(x)}, "ForwardMode"),
        ({"x0": np.nan}, "not finite"),
        ({"x0": np.ones(500)}, "1 to 200 components"),
        ({"period": 0}, "period must be from 1"),
        ({"max_step": -1}, "max_step must be positive"),
        ({"events": {"big": lambda x: x > 1}}, "passes through zero"),
        ({"events": {"big": lambda x, s: x - s}}, "takes 's'"),
        ({"events": {"flip": lambda x: x}}, "another name"),
    ],
)
def test_each_mistake_is_named(change, message):
    arguments = {"f": logistic, "x0": 0.5, "params": {"r": 2}, "vary": {"r": (2, 3)}} | change
    with pytest.raises((TypeError, ValueError), match=message):
        ct.cycle_branch(**arguments)


def test_a_guess_that_does_not_converge_says_what_to_change():
    with pytest.raises(ct.ConvergenceError, match=r"state 0\.6 at r=4.*closer guess"):
        ct.cycle_branch(harvested, 0.6, {"r": 4, "h": 9}, vary={"r": (3.5, 5)})


@pytest.mark.slow
@pytest.mark.parametrize("tile", [None, 4])
def test_a_family_has_each_curve_in_order_and_only_flags_a_failure(tile):
    harvests = [0.1, 9, 0.2, 0.3, 0.05]
    curves = ct.curve_family(
        harvested,
        lambda p: 1 - 1 / p["r"],
        {"r": 3},
        vary={"r": (2.9, 5)},
        over={"h": harvests},
        tile=tile,
    )
    failed = curves.pop(1)
    assert (len(failed), failed.status, failed.at(r=3)) == (0, Status.NOT_CONVERGED, [])
    for curve, h in zip(curves, np.delete(harvests, 1), strict=True):
        flip = curve.events[-1]
        r = flip.params["r"]
        assert (curve.fixed, flip.kind, curve.status) == ({"h": h}, "flip", Status.OK)
        assert ((r - 1) ** 2 - 4 * r * h, flip.coefficient) == pytest.approx((4, r * r), rel=1e-11)


ON_TWO_DEVICES = """
import jax, continuation as ct
from continuation.curves import families
used, together = set(), families._together
families._together = lambda *work: (used.add(jax.config.jax_default_device), together(*work))[1]
over = {"b": range(1, 61)}
curves = ct.curve_family(lambda x, a, b: a + b - x / 2, 1, {"a": 0}, vary={"a": (0, 2)}, over=over)
print(len(used - {None}), [round(1.5 * curve.states[-1].item()) for curve in curves])
"""


@pytest.mark.slow
def test_a_family_spreads_over_the_devices():
    settings = {"JAX_NUM_CPU_DEVICES": "2", "PYTHONPATH": str(Path(ct.__file__).parents[1])}
    printed = subprocess.check_output(
        [sys.executable, "-c", ON_TWO_DEVICES], env=os.environ | settings
    )
    assert printed.decode().strip() == f"2 {list(range(3, 63))}"
