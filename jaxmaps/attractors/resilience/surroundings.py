"""The states round one attractor, and how far each is from it.

A state here is a flat row, divided by the scale so that distances are Euclidean. Its angles may be
outside their turn.
"""

import dataclasses
import functools

import numpy as np
from scipy.spatial import KDTree

from continuation.maps.states import StateSpace, shortest, wrapped
from jaxmaps.attractors.finding.result import Attractor
from jaxmaps.sweeps import cells
from jaxmaps.sweeps.batching import Batching
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.programs import program

# The numbers in a sample of a torus or of chaos, and the steps of one call.
_SAMPLED, _STRETCH = 2**19, 1024


@dataclasses.dataclass(frozen=True, eq=False)
class Surroundings:
    job: Job
    attractor: Attractor
    scale: np.ndarray

    @functools.cached_property
    def space(self) -> StateSpace:
        """With the threshold of extinction, which a job keeps among its parameters."""
        return self.job.problem.f.space.described_by(self.job.problem.model)

    @functools.cached_property
    def low(self) -> np.ndarray:
        return self.scaled(self.space.each(self.space.low))[0]

    @functools.cached_property
    def high(self) -> np.ndarray:
        return self.scaled(self.space.each(self.space.high))[0]

    @functools.cached_property
    def points(self) -> np.ndarray:
        """All of a cycle, or a long orbit on any other attractor."""
        rows = self.scaled(self.attractor._rows)
        if self.attractor.period:
            return rows
        return self.orbits(rows[-1:], _SAMPLED // max(2, self.space.size))[0]

    def scaled(self, states: np.ndarray) -> np.ndarray:
        return states.reshape(-1, self.space.size) / self.scale

    def states(self, x: np.ndarray) -> np.ndarray:
        """The rows `x` as the map takes them. One on an edge is exactly on it."""
        space, shape = self.space, (-1, *self.space.shape)
        states = (x * self.scale).reshape(shape)
        states = np.where((x == self.low).reshape(shape), space.each(space.low), states)
        return space.wrap(np.where((x == self.high).reshape(shape), space.each(space.high), states))

    def clipped(self, x: np.ndarray) -> np.ndarray:
        return np.clip(x, self.low, self.high)

    def on_edge(self, x: np.ndarray) -> np.ndarray:
        """For each component."""
        return (x <= self.low) | (x >= self.high)

    @functools.cached_property
    def spacing(self) -> float:
        """Nearly every state on the attractor is this near to one of the `points`."""
        later = self.orbits(self.points[-1:], _STRETCH)[0]
        return 2 * float(np.quantile(self.distance(later), 0.99))

    def shocks(self, x: np.ndarray) -> np.ndarray:
        """The step to each row from the nearest point of the attractor."""
        return shortest(x - self.nearest(x), self.turn)

    def nearest(self, x: np.ndarray) -> np.ndarray:
        _, index = self._tree.query(self._in_turn(x))
        # A row whose squares overflow has no neighbour.
        return self.points[index % len(self.points)]

    def distance(self, x: np.ndarray) -> np.ndarray:
        """From the attractor. It is infinite for a row that is not finite."""
        finite, found = np.isfinite(x).all(axis=-1), np.full(x.shape[:-1], np.inf)
        found[finite] = np.linalg.norm(self.shocks(x[finite]), axis=-1)
        return found

    def is_near(self, x: np.ndarray, radius: float) -> np.ndarray:
        """Whether `distance(x) < radius`, which is far quicker to tell."""
        finite, near = np.isfinite(x).all(axis=-1), np.zeros(x.shape[:-1], bool)
        gaps, _ = self._tree.query(self._in_turn(x[finite]), distance_upper_bound=radius)
        near[finite] = gaps < radius
        return near

    def distance_to_parts(self, x: np.ndarray, parts: int) -> np.ndarray:
        """From one row to each of so many stretches of the `points`."""
        gaps = np.linalg.norm(shortest(x - self.points, self.turn), axis=1)
        return np.array([part.min() for part in np.array_split(gaps, parts)])

    def orbits(self, x: np.ndarray, steps: int) -> np.ndarray:
        """Each row and those that follow it, by plain iteration. One that fails stays as it is."""
        problem, states, parts = self.job.problem, self.states(x), []
        run = program(cells.take_samples, Batching(1, 1), problem.f, _STRETCH + 1)
        for _ in range(0, steps, _STRETCH):
            part = run({"params": problem.params, "t": np.int32(0)}, {"params": {}, "x": states})
            parts.append(part[:, :-1])
            states = part[:, -1]
        return np.concatenate(parts, axis=1)[:, :steps].reshape(len(x), steps, -1) / self.scale

    @functools.cached_property
    def turn(self) -> np.ndarray:
        return self.scaled(self.space.each(self.space.modulo))[0]

    @functools.cached_property
    def _tree(self) -> KDTree:
        turn = self.turn if self.turn.any() else None
        # With SciPy's defaults, a query from inside an invariant circle takes 30 times as long.
        options = {"leafsize": 64, "balanced_tree": False, "compact_nodes": False}
        return KDTree(self._in_turn(self.points), boxsize=turn, **options)

    def _in_turn(self, x: np.ndarray) -> np.ndarray:
        return wrapped(x, self.turn, np.zeros_like(self.turn))
