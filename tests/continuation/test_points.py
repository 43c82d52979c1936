import json

import jax
import numpy as np
import pytest

import continuation as ct


def test_a_flip_whose_coefficient_is_only_rounding_is_degenerate():
    # The flip coefficient of -r x + 0.3 x² - 0.09 x³ is 0.3² - 0.09.
    def balanced(x, r):
        return -r * x + 0.3 * x**2 - 0.09 * (1 + 1e-15) * x**3

    (flip,) = ct.cycle_branch(balanced, 0.0, {"r": 0.8}, vary={"r": (0.5, 1.5)}).events
    assert (flip.kind, flip.criticality) == ("flip", "degenerate")


def test_a_driver_refuses_a_map_that_closes_over_a_tracer():
    def branch(k):
        return ct.cycle_branch(lambda x, r: k * r * x, 0.0, {"r": 0.8}, vary={"r": (0.5, 1.5)})

    with pytest.raises(TypeError, match="closes over a traced value"):
        jax.grad(branch)(0.3)


def test_a_flip_curve_has_its_coefficient_at_every_point(tmp_path):
    def harvested(x, r, h):
        return r * x * (1 - x) - h

    curve = ct.flip_curve(harvested, 0.6, {"r": 3, "h": 0}, vary={"r": (2, 5), "h": (0, 1)})
    np.testing.assert_allclose(curve.coefficients, curve.params["r"] ** 2, rtol=1e-12)
    np.testing.assert_array_equal(curve.to_xarray().coefficient, curve.coefficients)
    assert curve.at(r=4)[0].coefficient == pytest.approx(16)
    curve.save(path := tmp_path / "flip.json")
    np.testing.assert_array_equal(ct.load_curve(path).coefficients, curve.coefficients)

    older = json.loads(path.read_text())
    del older["points"]["curve_coefficient"], older["events"]["curve_coefficient"]
    path.write_text(json.dumps(older))
    assert np.isnan(ct.load_curve(path).coefficients).all()
    np.testing.assert_allclose(ct.load_curve(path, harvested).coefficients, curve.coefficients)


def test_a_neimark_sacker_curve_has_the_coefficient_of_the_event_that_it_starts_from():
    def delayed(x, r, e):
        return [r * x[0] * (1 - x[1]) + e, x[0]]

    (event,) = ct.cycle_branch(delayed, [0.4, 0.4], {"r": 1.7, "e": 0}, vary={"r": (1.5, 3)}).events
    curve = ct.neimark_sacker_curve(delayed, event, vary={"r": (1.5, 3), "e": (-0.1, 0.1)})
    # Kuznetsov has -2 for an eigenvector of length √2.
    assert [curve.at(e=0)[0].coefficient, event.coefficient] == pytest.approx([-1, -1])
