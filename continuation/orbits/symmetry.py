"""The axes along which branches leave a point where symmetry makes a multiplier multiple.

A branch leaves within each invariant subspace that holds just one critical direction: the
equivariant branching lemma (Vanderbauwhede; Cicogna). Across it the equations are singular to high
order, so the corrector has to be kept inside. The subspaces sought are those in which unknowns are
equal, opposite or fixed, as permutations and changes of sign make them. They are found from the
map's values, so the user declares no group.
"""

from collections import Counter
from typing import NamedTuple

import numpy as np
import scipy.linalg

from continuation.engine.defining_system import Settings
from continuation.numerics.arrays import Array
from continuation.numerics.tolerances import SAME_ENTRY
from continuation.orbits.unknowns import OrbitUnknowns

_DRAWS = 60
# Axes with the same entries in another order are nearly always images of each other.
_MOST_ALIKE = 2


class Axis(NamedTuple):
    """The `direction` of a branch from `origin`, and the `projection` on to its subspace."""

    origin: Array
    direction: np.ndarray
    projection: Array


def axes(system: OrbitUnknowns, settings: Settings, u: Array, basis: np.ndarray) -> list[Axis]:
    """Axes within the span of the rows of `basis`, the most symmetric first."""
    random, sizes = np.random.default_rng(0), system.sizes(u, settings)
    kernel = scipy.linalg.orth(basis.T)
    drawn: list[np.ndarray] = []
    found, alike = [], Counter[bytes]()
    for draw in range(_DRAWS * len(basis)):
        # Most symmetries only permute the components of each point, so half the draws assume that.
        direction = _drawn(kernel, random, system.dimension if draw % 2 else None)
        signature = np.append(np.sort(abs(direction)), abs(np.sum(direction**3))).round(5).tobytes()
        if alike[signature] == _MOST_ALIKE or any(
            abs(direction @ d) > 1 - SAME_ENTRY for d in drawn
        ):
            continue
        drawn.append(direction)
        projection = _invariant_subspace(system, settings, u, direction, random)
        if round(np.trace(kernel.T @ projection @ kernel), 3) == 1:
            alike[signature] += 1
            # Rounding leaves the point itself a little off the subspace.
            origin = np.where(abs(projection @ u - u) < SAME_ENTRY * sizes, projection @ u, u)
            found.append(Axis._make([origin, projection @ direction, projection]))
    return sorted(found, key=lambda axis: round(np.trace(axis.projection)))


def _drawn(kernel: np.ndarray, random: np.random.Generator, permuted: int | None) -> np.ndarray:
    """A unit vector of the `kernel` with random pairs of entries equal, opposite or zero.

    As long as it can, it only makes pairs equal, and only among the first `permuted` entries.
    """
    lengths = np.linalg.norm(kernel[:-1], axis=1)
    while kernel.shape[1] > 1:
        # One entry of each class that is already equal, so that classes of all sizes merge alike.
        rows = np.unique(
            (kernel[: permuted or -1] / SAME_ENTRY).round(), axis=0, return_index=True
        )[1]
        one = random.choice(rows)
        # A symmetry can exchange only unknowns that the critical directions move alike.
        others = rows[abs(lengths[rows] - lengths[one]) <= SAME_ENTRY]
        sign = 1 if permuted else random.choice([-1, 0, 1])
        equations = kernel[one] - sign * kernel[others]
        equations = equations[np.linalg.norm(equations, axis=1) > 10 * SAME_ENTRY]
        if len(equations):
            kernel = kernel @ scipy.linalg.null_space(random.choice(equations)[None])
        else:
            permuted = None
    return kernel[:, 0]


def _invariant_subspace(
    system: OrbitUnknowns,
    settings: Settings,
    u: Array,
    direction: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:
    """The least that holds `direction`. Classes of unknowns are split until the map keeps them."""
    sizes = system.sizes(u, settings)
    columns = [direction[:-1] / abs(direction).max()]
    projection = _alike_in(np.array(columns).T)
    while True:
        # A tenth of the size shows terms of high order. The parameter stays inside its bounds.
        moved = u + projection @ (sizes * random.uniform(0.02, 0.1, len(u)))
        if moved[-1] > settings.high[-1]:
            moved = np.append(moved[:-1], 2 * u[-1] - moved[-1])
        gaps = np.nan_to_num(system.residual(moved, settings))
        columns += [
            each / (abs(gaps).max() or 1) for each in (gaps, np.roll(gaps, system.dimension))
        ]
        coarser, projection = projection, _alike_in(np.array(columns).T)
        if np.array_equal(coarser, projection):
            return projection


def _alike_in(rows: np.ndarray) -> np.ndarray:
    """A projection that averages unknowns whose `rows` are equal or opposite."""
    equal, opposite = (
        abs(rows[:, None] - sign * rows).max(axis=2) < SAME_ENTRY for sign in (1, -1)
    )
    related = equal.astype(float) - opposite
    return scipy.linalg.block_diag(related / np.maximum(abs(related).sum(axis=1), 1), 1)
