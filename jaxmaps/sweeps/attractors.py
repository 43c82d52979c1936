"""Finding coexisting attractors, and labelling a grid of starts by the one it reaches."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from continuation.core.inputs import whole_number
from continuation.core.model import Limit, with_knowledge
from continuation.core.precision import driver
from continuation.core.signatures import (
    MapFunction,
    Params,
    function_name,
    parameter_names,
    require_autonomous,
    supplied,
)
from jaxmaps.dynamics.fates import Fate
from jaxmaps.dynamics.orbits import orbit
from jaxmaps.sweeps.driver import sweep
from jaxmaps.sweeps.job import pose

_WITNESSES = 8
_CLOUD = 20_000
_KEPT = 2_000
# Near a resonance, a long orbit still leaves gaps in its circle: up to this share of its size.
_TORUS_GAP = 0.01
_ATTRACTING = (Fate.FIXED, Fate.PERIODIC, Fate.QUASI_PERIODIC, Fate.CHAOTIC)


@dataclasses.dataclass(frozen=True, eq=False)
class Attractor:
    """One outcome of `basins`: an attractor, or a way of reaching none, such as extinction.

    Attributes:
        fate: The kind of motion.
        period: The period of a cycle, otherwise 0.
        exponent: The largest Lyapunov exponent, as a median over the basin.
        points: A cycle's points, or a sample of any other attractor. Empty if there is none.
        share: The share of the starts that end here.
    """

    fate: Fate
    period: int
    exponent: float
    points: np.ndarray = dataclasses.field(repr=False)
    share: float

    @property
    def name(self) -> str:
        """A few words for a legend or table."""
        names = {Fate.FIXED: "fixed point", Fate.PERIODIC: f"period {self.period}"}
        return names.get(self.fate, self.fate.name.lower().replace("i_p", "i-p").replace("_", " "))


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Basins:
    """The result of `basins`.

    Attributes:
        labels: For each start, the position of its outcome in `attractors`.
        attractors: The attractors by falling share, then the other outcomes.
    """

    labels: xr.DataArray
    attractors: tuple[Attractor, ...]

    def __repr__(self) -> str:
        lines = [f"Basins of {self.labels.size:,} starts", "label   share  exponent  outcome"]
        for label, found in enumerate(self.attractors):
            exponent = "" if np.isnan(found.exponent) else f"{found.exponent:.4f}"
            where = np.array2string(found.points[:1].squeeze(), precision=5)
            place = f" through {where}" if len(found.points) else ""
            lines.append(f"{label:5d}  {found.share:6.1%}  {exponent:>8}  {found.name}{place}")
        return "\n".join(lines)


@driver
def basins(
    f: MapFunction,
    x0: Any,
    params: Params | None = None,
    *,
    over: Mapping[str, Any],
    steps: int = 2000,
    transient: int = 2000,
    max_period: int = 64,
    max_attractors: int = 64,
    extinct_below: Limit | None = None,
    progress: bool = True,
) -> Basins:
    """The coexisting attractors of a map, and which of them each start reaches. Driver.

    Starts share an attractor when their orbits end on the same set of states. Those too slow to
    classify are reported together as unsettled: raise `transient` to resolve them.

    Args:
        f: The map, a plain function or a `Model`.
        x0: The components of the start that are not swept, or None if all are.
        params: The map's parameters, by name.
        over: The starts: "x0" for whole states, or "x0_0", "x0_1" and so on for components.
        steps: Steps over which the motion is classified.
        transient: Steps taken first.
        max_period: The longest period looked for.
        max_attractors: Finding more than this raises an error.
        extinct_below: A quasi-extinction threshold, in place of the model's own.
        progress: Whether work that lasts more than a few seconds shows a bar.

    Examples:
        >>> import numpy as np, jaxmaps as jm
        >>> allee = jm.basins(jm.models.scaled_consensus, None, {"a": 1.0, "gamma": 0.1875},
        ...                   over={"x0": np.linspace(0.005, 0.995, 100)})
        >>> [(found.name, found.share) for found in allee.attractors]
        [('fixed point', 0.75), ('extinct', 0.25)]
    """
    f = with_knowledge(f)
    for name in set(over) & set(parameter_names(f)):
        raise ValueError(f"basins varies only the start. Move {name} from over to params.")
    require_autonomous(function_name(f), supplied(f), "basins")
    max_attractors = whole_number("max_attractors", max_attractors, 1, 10**4)
    steps = whole_number("steps", steps, _WITNESSES, 10**8)
    swept = sweep(
        f,
        x0,
        params,
        over=over,
        measure=["fate", "period", "lyapunov", "samples"],
        steps=steps,
        transient=transient,
        samples=_WITNESSES,
        max_period=max_period,
        extinct_below=extinct_below,
        progress=progress,
    )

    def follow(state: np.ndarray) -> np.ndarray:
        return np.asarray(orbit(f, state, params, steps=2 * _CLOUD).states)

    shape = pose(f, x0, params, over, np.float64).x0.shape
    return _label(swept, shape, follow, max_attractors)


def _label(
    swept: xr.Dataset, shape: tuple[int, ...], follow: Callable[[np.ndarray], np.ndarray], most: int
) -> Basins:
    fate, period, exponent = (
        swept[n].values.ravel().copy() for n in ("fate", "period", "lyapunov")
    )
    ends = swept["samples"].values.reshape(len(fate), _WITNESSES, *shape)
    floor = 1e-12 * max(float(np.abs(values).max()) for values in swept["fate"].coords.values())
    groups: list[tuple[np.ndarray, np.ndarray]] = []
    waiting = np.flatnonzero(np.isin(fate, _ATTRACTING))
    while len(waiting):
        if len(groups) == most:
            raise ValueError(
                f"There are more than {most} attractors, or a continuum of orbits as in a "
                "conservative map. Raise max_attractors, or sweep the measure 'fate' instead."
            )
        first = waiting[0]
        alike = waiting[(fate[waiting] == fate[first]) & (period[waiting] == period[first])]
        gap = _TORUS_GAP if fate[first] == Fate.QUASI_PERIODIC else 0.0
        points, same = _gather(follow(ends[first, -1]), period[first], ends[alike], floor, gap)
        if same[0]:
            groups.append((alike[same], points))
        else:
            fate[first] = Fate.UNSETTLED
        waiting = np.setdiff1d(waiting, [first, *alike[same & same[0]]], assume_unique=False)

    groups.sort(key=lambda group: -len(group[0]))
    for failure in np.setdiff1d(fate, _ATTRACTING):
        groups.append((np.flatnonzero(fate == failure), np.empty((0, *ends.shape[2:]))))
    labels = np.empty(len(fate), np.int32)
    attractors = []
    for label, (cells, points) in enumerate(groups):
        labels[cells] = label
        typical = float(np.median(exponent[cells])) if len(points) else np.nan
        kind, share = Fate(fate[cells[0]]), len(cells) / len(fate)
        attractors.append(Attractor(kind, int(period[cells[0]]), typical, points, share))
    grid = swept["fate"]
    labelled = xr.DataArray(labels.reshape(grid.shape), grid.coords, grid.dims, name="basin")
    return Basins(labelled, tuple(attractors))


def _gather(
    states: np.ndarray, period: int, ends: np.ndarray, floor: float, gap: float
) -> tuple[np.ndarray, np.ndarray]:
    """Points of the attractor that `states` lie on, and which of the orbits' `ends` do too."""
    if not np.isfinite(states).all():
        return states, np.zeros(len(ends), bool)
    rows = states.reshape(len(states), -1)
    size = np.abs(rows).max(axis=0)
    if period:
        unit = size + 1e-3 * size.max() + floor + np.finfo(float).tiny
        tree, reach, points = KDTree(rows[-period:] / unit), 1e-5, states[-period:]
    else:
        unit = np.ptp(rows, axis=0) + 1e-6 * size.max()
        tree, points = KDTree(rows[:_CLOUD] / unit), states[-_KEPT:]
        # The second half of the orbit shows how near a state on the attractor is to the first.
        reach = max(gap, 3 * np.quantile(tree.query(rows[_CLOUD:] / unit)[0], 0.99))
    witnesses = ends.reshape(*ends.shape[:2], -1)[:, -1 if period else 0 :] / unit
    distances = tree.query(witnesses, distance_upper_bound=2 * reach + 1e-12)[0]
    return points, np.median(distances, axis=1) <= reach
