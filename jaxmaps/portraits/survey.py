"""Running orbits at any places of a portrait, from any states, as a sweep does on its grid."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import numpy as np

from continuation.maps.derivatives import Derivatives
from continuation.maps.prepared import Map
from continuation.maps.signatures import Params
from continuation.maps.states import StateSpace
from continuation.numerics.arrays import joined, take
from continuation.runtime.devices import on_devices, worker_devices
from continuation.runtime.progress import checkpoint
from continuation.runtime.status import Status
from jaxmaps.dynamics.fates import Fate
from jaxmaps.dynamics.system import without_threshold
from jaxmaps.portraits.lattice import Lattice
from jaxmaps.sweeps.cells import Row, find_start
from jaxmaps.sweeps.driver import checked_job
from jaxmaps.sweeps.measures.motion import LongTermFate, Period
from jaxmaps.sweeps.measures.samples import StateSamples
from jaxmaps.sweeps.periods_and_fates import FAILURES
from jaxmaps.sweeps.problem import SweepProblem
from jaxmaps.sweeps.programs import program
from jaxmaps.sweeps.tiles import END, compute_rows

# Periods up to this are told from chaos, whether or not their boundaries are followed.
LONGEST_PERIOD = 64
LOST = list(FAILURES.values())
_SAMPLES = 64
# Fewer orbits than this are not worth a thread of their own.
_FEWEST_SHARED = 256


class Outcomes(NamedTuple):
    """For each orbit: its fate, its period or 0, and the state in which it ended."""

    fate: np.ndarray
    period: np.ndarray
    x: np.ndarray

    def put(self, where: np.ndarray, others: "Outcomes") -> None:
        for column, values in zip(self, others, strict=True):
            column[where] = values

    def copy(self) -> "Outcomes":
        return Outcomes._make(map(np.copy, self))


@dataclasses.dataclass(frozen=True)
class Survey:
    """A map over a `lattice`. An orbit is judged over some `steps`, after as many more."""

    problem: SweepProblem
    lattice: Lattice
    steps: int
    max_period: int

    @functools.cached_property
    def space(self) -> StateSpace:
        """With the threshold of extinction, which the problem keeps among its parameters."""
        return self.problem.f.space.described_by(self.problem.model)

    @functools.cached_property
    def f(self) -> Map:
        return dataclasses.replace(self.problem.f, one_sided=True)

    def starts(self, places: np.ndarray) -> np.ndarray:
        """The user's start, which may depend on the parameters."""
        problem, x = self.problem, self.problem.x0
        if problem.start is not None:
            find = program(find_start, problem.batching(self.lattice.size), problem.start)
            x = find({"params": self._fixed}, self.rows(places))
        return problem.f.space.wrap(np.array(np.broadcast_to(x, (len(places), *problem.x0.shape))))

    def periods(self, places: np.ndarray, x: np.ndarray, longer: int = 1) -> Outcomes:
        """Quickly: an orbit that is neither periodic nor lost is UNSETTLED."""
        found = self._measured((Period,), places, x, longer)
        period, status = found["period"], found["status"]
        cases = {fate: status == failure for failure, fate in FAILURES.items()}
        cases |= {Fate.REPELLING: status == Status.REPELLING}
        cases |= {Fate.FIXED: period == 1, Fate.PERIODIC: period > 1}
        fate = np.select(list(cases.values()), list(cases), Fate.UNSETTLED).astype(np.int8)
        return Outcomes(fate, period, found[END])

    def outcomes(self, places: np.ndarray, x: np.ndarray, longer: int = 1) -> Outcomes:
        """Over so many times `longer` than usual."""
        found = self.periods(places, x, longer)
        if len(rest := np.flatnonzero(found.fate == Fate.UNSETTLED)):
            judged = self._measured((Period, LongTermFate), places[rest], x[rest], longer)
            found.put(rest, Outcomes(judged["fate"], judged["period"], judged[END]))
        return found

    def samples(self, places: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The last states of each orbit, which are NaN if it was lost."""
        return self._measured((StateSamples,), places, x, 1)["samples"]

    def rows(self, places: np.ndarray) -> Row:
        return {"params": self.lattice.values(places)}

    def step(self, places: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The image of each flat state in `x`, and its Jacobian. One place may serve for all."""
        values = np.stack(list(self.lattice.values(places).values()), axis=-1)
        z: Any = np.column_stack([x, np.broadcast_to(values, (len(x), values.shape[-1]))])
        images, jacobians = self._derivatives.first(z, self._fixed)
        return np.asarray(images), np.asarray(jacobians)[:, :, : x.shape[1]]

    def orbit(self, place: np.ndarray, x: np.ndarray, length: int) -> np.ndarray:
        """So many flat states from `x` on, at one place."""
        states = [np.ravel(x)]
        for _ in range(length - 1):
            states.append(self.problem.f.space.wrap(self.step(place, states[-1][None])[0][0]))
        return np.array(states)

    @functools.cached_property
    def has_switches(self) -> bool:
        """Whether the map chooses between formulas."""
        given = self.problem.x0, self.problem.first_params
        return jax.eval_shape(self.f.switches, *given).size > 0

    @functools.cached_property
    def _fixed(self) -> Params:
        return without_threshold(self.problem.params)

    @functools.cached_property
    def _derivatives(self) -> Derivatives:
        return Derivatives(dataclasses.replace(self.f, space=self.space), tuple(self.lattice.names))

    def _measured(self, measures: tuple, places: np.ndarray, x: np.ndarray, longer: int) -> Row:
        steps = longer * self.steps
        options: dict[str, Any] = {"max_period": LONGEST_PERIOD, "samples": min(steps, _SAMPLES)}
        job = checked_job(self.problem, measures, steps=steps, transient=steps, **options)
        rows = self.rows(places) | {"x": x}

        def measure(part: slice) -> Row:
            with np.errstate(all="ignore"):
                return compute_rows(job, take(rows, part), lambda _: checkpoint())

        share = max(_FEWEST_SHARED, -(-len(x) // len(worker_devices())))
        size = min(share, job.batching.capacity)
        firsts = range(0, len(x), size)
        parts = dict(on_devices(lambda first: measure(slice(first, first + size)), firsts))
        return joined([parts[first] for first in firsts])
