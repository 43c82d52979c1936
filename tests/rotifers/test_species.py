import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxmaps as jm
from jaxmaps.rotifers import SPECIES, from_scaled, to_scaled
from jaxmaps.rotifers.species import species_called


def test_the_table_gives_the_known_indices_and_domains(known):
    assert [species.name for species in SPECIES] == list(known.species)
    for species in SPECIES:
        gamma, domain, *_ = known.species[species.name]
        assert species.gamma == pytest.approx(gamma, rel=1e-14)
        assert jm.rotifers.domain(species.a, species.gamma) == domain


def test_equilibria_and_multipliers_from_rough_guesses(known, x64):
    @jax.jit
    def find(guess, a, b, c):
        return jm.find_cycle(jm.models.consensus, guess, {"a": a, "b": b, "c": c})

    for s in SPECIES:
        *_, threshold, equilibrium, multiplier = known.species[s.name]
        upper = find(1.05 * equilibrium, s.a, s.b, s.c)
        assert float(upper.points[0]) == pytest.approx(equilibrium, rel=1e-9)
        assert float(upper.multipliers[0]) == pytest.approx(multiplier, rel=1e-9)
        if threshold is not None:
            lower = find(1.05 * threshold, s.a, s.b, s.c)
            assert float(lower.points[0]) == pytest.approx(threshold, rel=1e-9)
            assert not lower.stable


@given(st.floats(0.1, 7), st.floats(1e-3, 1e6), st.floats(-4, 0.3), st.floats(0.3, 3))
def test_scaling_is_a_change_of_unit(a, b, gamma, N):
    unscaled = from_scaled(a, gamma, b)
    assert to_scaled(*unscaled) == pytest.approx((a, gamma))
    with jax.enable_x64(True):
        scaled = float(jm.models.scaled_consensus(N, a, gamma))
        assert float(jm.models.consensus(N * b, *unscaled)) == pytest.approx(b * scaled, rel=1e-11)


def test_conversion_takes_arrays():
    a, gamma = to_scaled(1, [1, 2], 2)
    np.testing.assert_array_equal([a, gamma], [[1, 1], [2, 0.5]])


@pytest.mark.parametrize("b", [0, -1])
def test_a_unit_must_be_positive(b):
    with pytest.raises(ValueError, match="must be positive"):
        to_scaled(1, b, 1)
    with pytest.raises(ValueError, match="must be positive"):
        from_scaled(1, 0.1, b)


@pytest.mark.parametrize("name", ["Brachionus lyratus", "B. lyratus", "b.LYRATUS", " lyratus"])
def test_species_answer_to_their_usual_names(name):
    assert species_called(name) is SPECIES[3]


def test_a_misspelt_species_gets_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'Brachionus lyratus'"):
        species_called("Brachionus liratus")
