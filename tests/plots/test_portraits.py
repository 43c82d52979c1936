import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxmaps as jm
from jaxmaps.plots import regions

TINTS = {
    **dict.fromkeys(["I", "IVa"], regions.TINTS["extinction"]),
    **dict.fromkeys(["II", "V"], regions.TINTS["equilibrium"]),
    **dict.fromkeys(["III", "VI"], regions.TINTS["oscillation"]),
    **dict.fromkeys(["IV", "VII"], regions.TINTS["chaos"]),
}


def test_each_label_stands_in_its_domain():
    for name, place in regions.LABEL_PLACES.items():
        assert jm.rotifers.domain(*place) == name


def test_the_scale_is_invertible_and_linear_in_the_band():
    gamma = np.array([-250, -0.05, 0, 0.03, 0.07, 0.2, 50])
    np.testing.assert_allclose(regions.expand(regions.compress(gamma)), gamma, rtol=1e-12)
    np.testing.assert_array_equal(regions.compress(gamma[2:5]), gamma[2:5])


def test_the_backdrop_tints_each_domain_and_compiles_nothing(ax, colours_at, compilations):
    with compilations() as seen:
        regions.domains([1, 9, np.nan], [-40, 0.1, np.inf], ax=ax)
    assert not seen
    assert ax.get_xlim()[1] > 9
    assert ax.get_ylim()[0] < -40
    places = [(6, 0.2), (0.3, 0.05), (2.6, 0.02), (6, 0.01), (7, 0.026), (0.4, -9), (6, -2)]
    assert colours_at(ax, *places) == [TINTS[jm.rotifers.domain(*place)] for place in places]


@pytest.mark.slow
def test_the_portrait_shows_everything(ax, colours_at, key_of):
    ax.figure.set_size_inches(9, 6.4)
    assert jm.plots.portrait(ax=ax) is ax
    texts = {text.get_text() for text in ax.texts}
    assert texts >= {*TINTS, *(species.short_name for species in jm.rotifers.SPECIES)}
    assert len(key_of(ax)) == 8
    flip = jm.rotifers.portrait().curves["flip"]
    assert any(np.array_equal(line.get_xdata(), flip.params["a"]) for line in ax.lines)
    survives, dies = colours_at(ax, (4.9, 0.005), (6.8, 0.011))
    assert survives == regions.TINTS["chaos"] != dies


def test_axes_are_not_mistaken_for_a_portrait(ax):
    with pytest.raises(TypeError, match="ax="):
        jm.plots.portrait(ax)


@pytest.mark.parametrize("height", [1.5, 6.4])
def test_the_labels_of_gamma_do_not_overlap(height):
    ax = jm.plots.domains(ax=Figure((4, height)).subplots())
    ax.figure.draw_without_rendering()
    low, high = ax.get_ylim()
    shown = [one for one in ax.get_yticklabels() if low <= one.get_position()[1] <= high]
    boxes = [one.get_window_extent() for one in shown]
    assert "0" in [one.get_text() for one in shown] and len(shown) > 3
    assert not any(one.overlaps(other) for one, other in itertools.pairwise(boxes))
