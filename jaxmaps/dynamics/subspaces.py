"""Linear subspaces of states, such as those where a species is absent or patches are in step."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.linalg

from continuation.maps.states import StateSpace
from continuation.numerics import tolerances
from continuation.numerics.arrays import AnArray
from continuation.runtime.inputs import chosen_component

_FORMS = "a dict such as {'zero': [2], 'equal': [[0, 1]]}, or rows of numbers that span it"


@dataclasses.dataclass(frozen=True)
class Subspace:
    """On it, each component is a sum of some `free` ones: its `sources` times its `weights`.

    So a state is put on it with no rounding, where components are only zero or equal. The other
    components, less those sums, are the coordinates across it.
    """

    free: tuple[int, ...]
    sources: tuple[tuple[int, ...], ...]
    weights: tuple[tuple[float, ...], ...]

    @classmethod
    def of_leaders(cls, leaders: np.ndarray) -> "Subspace":
        """Where each component equals the one that leads it, or is zero if that is -1."""
        own = np.arange(len(leaders))
        sources, weights = np.where(leaders < 0, own, leaders), (leaders >= 0).astype(float)
        return cls(tuple(own[leaders == own].tolist()), _rows(sources), _rows(weights))

    @property
    def codimension(self) -> int:
        return len(self.sources) - len(self.free)

    @property
    def basis(self) -> np.ndarray:
        """Rows that span it."""
        size = len(self.sources)
        matrix = np.zeros((size, size))
        np.add.at(matrix, (np.array(self.sources), np.arange(size)[:, None]), self.weights)
        return matrix[list(self.free)]

    def projected(self, x: AnArray) -> AnArray:
        """The state on it that has the free components of `x`."""
        return self._sums(x, np.array(self.weights, x.dtype))

    def gap_size(self, size: AnArray) -> AnArray:
        """What rounding is relative to in `x - projected(x)`, if it is relative to `size` in x."""
        return size + self._sums(size, np.abs(np.array(self.weights, size.dtype)))

    def holds(self, space: StateSpace, states: np.ndarray) -> np.ndarray:
        """Whether each of the `states` is on it, but for rounding."""
        flat, sources = states.reshape(len(states), -1), np.array(self.sources)
        terms = flat[:, sources] * np.array(self.weights)
        gap = space.difference(states, terms.sum(axis=2).reshape(states.shape)).reshape(flat.shape)
        size = np.abs(flat) + np.abs(terms).sum(axis=2) + space.each(space.modulo).ravel()
        return ~np.any(np.abs(gap) > tolerances.ROUNDING(states) * size, axis=1)

    def in_words(self, space: StateSpace) -> str:
        if len(self.sources[0]) > 1 or not {*self.weights} <= {(0.0,), (1.0,)}:
            return "the given subspace"
        names = space.names or [f"x[{i}]" for i in range(space.size)]
        equations = [
            f"{name} = {names[source] if weight else 0}"
            for i, (name, (source,), (weight,)) in enumerate(
                zip(names, self.sources, self.weights, strict=True)
            )
            if source != i or not weight
        ]
        return "the subspace " + ", ".join([*equations[:6], "..."][: len(equations)])

    def _sums(self, x: AnArray, weights: np.ndarray) -> AnArray:
        return (x.ravel()[np.array(self.sources)] * weights).sum(axis=1).reshape(x.shape)


def chosen_subspace(given: Any, space: StateSpace, starts: np.ndarray) -> Subspace:
    """The one `given`, or else that of the zeros and equal components that all `starts` share."""
    if given is None:
        found = _shared(starts.reshape(len(starts), -1))
        if not found.codimension:
            raise ValueError(
                "The start has no zero and no two equal components, so it is on no subspace. Set "
                "the invader to 0 or the patches exactly equal, or give subspace=."
            )
        return found
    found = _named(given, space) if isinstance(given, Mapping) else _spanned(given, space)
    if not found.codimension:
        raise ValueError("subspace is the whole state space, so nothing is transverse to it.")
    if not found.holds(space, starts).any():
        raise ValueError(f"The start is not on {found.in_words(space)}. Give an x0 that is.")
    return found


def _shared(starts: np.ndarray) -> Subspace:
    _, first, group = np.unique(starts.T, axis=0, return_index=True, return_inverse=True)
    return Subspace.of_leaders(np.where(starts.any(axis=0), first[group.ravel()], -1))


def _named(given: Mapping[str, Any], space: StateSpace) -> Subspace:
    if not set(given) <= {"zero", "equal"}:
        raise ValueError(f"subspace must be {_FORMS}, not {given!r}.")

    def positions(components: Any) -> list[int]:
        return [chosen_component(one, space.size, space.names) for one in _listed(components)]

    groups, leaders = _listed(given.get("equal", [])), np.arange(space.size)
    is_one_group = all(np.ndim(one) == 0 for one in groups)
    for group in filter(None, map(positions, [groups] if is_one_group else groups)):
        leaders[np.isin(leaders, leaders[group])] = leaders[group].min()
    leaders[np.isin(leaders, leaders[positions(given.get("zero", []))])] = -1
    return Subspace.of_leaders(leaders)


def _spanned(given: Any, space: StateSpace) -> Subspace:
    try:
        rows = np.asarray(given, float)
    except (TypeError, ValueError):
        raise TypeError(f"subspace must be {_FORMS}, not {given!r}.") from None
    rows = rows[None] if rows.shape == space.shape else rows
    if rows.shape[1:] not in (space.shape, (space.size,)) or not np.isfinite(rows).all():
        raise ValueError(f"subspace must be {_FORMS}, each with {space.size} finite components.")
    rows = rows.reshape(-1, space.size)
    if not len(rows) or np.linalg.matrix_rank(rows) < len(rows):
        raise ValueError("The rows of subspace must be independent, and at least one.")
    free = np.sort(scipy.linalg.qr(rows, mode="r", pivoting=True)[1][: len(rows)])
    inverse = np.linalg.inv(rows[:, free])
    weights = inverse @ rows
    # A component that should be zero has to be exactly so, and a free one exactly itself.
    weights[np.abs(weights) <= tolerances.ROUNDING(rows) * (np.abs(inverse) @ np.abs(rows))] = 0
    weights[:, free] = np.eye(len(free))
    return Subspace(tuple(free.tolist()), _rows(np.tile(free, (space.size, 1))), _rows(weights.T))


def _listed(value: Any) -> list[Any]:
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]


def _rows(array: np.ndarray) -> tuple[tuple[Any, ...], ...]:
    return tuple(map(tuple, array.reshape(len(array), -1).tolist()))
