"""The stable and unstable manifolds of a saddle cycle."""

import dataclasses
import functools
import os
from typing import Any

import numpy as np

from continuation.curves import map_storage
from continuation.curves.points import brief, parameters_in_words
from continuation.engine.execution import on_host
from continuation.manifolds.arcs import Arc, arcs_of, branch_of
from continuation.manifolds.saddle_arguments import checked_accuracy, checked_length, saddle_near
from continuation.maps.model import Model
from continuation.maps.prepared import Map
from continuation.maps.signatures import MapFunction, Params, State
from continuation.maps.sources import model_from
from continuation.runtime.files import Format, as_complex, encoded
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.status import Status
from continuation.runtime.text import aligned
from continuation.runtime.warning import warn

FORMAT = Format("manifold", version=1)

# Why a branch may stop short for no reason that belongs to the manifold.
_SHORTFALLS = {
    Status.STALLED: "the map jumps, is undefined or stretches too much there",
    Status.OUT_OF_STEPS: "it needs too many points; ask for less length or accuracy",
    Status.PENDING: "it is still growing",
}
_ENDINGS = _SHORTFALLS | {
    Status.REACHED_BOUND: "it has the length asked for",
    Status.ENDS_ON_CYCLE: "it converges to a cycle",
    Status.OUT_OF_RANGE: "it leaves the valid range",
    Status.DIVERGED: "it runs off to infinity",
    Status.CLOSED: "it closes on itself",
}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Manifold:
    """A one-dimensional stable or unstable manifold of a saddle cycle.

    Attributes:
        kind: "stable" or "unstable".
        multipliers: The cycle's complex multipliers, by falling modulus.
        accuracy: How far the straight line between two points of a branch can be from the manifold.
        lengths: The arclength of each branch.
        ends: Why each stops: REACHED_BOUND at the length asked for, or else ENDS_ON_CYCLE,
            OUT_OF_RANGE, DIVERGED, CLOSED, STALLED or OUT_OF_STEPS.

    Examples:
        >>> import continuation as ct
        >>> henon = lambda x, a, b: [1 - a * x[0] ** 2 + x[1], b * x[0]]
        >>> manifold = ct.unstable_manifold(henon, [0.6, 0.2], {"a": 1.4, "b": 0.3}, length=2)
        >>> manifold.lengths.round(6).tolist(), manifold.branches[0][0].round(6).tolist()
        ([2.0, 2.0], [0.631354, 0.189406])
    """

    kind: str
    multipliers: np.ndarray
    accuracy: float
    lengths: np.ndarray
    ends: tuple[Status, ...]
    _f: Map
    _values: Params
    _rows: list[np.ndarray]

    @property
    def branches(self) -> list[State]:
        """Two for each point of the cycle, each an array of states that begins at that point.

        The first of each two leaves along the eigenvector whose largest component is positive.
        """
        return [self._f.space.unflatten(rows.copy()) for rows in self._rows]

    @property
    def cycle(self) -> State:
        """The points of the saddle cycle, one a row."""
        return self._f.space.unflatten(np.array([rows[0] for rows in self._rows[::2]]))

    @property
    def params(self) -> dict[str, Any]:
        """The parameters of the map."""
        return self._f.parameters.shown(self._values)

    @property
    def map(self) -> Model | None:
        """The model, if it was written as text, and otherwise None."""
        return model_from(self._f.source)

    @property
    def status(self) -> Status:
        """OK unless a branch is cut short, and then the reason."""
        return next((end for end in self.ends if end in _SHORTFALLS), Status.OK)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the manifold as JSON, for `load_manifold`."""
        numbers = {
            name: encoded(getattr(self, name)) for name in ("multipliers", "accuracy", "lengths")
        }
        document = {"kind": self.kind, **map_storage.described(self._f, self._values), **numbers}
        ends, branches = [end.name for end in self.ends], list(map(encoded, self._rows))
        FORMAT.write_json(path, document | {"ends": ends, "branches": branches})

    def __repr__(self) -> str:
        space, table = self._f.space, [["from", "to", "length", "points", ""]]
        for rows, length, end in zip(self._rows, self.lengths, self.ends, strict=True):
            places = (brief(x, space) for x in rows[[0, -1]])
            table.append([*places, f"{length:.6g}", str(len(rows)), _ENDINGS[end]])
        title = (
            f"{self.kind.capitalize()} manifold of a cycle of period {len(self._rows) // 2}"
            f"{parameters_in_words(self.params, ' at ')}, within {self.accuracy:.2g}"
        )
        return "\n".join([title, *aligned(table, indent=2)])


@driver
def unstable_manifold(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    period: int | None = None,
    length: float | None = None,
    accuracy: float | None = None,
    scale: State = None,
    progress: ProgressOption = True,
) -> Manifold:
    """The curve along which orbits leave a saddle cycle. Driver.

    The cycle must have one multiplier outside the unit circle, and the rest inside. Points are
    placed by the curvature, so that the straight lines between them keep to `accuracy`.

    Args:
        f: The map, `f(state, **params)`. It need not have an inverse.
        x0: A rough guess of the cycle, as in `cycle_branch`.
        params: The parameters.
        period: The cycle's minimal period, 1 by default.
        length: The arclength of each branch. By default, 15 times the `scale`.
        accuracy: The greatest distance from the manifold. By default, a millionth of the `scale`
            in each component.
        scale: The size of the map's features in each component. By default, how far from the
            cycle its Jacobian has changed.
        progress: Whether long work shows a bar, or a function that is given each `Report`.
            Its `partial` is the manifold so far, whose growing branches end with PENDING.

    Raises:
        ConvergenceError: If no cycle is found near the guess, or it is no saddle.

    Examples:
        >>> import continuation as ct
        >>> bent = lambda x: [2 * x[0], x[1] / 2 + 3.5 * x[0] ** 2]
        >>> x, y = ct.unstable_manifold(bent, [0, 0], length=3).branches[0].T
        >>> bool(abs(y - x**2).max() < 1e-9)
        True
    """
    return _manifold(False, f, x0, params, period, length, accuracy, scale, progress)


@driver
def stable_manifold(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    period: int | None = None,
    length: float | None = None,
    accuracy: float | None = None,
    scale: State = None,
    progress: ProgressOption = True,
) -> Manifold:
    """The curve along which orbits reach a saddle cycle, which often bounds a basin. Driver.

    The cycle must have one multiplier inside the unit circle, which may be 0, and the rest outside.
    If the map has no inverse, other pieces that land on this curve are left out. The arguments are
    those of `unstable_manifold`.

    Examples:
        >>> import continuation as ct
        >>> bent = lambda x: [x[0] / 2, 2 * x[1] - 1.75 * x[0] ** 2]
        >>> x, y = ct.stable_manifold(bent, [0, 0], length=3).branches[0].T
        >>> bool(abs(y - x**2).max() < 1e-9)
        True
    """
    return _manifold(True, f, x0, params, period, length, accuracy, scale, progress)


@driver
def load_manifold(path: str | os.PathLike[str]) -> Manifold:
    """Read a manifold written by `Manifold.save`. Driver.

    Examples:
        >>> import continuation as ct
        >>> henon = lambda x, a, b: [1 - a * x[0] ** 2 + x[1], b * x[0]]
        >>> ct.unstable_manifold(henon, [0.6, 0.2], {"a": 1.4, "b": 0.3}).save("manifold.json")
        >>> ct.load_manifold("manifold.json").params
        {'a': 1.4, 'b': 0.3}
    """
    return FORMAT.parsed(path, _parsed)


def warn_of_shortfalls(arcs: list[Arc], length: float) -> None:
    for arc in arcs:
        for row, end in zip((0, -1), arc.ends, strict=True):
            if end in _SHORTFALLS and arc.knots.length[row] < length:
                space = arc.saddle.f.space
                place = brief((arc.knots.x[row] * arc.saddle.units).reshape(space.shape), space)
                warn(
                    f"A branch of the {'stable' if arc.stable else 'unstable'} manifold stops at "
                    f"{place}, at a length of {arc.knots.length[row]:.4g}: {_SHORTFALLS[end]}."
                )


def _manifold(
    stable: bool,
    f: MapFunction,
    x0: State,
    params: Params | None,
    period: int | None,
    length: float | None,
    accuracy: float | None,
    scale: State,
    progress: ProgressOption,
) -> Manifold:
    with on_host():
        saddle = saddle_near(f, x0, params, period, scale, stable=stable)
        length, within = checked_length(length, saddle), checked_accuracy(accuracy, saddle)
        with Progress("manifold", 2 * saddle.period * length, progress) as bar:

            def report(arcs: list[Arc]) -> None:
                grown = np.minimum([arc.knots.length[[0, -1]] for arc in arcs], length).sum()
                # A manifold that outgrows its table begins again in a larger one.
                if grown > bar.done:
                    bar.advance(grown - bar.done, functools.partial(_made, arcs, length, within))

            arcs = arcs_of(saddle, stable, length, within, report=report)
            manifold = bar.finished(_made(arcs, length, within))
    warn_of_shortfalls(arcs, length)
    return manifold


def _made(arcs: list[Arc], length: float, within: np.ndarray) -> Manifold:
    saddle, stable = arcs[0].saddle, arcs[0].stable
    branches = [branch_of(arc, side, length, within) for arc in arcs for side in (1, -1)]
    space, (points, lengths, ends) = saddle.f.space, zip(*branches, strict=True)
    rows = [space.settled(x.reshape(-1, *space.shape)) for x in points]
    kind, stated = "stable" if stable else "unstable", float(within.max())
    unrecorded = dataclasses.replace(saddle.f, recording=None)
    return Manifold(
        kind, saddle.multipliers, stated, np.array(lengths), ends, unrecorded, saddle.params, rows
    )


def _parsed(document: dict[str, Any]) -> Manifold:
    f, values = map_storage.restored(document)
    rows = [np.array(one, float).reshape(len(one), *f.space.shape) for one in document["branches"]]
    ends = tuple(Status[name] for name in document["ends"])
    if document["kind"] not in ("stable", "unstable") or not set(ends) <= set(_ENDINGS):
        raise ValueError("its kind or its ends are unknown")
    if len(ends) != len(rows) or not all(map(len, rows)):
        raise ValueError("a branch is missing")
    multipliers = as_complex(document["multipliers"]).reshape(f.space.size)
    lengths = np.array(document["lengths"], float).reshape(len(rows))
    return Manifold(
        document["kind"], multipliers, float(document["accuracy"]), lengths, ends, f, values, rows
    )
