import jax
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
