"""The pieces of attractors, against published counts and orbits that are built to have them."""

import numpy as np
import pytest

from continuation.maps.states import StateSpace
from jaxmaps.dynamics.pieces import count_pieces

GOLDEN = (5**0.5 - 1) / 2
T = np.arange(2048)


def iterated(f, x, steps=T.size, transient=5000):
    states = [x := f(x) for _ in range(transient + steps)]
    return np.array(states[transient:])


def logistic(r, x=0.3):
    return iterated(lambda x: r * x * (1 - x), x)


def pieces(*components, longest=64, modulo=0.0):
    states = np.column_stack(components)
    space = StateSpace.of(states[0])
    space = space.with_angles(space.each(modulo), space.each(0.0))
    return count_pieces(space, states[None], longest).item()


def circle(turns):
    return np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_bands_and_cycles_of_the_logistic_map(dtype):
    known = {2.8: 1, 3.2: 2, 3.55: 8, 3.573: 8, 3.58: 4, 3.6: 2, 3.7: 1, 4.0: 1}
    known |= {3.83: 3, 3.8535: 3, 3.851: 6, 3.8497: 12, 3.86: 1}
    states = logistic(np.array(list(known)), np.full(len(known), 0.3)).T.astype(dtype)
    assert count_pieces(StateSpace.of(0.3), states, 64).tolist() == list(known.values())


@pytest.mark.parametrize(("a", "count"), [(1.07, 4), (1.1, 2), (1.4, 1), (1.27, 7)])
def test_henon(a, count):
    assert pieces(iterated(lambda s: (1 - a * s[0] ** 2 + s[1], 0.3 * s[0]), (0.1, 0.1))) == count


def test_pieces_that_share_their_bands_in_each_component():
    def puu(s):
        return (s[1] / 6.19) ** 0.5 - s[1], s[0] ** 0.5 - s[0]

    for start in np.random.default_rng(0).uniform([0.001, 0.01], [0.04, 0.15], (6, 2)):
        assert pieces(iterated(puu, tuple(start))) == 8


def test_bands_in_one_component_of_ten():
    assert pieces(logistic(np.array([3.6, *np.linspace(3.9, 4, 9)]), np.full(10, 0.3))) == 2


def test_counts_of_independent_components_combine():
    assert pieces(logistic(3.58), logistic(3.8535)) == 12


@pytest.mark.parametrize("k", [1, 2, 3, 5])
def test_circles_inside_one_another(k):
    assert pieces(*((1 + T % k) * np.array(circle(GOLDEN * T)))) == k


def test_a_band_across_the_end_of_an_angle():
    assert pieces((logistic(3.58) - 0.85) % 1, modulo=1.0) == 4
    assert pieces(GOLDEN * T % 1, modulo=1.0) == 1
    assert pieces(0.4 * T % 1, modulo=1.0) == 5


@pytest.mark.parametrize("ratio", [0, 1 / 2, 1 / 3, 2 / 5, 3 / 7])
def test_a_rotation_near_a_ratio_is_one_piece_or_untold(ratio):
    offsets = GOLDEN * np.logspace(-9, -2, 36)
    found = [pieces(*circle((ratio + offset) * T)) for offset in offsets]
    assert set(found) <= {0, 1}
    assert found[-1] == 1
    assert {pieces(*circle((ratio + offset) * T), logistic(3.9)) for offset in offsets} <= {0, 1}


def test_a_torus_is_one_piece_or_untold():
    pairs = np.random.default_rng(0).random((30, 2))
    found = [pieces(*circle(a * T), *circle(b * T)) for a, b in pairs]
    assert set(found) <= {0, 1}
    assert np.mean(found) > 0.5


def test_a_phase_that_slips_is_one_piece():
    rng = np.random.default_rng(0)
    slipping = (T + (T > 700)) % 3 + rng.uniform(0, 0.3, len(T))
    assert pieces(slipping) == 1
    assert pieces(*circle(T / 4 + np.cumsum(rng.normal(0, 0.02, len(T))))) == 1
    assert pieces(*circle(T / 4 + np.cumsum(rng.normal(0, 0.0005, len(T))))) == 0


def test_bursting_is_one_piece():
    def rulkov(s):
        return 4.1 / (1 + s[0] ** 2) + s[1], s[1] - 0.001 * (s[0] + 1.6)

    assert pieces(iterated(rulkov, (0.0, -3.0))) == 1


def test_a_species_that_is_dying_out_has_no_say():
    assert pieces(logistic(3.58), 1e-20 * 0.99**T) == 4
    assert pieces(logistic(3.2), 1e-20 * 0.99**T) == 2


def test_what_cannot_be_told_is_zero():
    assert pieces(np.where(T < 2000, logistic(3.6), np.nan)) == 0
    assert pieces(1.0 * T) == 0
    assert pieces((-0.999) ** T) == 0
    assert pieces(logistic(3.573), longest=4) == 0
    assert pieces(logistic(3.573)[:100]) == 0
    assert pieces(T % 301 * 1.0) == 0
