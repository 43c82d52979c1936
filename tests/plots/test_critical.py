import numpy as np
import pytest

import jaxmaps as jm

MIRA = jm.parse_map("x' = 0.5 x + y; y' = -1.3 + x^2; x = 0; y = 0")


@pytest.fixture(scope="module")
def found():
    return jm.critical_curves(MIRA, [-2, -2], [2, 2])


def names(ax):
    return {text.get_text(): np.array(text.get_position()) for text in ax.texts}


def test_names_stand_on_their_curves_and_in_their_regions(found, ax):
    at = names(jm.plots.critical_curves(found, ax=ax))
    assert ax.get_xlim() == ax.get_ylim() == (-2, 2) and ax.get_xlabel() == "x"
    assert at["Z₀"][1] < -1.3 < at["Z₂"][1]
    x, y = at["LC₁"]
    assert [at["LC₋₁"][0], at["LC"][1], y - 4 * (x + 1.3) ** 2] == pytest.approx(
        [0, -1.3, -1.3], abs=1e-3
    )
    assert ax.get_legend_handles_labels()[1] == ["LC₋₁", "LC", "LC₁"]


def test_it_takes_the_axes_of_basins(found, ax):
    over = {"x0_x": np.linspace(-1, 1, 5), "x0_y": np.linspace(-1, 1, 5)}
    jm.plots.basins(jm.basins(MIRA, None, over=over, steps=200, transient=50), ax=ax)
    ax.set(xlabel="x0_y", ylabel="x0_x")
    limits = ax.axis()
    at = names(jm.plots.critical_curves(found, ax=ax))
    assert ax.axis() == limits
    assert set(at) == {"Z₂", "LC₋₁", "LC₁"} and at["LC₋₁"][1] == pytest.approx(0, abs=1e-9)


def test_options_and_a_wrong_argument(found, ax):
    jm.plots.critical_curves(found, ax=ax, labels=False, lw=3)
    assert not ax.texts and {line.get_linewidth() for line in ax.lines} == {3}
    with pytest.raises(TypeError, match="critical_curves returned"):
        jm.plots.critical_curves(found.folds)
