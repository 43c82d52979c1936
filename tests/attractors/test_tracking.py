"""Basins along a parameter."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmaps as jm


def test_labels_stay_with_attractors_that_move_past_one_another_and_trade_shares():
    """The wells are at c ± 1, and each moves further in all than the gap between them."""

    def wells(x, c):
        return (
            x
            + 0.3 * jnp.sin(np.pi * (x - c)) * (jnp.abs(x - c) < 1.5)
            - 0.2 * jnp.sign(x - c) * (jnp.abs(x - c) >= 1.5)
        )

    c, starts = np.linspace(-2, 2, 9), np.linspace(-2.95, 2.95, 60)
    found = jm.basins(wells, None, over={"x0": starts, "c": c}, steps=100, transient=100)
    assert found.labels.dims == ("x0", "c")
    np.testing.assert_array_equal(found.labels, starts[:, None] < c)
    np.testing.assert_allclose(found.shares.sel(label=1), (c + 3) / 6)
    for value in c:
        points = [one.points.item() for one in found.at(value).attractors]
        np.testing.assert_allclose(points, [value + 1, value - 1], atol=1e-12)


def test_a_label_lasts_through_doublings_into_chaos_and_failures_come_last():
    over = {"r": [2.8, 2.9999, 3.2, 3.5, 3.7, 3.9, 4.2], "x0": [0.2, 0.4, 0.9]}
    found = jm.basins(jm.models.logistic, None, over=over)
    assert found.labels[:, 0].values.tolist() == [0, 1, 0, 0, 0, 0, 2]
    assert "fixed point to chaotic, at r = 2.8 to 3.9" in repr(found)
    assert [one.name for one in found.attractors[1:]] == ["unsettled", "out of range"]
    assert found.at(3.5).attractors[0].period == 4
    assert sum(one.share for one in found.attractors) == pytest.approx(1)


def test_an_attractor_that_vanishes_does_not_pass_its_label_on():
    """The lower well is there for h under 0.385, and the upper for h over -0.385."""
    h, starts = np.linspace(-0.6, 0.6, 7), [-1.5, -1.2]
    found = jm.basins(lambda x, h: x + 0.2 * (h + x - x**3), None, over={"h": h, "x0": starts})
    assert found.labels[:, 0].values.tolist() == [0, 0, 0, 0, 0, 1, 1]
    assert len(found.at(0.6).attractors[0].points) == 0


@pytest.mark.parametrize(
    ("f", "r"),
    [
        (jm.models.logistic, [3.4, 3.45, 3.5]),
        (lambda x, r: x * jnp.exp(r * (1 - x)), [1.7, 1.9, 2.1, 2.3, 2.6]),
    ],
)
def test_one_attractor_has_one_label_though_it_is_slow_or_does_not_move(f, r):
    found = jm.basins(f, None, over={"r": r, "x0": np.linspace(0.05, 0.95, 70)})
    assert [one.name for one in found.attractors[1:]] in ([], ["unsettled"])


def test_a_label_follows_an_attractor_that_moves_further_than_its_basin_is_wide():
    """A narrow well at c lies within the basin of a wide one at -3."""

    def wells(x, c):
        return jnp.where(jnp.abs(x - c) < 0.1, (x + c) / 2, -3 + (x + 3) / 100)

    c = np.array([0.0, 0.5, 1.0])
    found = jm.basins(wells, None, over={"c": c, "x0": [-2, -1, *(c + 0.05)]})
    np.testing.assert_array_equal(found.labels, np.hstack([np.zeros((3, 2)), np.eye(3)]))
