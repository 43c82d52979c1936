"""A new kind of curve, with an option of its own, is all in this file."""

import jax
import numpy as np
import pytest

import continuation as ct
from continuation.curves.arguments import Request, Tuning
from continuation.curves.solving import curve_for
from continuation.orbits import critical_spaces
from continuation.orbits.equations import Equations
from continuation.orbits.events import Events, Inspection
from continuation.orbits.kind import KINDS, Kind, Option, registered
from continuation.runtime.inputs import number_between
from continuation.runtime.precision import driver


class HasMultiplier(Equations):
    def defining(self, orbit):
        return critical_spaces.has_multiplier(orbit, dict(orbit.system.constants)["multiplier"])


class PassesThreeFifths(Events):
    specials = ("three_fifths",)

    def inspect(self, orbit, multipliers):
        return Inspection(multipliers[:0], [orbit.u[0] - 0.6])


@pytest.fixture
def isocline_curve():
    option = Option("multiplier", lambda name, value: number_between(name, value, -1, 1))
    kind = Kind("isocline", "Isocline", HasMultiplier(), PassesThreeFifths(), options=(option,))

    @driver
    def isocline_curve(f, x0, params, *, vary, multiplier):
        request = Request(kind, f, x0, params, vary, Tuning(), {"multiplier": multiplier})
        return curve_for(request, 1000)

    registered(kind)
    yield isocline_curve
    del KINDS["isocline"]


def harvested(x, r, h):
    return r * x * (1 - x) - h


def harvest(r, multiplier):
    x = (1 - multiplier / r) / 2
    return r * x * (1 - x) - x


GUESS, VARY = {"r": 3.0, "h": 0.1}, {"r": (2.0, 4.0), "h": (-1.0, 1.0)}


def test_its_driver_traces_it_and_it_is_saved_with_its_option(isocline_curve, tmp_path):
    curve = isocline_curve(harvested, 0.5, GUESS, vary=VARY, multiplier=-0.5)
    np.testing.assert_allclose(curve.params["h"], harvest(curve.params["r"], -0.5), atol=1e-13)
    assert [(e.kind, e.params["r"]) for e in curve.events] == [("three_fifths", pytest.approx(2.5))]
    assert repr(curve).startswith("Isocline of period 1 in r, h")
    curve.save(tmp_path / "curve.json")
    (point,) = ct.load_curve(tmp_path / "curve.json", harvested).at(r=3.5)
    assert point.multipliers == pytest.approx([-0.5])


def test_families_and_kernels_know_it_by_name(isocline_curve, x64):
    named = {"kind": "isocline", "options": {"multiplier": 0.25}}
    with pytest.raises(ValueError, match="multiplier goes with kind='isocline'"):
        ct.trace_curve(harvested, 0.5, GUESS, vary=VARY, kind="isocline")
    with pytest.raises(ValueError, match="No kind has an option 'multiplyer'"):
        ct.trace_curve(harvested, 0.5, GUESS, vary=VARY, options={"multiplyer": 0})

    def scaled(x, r, h, s):
        return harvested(x, r, s * h)

    for curve in ct.curve_family(scaled, 0.5, GUESS, vary=VARY, over={"s": [1, 2]}, **named):
        wanted = harvest(curve.params["r"], 0.25) / curve.fixed["s"]
        np.testing.assert_allclose(curve.params["h"], wanted, atol=1e-13)


@pytest.mark.slow
def test_its_points_have_derivatives(isocline_curve, x64):
    def found(r):
        named = {"kind": "isocline", "options": {"multiplier": 0.25}}
        return ct.find_bifurcation(harvested, 0.5, GUESS | {"r": r}, vary="h", **named).params["h"]

    np.testing.assert_allclose(jax.grad(found)(3.0), jax.grad(harvest)(3.0, 0.25), rtol=1e-12)
