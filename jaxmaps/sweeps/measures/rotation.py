"""The measure `rotation`, by the weighted average that `rotation_number` takes."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.maps.parameters import Parameters
from continuation.maps.recording import Recording
from continuation.maps.signatures import Params, State, defaults, explaining_tracing
from continuation.maps.states import StateSpace
from jaxmaps.dynamics import rotation
from jaxmaps.dynamics.system import System
from jaxmaps.dynamics.tallies import OrbitTally, Step
from jaxmaps.sweeps.accumulators import Accumulator, Ending, Stage, added, summed
from jaxmaps.sweeps.measures.measurement import Measurement, Results
from jaxmaps.sweeps.orbits import Orbits
from jaxmaps.sweeps.problem import SweepProblem, SweepSettings


class _Turns(NamedTuple):
    """Weighted `sums` of 1 and of the turns, over the whole orbit and over each half.

    `plain` is the turns' sum within a stage. Between stages it is their mean on an orbit that has
    retired, which needs no weights, and otherwise NaN.
    """

    sums: Any
    plain: Any
    previous: Any
    turn: Any
    marks: Any


@dataclasses.dataclass(frozen=True)
class _Turning(Accumulator):
    centre: Recording | None

    def blank(self, x: np.ndarray) -> _Turns:
        count = 1 if self.centre is None else 2
        arrays = np.zeros((2, 3, 1 + count)), np.full(count, np.nan), x * 0, 0, np.full(3, -np.inf)
        return _Turns(*(np.asarray(one, x.dtype) for one in arrays))

    def tally(self, system: System, stage: Stage, totals: _Turns) -> OrbitTally:
        whole = System(system.f, system.params, system.stream)

        def begin(x: Array) -> _Turns:
            previous = jnp.where(stage.done == 0, x, totals.previous)
            sums, plain = jnp.zeros_like(totals.sums[0]), jnp.zeros_like(totals.plain)
            return totals._replace(sums=sums, plain=plain, previous=previous)

        def update(so_far: _Turns, step: Step) -> _Turns:
            index = stage.done + step.t - stage.t
            if self.centre is not None:
                centre = self.centre(dict(system.params))
                turns, _, marks = rotation.about_centre(whole, step.x, step.t, centre)
                so_far = so_far._replace(marks=jnp.fmax(so_far.marks, marks))
            elif (turn := rotation.turn_by_lift(system, step.x, step.t)) is not None:
                turns = turn[None]
            else:
                between = so_far.previous, step.x, step.t, so_far.turn, index == 0
                turns = rotation.along_angle(whole, *between)[0][:1]
                so_far = so_far._replace(previous=step.x, turn=turns[0])
            weights = rotation.weights(index, stage.horizon, turns.dtype)
            terms = weights[:, None] * jnp.concatenate([jnp.ones(1, turns.dtype), turns])
            return so_far._replace(sums=so_far.sums + terms, plain=so_far.plain + turns)

        return OrbitTally(begin, update)

    def merged(self, stage: Stage, totals: _Turns, tallied: _Turns, ending: Ending) -> _Turns:
        plain = jnp.where(ending.retires, tallied.plain / stage.steps, totals.plain)
        return tallied._replace(sums=added(totals.sums, tallied.sums), plain=plain)


class RotationNumber(Measurement):
    name = "rotation"

    def __init__(self, problem: SweepProblem, settings: SweepSettings) -> None:
        super().__init__(problem, settings)
        f, centre = problem.f, None
        rotation.require_something_to_follow(f, settings.centre)
        if settings.steps < rotation.FEWEST_STEPS:
            raise ValueError(f"rotation needs at least {rotation.FEWEST_STEPS} steps.")
        if settings.centre is not None:
            place = _Centre(settings.centre, defaults(problem.model), f.space, f.parameters)
            centre = Recording(place, problem.first_params, source=place.given, name="The centre")
            centre.require_concrete()
            self.recordings = (centre,)
            self.options = {"centre": "a function" if callable(place.given) else place({})}
        self.accumulator, self.stored = _Turning(centre), 32 + problem.x0.size
        self.cost = f.recorded.cost * (rotation.BETWEEN + 1)
        self.variables = {
            self.name: self.real("rotation number"),
            "rotation_error": self.real("error of the rotation number"),
        }

    def of_orbits(self, orbits: Orbits) -> Results:
        totals: _Turns = orbits.pool.totals[self.name]
        sums, eps = summed(totals.sums), float(np.finfo(totals.sums.dtype).eps)
        plain = totals.plain[:, None]
        means = np.where(np.isnan(plain), sums[..., 1:] / sums[..., :1], plain)
        either_way, on_centre = rotation.read_marks(*totals.marks.T)
        turn = np.where(either_way[:, None], means[..., -1], means[..., 0])
        turn[on_centre] = np.nan
        error = np.maximum(np.abs(turn[:, 1:] - turn[:, :1]).max(axis=1), eps)
        # Short of a whole turn by less than its error is no turn, not nearly one.
        value = np.maximum(turn[:, 0] - np.floor(turn[:, 0] + np.clip(error, 4 * eps, 1e-6)), 0)
        return dict(zip(self.variables, map(orbits.unless_failed, (value, error)), strict=True))


@dataclasses.dataclass(frozen=True, eq=False)
class _Centre:
    given: State
    defaults: Params
    space: StateSpace
    parameters: Parameters

    def __call__(self, values: Params) -> Array:
        centre = self.given
        if callable(centre):
            with explaining_tracing("The function given as centre"):
                centre = centre({**self.defaults, **self.parameters.joined(values)})
        return rotation.checked_centre(self.space, centre).astype(float)
