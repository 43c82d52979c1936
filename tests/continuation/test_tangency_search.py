"""The search for a first tangency among many folds, on Holmes's cubic map."""

import numpy as np
import pytest

import continuation as ct
from continuation.manifolds import tangency_search

B = 0.2


def holmes(state, b, d):
    x, y = state
    return y, -b * x + d * y - y * y * y


def passes_the_outer_cycle(orbit, d):
    """Whether the origin's unstable manifold, near `orbit`, is thrown beyond the 2-cycle."""
    first = np.argmax(abs(orbit[:, 0]) > 1e-5)
    slope = (d + np.sqrt(d * d - 4 * B)) / 2
    x = orbit[first, 0] * (1 + np.linspace(-1e-6, 1e-6, 2001))
    state, edge = (x, slope * x), np.sqrt(d + 1 + B)
    for _ in range(np.argmax(abs(abs(orbit) - edge).max(axis=1) < 1e-5) - first + 2):
        state = holmes(state, B, d)
    return bool(np.any(abs(state[1]) > edge))


@pytest.mark.slow
def test_false_forecasts_do_not_crowd_out_the_tangency_at_hand():
    # At this length, sharp tips far from the stable manifold forecast contacts that never come.
    found = ct.first_tangency(
        holmes, [0, 0], {"b": B}, target=[2, -2], target_period=2, vary={"d": (2.7, 3)}, length=240
    )
    d = found.params["d"]
    assert d == pytest.approx(2.772642, abs=1e-6)
    assert not passes_the_outer_cycle(found.points, d - 1e-8)
    assert passes_the_outer_cycle(found.points, d + 1e-8)


@pytest.mark.slow
def test_two_lengths_that_agree_by_chance_do_not_assure():
    # With this scale, branches of 40 and of 160 both give d = 2.79525.
    options = {"target": [2, -2], "target_period": 2, "scale": [2.6, 0.6]}
    with pytest.warns(RuntimeWarning, match=r"shorter ones give d=2\.79525"):
        found = ct.first_tangency(holmes, [0, 0], {"b": B}, vary={"d": (2.7, 3)}, **options)
    d = found.params["d"]
    assert d < 2.78 and not found.assured
    assert not passes_the_outer_cycle(found.points, d - 1e-8)
    assert passes_the_outer_cycle(found.points, d + 1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("tangled", [2, 1], ids=["the longest", "the second"])
def test_a_length_that_is_too_tangled_to_search_is_named_and_does_not_assure(tangled, monkeypatch):
    lengths, crossings = [], tangency_search.crossings

    def limited(unstable, stable, length):
        if length not in lengths:
            lengths.append(length)
        if len(lengths) > tangled:
            monkeypatch.setattr("continuation.manifolds.crossings._MOST_PAIRS", 0)
        return crossings(unstable, stable, length)

    def henon(x, a, b):
        return [1 - a * x[0] ** 2 + x[1], b * x[0]]

    monkeypatch.setattr(tangency_search, "crossings", limited)
    with pytest.warns(RuntimeWarning, match="too tangled") as caught:
        found = ct.first_tangency(henon, [0.7, 0.2], {"b": 0.3}, vary={"a": (1.14, 1.16)})
    assert caught[0].filename == __file__
    assert found.params["a"] == pytest.approx(1.153569811, abs=1e-9) and not found.assured
    assert f"Branches of length {lengths[tangled]:g} were too tangled" in found.assurance
