"""Critical curves, against closed forms and the roots of polynomials."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.polynomial import Polynomial

import jaxmaps as jm
from jaxmaps.attractors.critical import lines

BOX, MIRA = ([-2, -2], [2, 2]), {"a": 0.5, "b": -1.3}


def mira(s, a, b):
    return a * s[0] + s[1], b + s[0] ** 2


def kopel(s, rho=0.5, mu=3.6):
    x, y = s
    return (1 - rho) * x + rho * mu * y * (1 - y), (1 - rho) * y + rho * mu * x * (1 - x)


def along_x(g, images=1):
    return jm.critical_curves(lambda s: (g(s[0]), s[1]), *BOX, images=images, resolution=64)


def counts(found):
    return [region.count for region in found.regions]


def zero(values):
    np.testing.assert_allclose(values, 0, atol=1e-9)


def check_mira(found, units=(1, 1), a=0.5, b=-1.3):
    (fold,), (lc,), (lc1,) = ([one / units for one in c] for c in (found.folds, *found.images))
    zero(fold[:, 0])
    zero(fold[[0, -1], 1] - [-2, 2])
    zero(lc[:, 1] - b)
    zero(lc1[:, 1] - b - (lc1[:, 0] - b) ** 2 / a**2)
    assert [(one.count, one.point[1] / units[1] > b) for one in found.regions] == [(0, 0), (2, 1)]
    assert not found.cautions


def test_the_quadratic_map():
    found = jm.critical_curves(mira, *BOX, MIRA)
    check_mira(found)
    zero(found.preimages([0, 7.7]) - [[-3, 1.5], [3, -1.5]])
    assert found.preimages([0, -1.3001]).shape == (0, 2)
    assert len(found.preimages([0, -1.2999])) == 2


def test_a_fold_on_the_edge_of_the_box():
    check_mira(jm.critical_curves(mira, [0, -2], [2, 2], MIRA))


def test_text_names_and_unequal_units():
    model = jm.parse_map("x' = a x + y; y' = b + x^2; a = 0.5; b = -1.3")
    check_mira(found := jm.critical_curves(model, {"y": -2, "x": -2}, 2))
    assert found.names == ["x", "y"]

    def scaled(s):
        x, y = mira((s["cells"] / 1e9, s["dose"] / 1e-6), **MIRA)
        return {"dose": 1e-6 * y, "cells": 1e9 * x}

    found = jm.critical_curves(scaled, {"cells": -2e9, "dose": -2e-6}, {"dose": 2e-6, "cells": 2e9})
    check_mira(found, (1e9, 1e-6))
    assert found.names == ["cells", "dose"]
    assert len(found.preimages({"dose": 0.0, "cells": 0.0})) == 2


@pytest.mark.parametrize("accuracy", [1e-3, 1e-7])
def test_chords_keep_to_the_accuracy(accuracy):
    (lc1,) = jm.critical_curves(mira, *BOX, MIRA, accuracy=accuracy, resolution=8).images[1]
    x, y = (lc1[1:] + lc1[:-1]).T / 2
    error = (y + 1.3 - 4 * (x + 1.3) ** 2) / np.hypot(1, 8 * (x + 1.3)) / 4
    assert accuracy / 30 < np.abs(error).max() <= accuracy


def test_kopels_hyperbola_cusp_and_regions():
    found = jm.critical_curves(kopel, [-0.5, -0.5], [1.5, 1.5])
    assert len(found.folds) == 2 and counts(found) == [0, 2, 4] and not found.cautions
    x, y = np.concatenate(found.folds).T
    zero((x - 0.5) * (y - 0.5) - 1 / 7.2**2)
    cusp = kopel([0.5 - 1 / 7.2] * 2)
    assert np.hypot(*(found.images[0][0] - cusp).T).min() < 2e-5
    for target in np.random.default_rng(0).uniform(-0.5, 1.5, (6, 2)):
        y = Polynomial([0, 1])
        roots = (kopel((2 * target[0] - 3.6 * y * (1 - y), y))[1] - target[1]).roots()
        zero(np.sort(found.preimages(target)[:, 1]) - np.sort(roots[roots.imag == 0].real))


def test_crossing_branches_go_straight_on():
    found = jm.critical_curves(lambda s: 3.8 * s * (1 - s), [0, 0], [1, 1])
    assert sorted(np.abs(one - 0.5).max(axis=0).round(9).tolist() for one in found.folds) == [
        [0, 0.5],
        [0.5, 0],
    ]
    assert counts(found) == [0, 4] and not found.cautions


@pytest.mark.parametrize("slopes", [(-1.0, 1.0), (0.5, 0.6)])
def test_crossings_through_the_corners_and_at_a_small_angle(slopes):
    def f(s, m, n):
        x, y = s
        return x, y**3 / 3 - (m + n) * x * y**2 / 2 + m * n * x**2 * y

    found = jm.critical_curves(f, *BOX, dict(zip("mn", slopes, strict=True)), images=0)
    assert found.images == [] and not found.cautions
    for fold, slope in zip(sorted(found.folds, key=lambda one: one[-1, 1]), slopes, strict=True):
        zero(fold[[0, -1], 0] - [-2, 2])
        # At the crossing itself, rounding hides the determinant's sign.
        zero((fold[:, 1] - slope * fold[:, 0])[np.abs(fold[:, 0]) > 1e-6])


def test_a_closed_branch():
    found = jm.critical_curves(lambda s: (s[0] ** 3 / 3 + s[0] * (s[1] ** 2 - 1), s[1]), *BOX)
    (circle,) = found.folds
    zero(np.hypot(*circle.T) - 1)
    assert (circle[0] == circle[-1]).all() and counts(found) == [1, 3]
    assert np.nansum(lines.chords(circle)) == pytest.approx(2 * np.pi, 1e-4)


def test_corners_fold_unless_the_determinant_keeps_its_sign():
    found = jm.critical_curves(lambda s: (jnp.abs(jnp.abs(s).sum() - 1), s[1]), *BOX)
    axis, diamond = sorted(found.folds, key=lambda one: np.ptp(one[:, 0]))
    zero(axis[:, 0])
    zero(np.abs(diamond).sum(axis=1) - 1)
    assert np.nansum(lines.chords(diamond)) == pytest.approx(4 * 2**0.5, 1e-6)
    assert counts(found) == [0, 2, 4] and not found.cautions

    lozi = jm.critical_curves(lambda s: (1 - 1.7 * jnp.abs(s[0]) + s[1], 0.5 * s[0]), *BOX)
    assert lozi.folds == [] and lozi.images == [[], []]
    assert str(lozi) == (
        "No critical curves in [-2, 2] × [-2, 2]: the map does not fold there.\nRegions: Z₁"
    )


@pytest.mark.parametrize(
    ("g", "folds", "caution"),
    [
        (lambda x: x + 1 / x**2, [2 ** (1 / 3)], "changes sign at a pole"),
        (lambda x: jnp.log(jnp.abs(x - 0.1)), [], "changes sign at a pole"),
        (lambda x: jnp.sqrt(jnp.abs(x - 0.1)), [0.1], None),
        (lambda x: x**3, [], "touches zero"),
        (lambda x: x**3 - 1e-6 * x, [], "closer together than a cell"),
        (lambda x: x - 2 * jnp.clip(x, 0, 1e-4), [], "closer together than a cell"),
        (lambda x: jnp.where(x > 0, 1 - x, x), [], "jumps"),
        (lambda x: jnp.where(x > 0, x - 1, x), [], "jumps"),
        (lambda x: jnp.maximum(1 - x**2, 0), [-1, 0, 1], "is zero on 50% of the box"),
        (lambda x: x - jnp.log(x), [1], "undefined on"),
        (lambda x: x + jax.lax.stop_gradient(x**2), [], "Differences contradict"),
    ],
)
def test_what_is_a_fold_and_what_is_not(g, folds, caution):
    found = along_x(g)
    for fold, x in zip(sorted(found.folds, key=lambda one: one[0, 0]), folds, strict=True):
        zero(fold[:, 0] - x)
    assert caution in found.cautions[0] if caution else not found.cautions


def test_an_image_is_broken_at_a_pole():
    found = jm.critical_curves(lambda s: (1 / s[0], s[1] ** 2), *BOX, images=1)
    left, right = found.images[0]
    assert left[:, 0].max() == pytest.approx(-0.5) and right[:, 0].min() == pytest.approx(0.5)
    assert "LC is broken" in str(found)


def test_a_ceiling_that_is_where_a_reset_begins():
    def spiking(s):
        v, u = s
        return jnp.where(v >= 1, -1, jnp.minimum(1.3 * v + 0.7 * u, 1)), 0.9 * u + 0.1 * v

    found = jm.critical_curves(spiking, *BOX, resolution=64)
    ((peak,), (reset,)) = found.images
    zero(peak[:, 0] - 1)
    zero(reset[:, 0] + 1)


def test_a_valid_range_leaves_out_preimages():
    model = jm.Model(mira, valid_range=([-1, -9], [9, 9]))
    found = jm.critical_curves(model, [-1, -2], [2, 2], MIRA, images=1)
    zero(found.preimages([0, 2.7]) - [[2, -1]])
    assert counts(found) == [0, 1, 2]


def test_an_angle_is_broken_at_its_cut_and_counted_once():
    def f(s):
        return (s[0] + s[1] + 2 * jnp.sin(s[0])) % (2 * np.pi), s[1]

    found = jm.critical_curves(jm.Model(f, modulo=(2 * np.pi, None)), [0, -3], [2 * np.pi, 3])
    zero(np.array([one[0, 0] for one in found.folds]) - [2 * np.pi / 3, 4 * np.pi / 3])
    assert len(found.images[0]) == 4 and set(counts(found)) == {1, 3} and not found.cautions
    for branch in found.images[0]:
        assert np.nanmax(lines.chords(branch)) < 0.1
        zero(np.cos(branch[:, 0] - branch[:, 1]) - np.cos(2 * np.pi / 3 + 3**0.5))


def test_counts_that_cannot_be_trusted():
    wide = jm.critical_curves(mira, [-3, -2], [3, 2], MIRA)
    assert counts(wide) == [0, 2] and "which LC does not separate" in wide.cautions[0]
    endless = along_x(lambda x: jnp.sin(3 * x))
    assert counts(endless) == [0, 0, None] and "infinitely many" in endless.cautions[0]
    with pytest.warns(RuntimeWarning, match="may be more"):
        endless.preimages([0, 0])


def test_it_can_be_watched_and_stopped():
    reports = []
    found = jm.critical_curves(mira, *BOX, MIRA, progress=reports.append)
    assert reports[-1].done == reports[-1].total and reports[-1].partial is found
    with pytest.raises(ZeroDivisionError):
        jm.critical_curves(mira, *BOX, MIRA, progress=lambda report: 1 / 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"low": 0, "high": 1}, "critical_points"),
        ({"low": [0, 0, 0], "high": 1}, "2 components, not 3"),
        ({"high": [2, -2]}, "empty or infinite"),
        ({"low": [1e9, 0], "high": [1e9 + 1, 1]}, "too narrow"),
        ({"images": 10**9}, "images must be from 0 to 100"),
        ({"resolution": 10**6}, "resolution must be"),
        ({"accuracy": 0}, "accuracy must be"),
        ({"params": {"a": np.nan, "b": 0}}, "undefined all over"),
        ({"f": lambda s, a, b, t: s * t}, "critical_curves"),
        ({"f": lambda s, a, b: jnp.round(s)}, "no slope"),
    ],
)
def test_refusals(change, message):
    given = {"f": mira, "low": [-2, -2], "high": [2, 2], "params": MIRA}
    with pytest.raises(ValueError, match=message):
        jm.critical_curves(**given | change)


def test_an_image_with_too_many_points_is_refused(monkeypatch):
    monkeypatch.setattr(lines, "MOST_POINTS", 5000)
    with pytest.raises(ValueError, match=r"LC.* needs more than the limit of 5,000 points"):
        jm.critical_curves(mira, *BOX, MIRA, images=100)
