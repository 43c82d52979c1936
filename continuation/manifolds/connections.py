"""Homoclinic and heteroclinic orbits of a map of the plane."""

import dataclasses
import os
import warnings
from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from continuation.curves import map_storage
from continuation.curves.points import Point, brief, parameters_in_words
from continuation.engine.execution import on_host
from continuation.manifolds.arcs import arcs_of
from continuation.manifolds.connecting_orbits import Census, SolvedOrbit, all_orbits
from continuation.manifolds.drivers import warn_of_shortfalls
from continuation.manifolds.saddle_arguments import checked_accuracy, checked_length, pair_near
from continuation.manifolds.saddles import Saddle
from continuation.maps.model import Model
from continuation.maps.prepared import Map
from continuation.maps.signatures import MapFunction, Params, State
from continuation.maps.sources import model_from
from continuation.numerics import tolerances
from continuation.runtime.files import Format, as_complex, encoded
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.text import aligned

FORMAT = Format("connection", version=1)

_MOST_PRINTED = 20

Found = TypeVar("Found", bound="Connection")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Connection(Point):
    """An orbit from one saddle cycle to another, or back to the same.

    It has all that a `Point` has. `points` is the orbit in order of time, from within 10⁻⁷ of its
    own extent of the source to as near the target. `period` and `multipliers` are the target's.
    It has `converged` if rounding leaves its points good to 10⁻¹⁰ of the `scale`.

    Attributes:
        kind: "homoclinic" or "heteroclinic".

    Examples:
        >>> import continuation as ct
        >>> henon = lambda x, a, b: [1 - a * x[0] ** 2 + x[1], b * x[0]]
        >>> orbit = ct.connections(henon, [0.6, 0.2], {"a": 1.4, "b": 0.3}, length=3)[0]
        >>> orbit.kind, orbit.points[-1].round(5).tolist()
        ('homoclinic', [0.63135, 0.18941])
    """

    kind: str
    _f: Map
    _values: Params
    _cycles: tuple[np.ndarray, np.ndarray]

    @property
    def map(self) -> Model | None:
        """The model, if it was written as text, and otherwise None."""
        return model_from(self._f.source)

    @property
    def source(self) -> State:
        """The points of the cycle that it leaves, one a row."""
        return self._space.unflatten(self._cycles[0].copy())

    @property
    def target(self) -> State:
        """The points of the cycle that it reaches."""
        return self._space.unflatten(self._cycles[1].copy())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the orbit as JSON, for `load_connections`."""
        Connections([self]).save(path)

    @property
    def _farthest(self) -> str:
        """The point that is farthest from both cycles, in words."""
        cycles = np.concatenate(self._cycles)
        gaps = self._space.difference(self._rows[:, None], cycles) / self._scale
        distances = (gaps**2).reshape(*gaps.shape[:2], -1).sum(axis=2).min(axis=1)
        return brief(self._rows[distances.argmax()], self._space)

    def __repr__(self) -> str:
        place = parameters_in_words(self.params, " at ")
        title = f"{self.kind.capitalize()} orbit{place}"
        return f"<{title}: {len(self._rows)} points, through {self._farthest}>"


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Tangency(Connection):
    """A `Connection` along which the two manifolds touch. It can start a `tangency_curve`.

    Attributes:
        parameter: The name of the parameter that was varied.
        length: The length of each branch of the manifolds that were searched.
        next_value: That parameter at the next tangency that was seen, or NaN.
        assured: Whether the manifolds did not cross before it, however they were lengthened.
        assurance: What was checked, in words.

    Examples:
        >>> import continuation as ct
        >>> henon = lambda x, a, b: [1 - a * x[0] ** 2 + x[1], b * x[0]]
        >>> merging = ct.first_tangency(henon, [0.7, 0.2], {"b": 0.3}, vary={"a": (1.1, 1.2)})
        >>> round(merging.params["a"], 9), merging.assured
        (1.153569811, True)
    """

    parameter: str
    length: float
    next_value: float
    assured: bool
    assurance: str

    def __repr__(self) -> str:
        place = parameters_in_words(self.params, " at ", digits=12)
        title = f"{self.kind.capitalize()} tangency{place}, through {self._farthest}"
        return f"<{title}. {self.assurance}>"


class Connections(list[Connection]):
    """A list of orbits, which prints as a table. If it is empty, `reason` says why."""

    reason = ""

    def __init__(self, orbits: Iterable[Connection] = (), reason: str = "") -> None:
        super().__init__(orbits)
        self.reason = "" if self else reason

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the orbits as JSON, for `load_connections`."""
        FORMAT.write_json(path, {"orbits": list(map(_described, self)), "reason": self.reason})

    def __repr__(self) -> str:
        if not self:
            return f"[] ({self.reason})" if self.reason else "[]"
        table = [["", "kind", "points", "through"]]
        for index, one in enumerate(self[:_MOST_PRINTED]):
            through = one._farthest if one.converged else f"{one._farthest}, not converged"
            table.append([str(index), one.kind, str(len(one._rows)), through])
        count = f"{len(self)} connecting {'orbits' if len(self) > 1 else 'orbit'}"
        lines = [count + parameters_in_words(self[0].params, " at "), *aligned(table, indent=2)]
        return "\n".join([*lines, "  ..."] if len(self) > _MOST_PRINTED else lines)


@driver
def connections(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    target: State = None,
    length: float | None = None,
    period: int | None = None,
    target_period: int | None = None,
    scale: State = None,
    progress: ProgressOption = True,
) -> Connections:
    """The orbits from a saddle cycle of a planar map back to itself, or to another. Driver.

    Each crossing of the source's unstable manifold with the target's stable one gives an orbit,
    which is then solved for as a boundary-value problem.

    Args:
        f: The map, `f(state, **params)`. It need not have an inverse.
        x0: A rough guess of the source, as in `cycle_branch`.
        params: The parameters.
        target: A guess of the target. By default it is the source.
        length: How far each branch of both manifolds is searched, as in `unstable_manifold`.
        period: The source's period, 1 by default.
        target_period: The target's.
        scale: As in `unstable_manifold`.
        progress: Whether long work shows a bar, or a function that is given each `Report`.
            Its `partial` is the list of orbits so far.

    Returns:
        A list of `Connection`, each orbit once, the most direct first. It has a `save` method and,
        if it is empty, a `reason`.

    Examples:
        >>> import continuation as ct
        >>> henon = lambda x, a, b: [1 - a * x[0] ** 2 + x[1], b * x[0]]
        >>> len(ct.connections(henon, [0.6, 0.2], {"a": 1.4, "b": 0.3}, length=5))
        4
    """
    with on_host(), Progress("connections", 1, progress) as bar:
        saddles = pair_near(f, (x0, target), params, (period, target_period), scale)
        length, within = checked_length(length, saddles[0]), checked_accuracy(None, saddles[0])
        unstable, stable = (arcs_of(one, bool(i), length, within) for i, one in enumerate(saddles))
        warn_of_shortfalls(unstable + stable, length)

        def listed(
            orbits: list[SolvedOrbit], reason: str = "The search is unfinished."
        ) -> Connections:
            return Connections((connection(Connection, one, saddles) for one in orbits), reason)

        census = all_orbits(
            unstable, stable, length, lambda share, some: bar.advance(share, lambda: listed(some))
        )
        causes = _doubts(census)
        reason = " ".join(causes) or f"The manifolds do not cross within a length of {length:g}."
        found = bar.finished(listed(census.orbits, reason))
    for message in causes:
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return found


def _doubts(census: Census) -> list[str]:
    orbits, unsolved, overlap = census
    rough = [one.errors.max() for one in orbits if one.errors.max() > tolerances.ACCURATE_ORBIT]
    doubts = {
        f"The manifolds coincide for a length of {overlap:.3g}, as on an invariant line, or are "
        "too close to tell apart. No orbit there is listed.": overlap,
        f"{len(rough)} orbits are known only to {max(rough, default=0):.0e} of the scale, since "
        "the manifolds cross at so small an angle.": rough,
        f"{unsolved} crossings could not be solved for, and are left out. The manifolds are "
        "nearly tangent there, or the map is not smooth.": unsolved,
    }
    return [message for message, holds in doubts.items() if holds]


@driver
def load_connections(path: str | os.PathLike[str]) -> Connections:
    """Read saved orbits as a list, even if they were one `Connection` or `Tangency`. Driver.

    Examples:
        >>> import continuation as ct
        >>> henon = lambda x, a, b: [1 - a * x[0] ** 2 + x[1], b * x[0]]
        >>> ct.connections(henon, [0.6, 0.2], {"a": 1.4, "b": 0.3}, length=2).save("orbits.json")
        >>> [orbit.kind for orbit in ct.load_connections("orbits.json")]
        ['homoclinic']
    """
    return FORMAT.parsed(
        path, lambda saved: Connections(map(_parsed, saved["orbits"]), saved["reason"])
    )


def connection(
    kind: type[Found], orbit: SolvedOrbit, saddles: tuple[Saddle, Saddle], **more: Any
) -> Found:
    """The `saddles` are at the orbit's own parameters."""
    source, target = saddles
    arrays = orbit.points, source.points, target.points, source.units, target.multipliers
    name = "homoclinic" if source is target else "heteroclinic"
    more["converged"] = bool(orbit.errors.max() <= tolerances.ACCURATE_ORBIT)
    unrecorded = dataclasses.replace(source.f, recording=None)
    return _made(kind, name, unrecorded, orbit.params, arrays, more)


def _made(
    kind: type[Found],
    name: str,
    f: Map,
    values: Params,
    arrays: tuple[np.ndarray, ...],
    more: dict[str, Any],
) -> Found:
    """`arrays` are the orbit, the source, the target, the units and the multipliers."""
    space = f.space
    rows, source, target = (space.settled(one.reshape(-1, *space.shape)) for one in arrays[:3])
    return kind(
        params=f.parameters.shown(values),
        points=space.unflatten(rows.copy()),
        period=len(target),
        multipliers=arrays[4].reshape(space.size),
        stable=False,
        _space=space,
        _rows=rows,
        _scale=arrays[3].reshape(space.shape),
        _source=(),
        _source_period=len(source),
        kind=name,
        _f=f,
        _values=values,
        _cycles=(source, target),
        **more,
    )


_ARRAYS = ("points", "source", "target", "scale")
_OF_TANGENCY: dict[str, type] = {
    "parameter": str,
    "length": float,
    "next_value": float,
    "assured": bool,
    "assurance": str,
}


def _described(one: Connection) -> dict[str, Any]:
    arrays = dict(zip(_ARRAYS, (one._rows, *one._cycles, one._scale), strict=True))
    document = {
        "kind": one.kind,
        "converged": one.converged,
        **map_storage.described(one._f, one._values),
    }
    document |= encoded(arrays | {"multipliers": one.multipliers})
    if isinstance(one, Tangency):
        document["tangency"] = {name: getattr(one, name) for name in _OF_TANGENCY}
        document["tangency"]["next_value"] = encoded(one.next_value)
    return document


def _parsed(document: dict[str, Any]) -> Connection:
    arrays = tuple(np.array(document[name], float) for name in _ARRAYS)
    arrays += (as_complex(document["multipliers"]),)
    saved = document.get("tangency")
    more = {name: read(saved[name]) for name, read in _OF_TANGENCY.items()} if saved else {}
    more["converged"] = bool(document["converged"])
    f, values = map_storage.restored(document)
    return _made(Tangency if saved else Connection, str(document["kind"]), f, values, arrays, more)
