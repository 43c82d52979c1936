"""Finding coexisting attractors, and labelling a grid of starts by the one it reaches."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from continuation.core.inputs import whole_number
from continuation.core.model import Limit
from continuation.core.precision import driver
from continuation.core.signatures import (
    MapFunction,
    Params,
    function_name,
    require_autonomous,
    supplied,
)
from continuation.core.states import StateSpace
from continuation.curves.points import brief
from jaxmaps.dynamics.fates import Fate
from jaxmaps.sweeps.driver import checked_job, with_threshold
from jaxmaps.sweeps.grouping import Ends, Group, TooManyError, group_cycles, group_sets
from jaxmaps.sweeps.holding import take
from jaxmaps.sweeps.measures import checked_measures
from jaxmaps.sweeps.measures.measurement import Measurement, Results
from jaxmaps.sweeps.orbits import Orbits
from jaxmaps.sweeps.problem import Problem, Settings, pose
from jaxmaps.sweeps.running import run

_ON_CYCLES = (Fate.FIXED, Fate.PERIODIC)
_ON_SETS = (Fate.QUASI_PERIODIC, Fate.CHAOTIC)


class _LastStates(Measurement):
    """The four arrays of `Ends`."""

    name = "_ends"

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self.variables = {self.name: self.real("ends", {"_end": 4, **problem.components})}

    def of_orbits(self, orbits: Orbits) -> Results:
        x0, cycles = orbits.pool.rows["x0"], orbits.cycles
        return {self.name: np.stack([x0, cycles.x, cycles.error, cycles.near], axis=1)}


@dataclasses.dataclass(frozen=True, eq=False)
class Attractor:
    """One outcome of `basins`: an attractor, or a way of reaching none, such as extinction.

    Attributes:
        fate: The kind of motion.
        period: The period of a cycle, otherwise 0.
        exponent: The largest Lyapunov exponent, as a median over the basin.
        points: A cycle's points, or a sample of any other attractor. Empty if there is none. If
            the state is a dict or another pytree, so is this, with the rows in each of its arrays.
        share: The share of the starts that end here.
    """

    fate: Fate
    period: int
    exponent: float
    points: Any = dataclasses.field(repr=False)
    share: float
    _rows: np.ndarray = dataclasses.field(repr=False)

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
    _space: StateSpace

    def __repr__(self) -> str:
        lines = [f"Basins of {self.labels.size:,} starts", "label   share  exponent  outcome"]
        for label, found in enumerate(self.attractors):
            exponent = "" if np.isnan(found.exponent) else f"{found.exponent:.4f}"
            place = f" through {brief(found._rows[0], self._space)}" if len(found._rows) else ""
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

    Starts share an attractor when their orbits end on the same cycle, or have the same long-run
    averages. Those too slow to classify, or still on a chaotic transient, are reported together
    as unsettled: raise `transient` to resolve them. Those that rest on an unstable cycle are
    reported together as repelling.

    Args:
        f: The map, a plain function or a `Model`.
        x0: The components of the start that are not swept, or None if all are.
        params: The map's parameters, by name.
        over: The starts: "x0" for whole states, or "x0_0", "x0_prey" and so on for components.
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
    require_autonomous(function_name(f), supplied(f), "basins")
    problem = pose(with_threshold(f, extinct_below), x0, params, over, np.dtype(float))
    for name in problem.swept:
        raise ValueError(f"basins varies only the start. Move {name} from over to params.")
    most = whole_number("max_attractors", max_attractors, 1, 10**4)
    job = checked_job(
        problem,
        (*checked_measures(["fate", "period", "lyapunov"]), _LastStates),
        steps=whole_number("steps", steps, 8, 10**8),
        transient=transient,
        max_period=max_period,
    )
    swept = run(job, None, None, None, progress)
    fate, period = (swept[name].values.ravel() for name in ("fate", "period"))
    ends = Ends(
        *swept[_LastStates.name].values.reshape(len(fate), 4, *problem.x0.shape).swapaxes(0, 1)
    )

    cyclic, other = (np.flatnonzero(np.isin(fate, kinds)) for kinds in (_ON_CYCLES, _ON_SETS))
    with np.errstate(all="ignore"):
        cycles = group_cycles(job, take(ends, cyclic), period[cyclic], most)
        sets = group_sets(job, take(ends, other), fate[other] == Fate.QUASI_PERIODIC, most)
    if len(cycles) + len(sets) > most:
        raise TooManyError(most)
    groups = [Group(cyclic[members], points) for members, points in cycles]
    groups += [Group(other[members], points) for members, points in sets]
    return _labelled(swept, problem.f.space, groups)


def _labelled(swept: xr.Dataset, space: StateSpace, groups: list[Group]) -> Basins:
    fate, period, exponent = (swept[n].values.ravel() for n in ("fate", "period", "lyapunov"))
    grouped = np.zeros(len(fate), bool)
    for group in groups:
        grouped[group.members] = True
    fate = np.where(np.isin(fate, _ON_SETS) & ~grouped, Fate.UNSETTLED, fate)
    groups = sorted(groups, key=lambda group: (-len(group.members), group.members[0]))
    nowhere = np.empty((0, *space.shape))
    groups += [Group(np.flatnonzero(fate == kind), nowhere) for kind in np.unique(fate[~grouped])]

    labels, attractors = np.empty(len(fate), np.int32), []
    for label, (cells, points) in enumerate(groups):
        labels[cells] = label
        typical = float(np.median(exponent[cells])) if len(points) else np.nan
        kind, rows = Fate(int(np.bincount(fate[cells]).argmax())), space.settled(points)
        share, whole = len(cells) / len(fate), space.unflatten(rows)
        attractors.append(Attractor(kind, int(period[cells[0]]), typical, whole, share, rows))
    grid = swept["fate"]
    labelled = xr.DataArray(labels.reshape(grid.shape), grid.coords, grid.dims, name="basin")
    return Basins(labelled, tuple(attractors), space)
