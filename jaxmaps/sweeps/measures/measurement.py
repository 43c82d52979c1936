"""What every measure of a sweep is made of."""

import dataclasses
import enum
from collections.abc import Hashable, Mapping
from typing import Any, Protocol

import numpy as np
from jax import Array

from continuation.maps.recording import Recording
from jaxmaps.dynamics.system import System
from jaxmaps.dynamics.tallies import Step
from jaxmaps.sweeps.accumulators import Accumulator
from jaxmaps.sweeps.cells import Row
from jaxmaps.sweeps.orbits import Orbits
from jaxmaps.sweeps.pool import CountSteps
from jaxmaps.sweeps.problem import SweepProblem, SweepSettings

Results = dict[str, np.ndarray]


class Observable(Hashable, Protocol):
    """A value at each step. It is part of what is compiled."""

    def value(self, system: System, step: Step) -> Array: ...


@dataclasses.dataclass(frozen=True)
class Variable:
    """One array of the result: the dimensions it adds to the grid's, and its unset value.

    Codes that are `unsure` may change when a test is improved.
    """

    dims: dict[str, int]
    dtype: np.dtype
    fill: float
    attrs: dict[str, Any]
    unsure: tuple[int, ...] = ()


class Measurement:
    """A measure for one sweep. It says what it needs of each orbit, and reads the result off it.

    Attributes:
        accumulator: What to keep track of at every step. Its totals go by this measure's `name`.
        tangents: How many tangent vectors the orbit must carry.
        recorded: How many of its last states must be kept.
        stored: About how many numbers it needs for each cell at a time.
        replicates: How many orbits of its own it follows, in `of_replicates`, in place of that one.
        cost: The work that it adds to a step, as `Recording.cost` counts it.
        recordings: Any functions of the user's that it calls.
        observables: Those of them that are evaluated at every step.
        uses_slopes: Whether its result rests on the map's derivative.
        options: Whatever else makes it what it is, for the result's attributes.
    """

    name: str
    variables: dict[str, Variable]
    accumulator: Accumulator | None = None
    tangents = recorded = stored = replicates = cost = 0
    uses_slopes = False
    recordings: tuple[Recording, ...] = ()
    observables: tuple[Observable, ...] = ()
    options: Mapping[str, Any] = {}

    def __init__(self, problem: SweepProblem, settings: SweepSettings) -> None:
        self.problem, self.settings = problem, settings

    def of_orbits(self, orbits: Orbits) -> Results:
        """Each of its variables, with a row for each orbit."""
        raise NotImplementedError

    def of_replicates(self, rows: Row, report: CountSteps) -> Results:
        """Each of its variables, and a `status`, for the cells in `rows`."""
        raise NotImplementedError

    def slack(self, same_release: bool) -> float:
        """How far its values may move after an upgrade, though the orbit does not."""
        return 0.0

    def real(self, description: str, dims: dict[str, int] | None = None) -> Variable:
        return Variable(dims or {}, self.problem.x0.dtype, np.nan, {"long_name": description})


def coded(description: str, fill: enum.IntEnum, *unsure: int) -> Variable:
    """A variable of codes like `fill`, each explained by the CF conventions."""
    attrs = {
        "long_name": description,
        "flag_values": [int(code) for code in type(fill)],
        "flag_meanings": " ".join(code.name.lower() for code in type(fill)),
    }
    return Variable({}, np.dtype("int8"), fill, attrs, unsure)
