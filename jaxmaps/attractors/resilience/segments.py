"""The share of short segments whose ends have different outcomes, down to the shortest lengths.

Few random pairs that are 1e-11 apart straddle a boundary. So segments are cut into ten again and
again, and the pieces to go on with are sampled by how lately they showed a boundary. Each piece has
a weight that undoes that choice, which leaves the shares unbiased.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from continuation.numerics.arrays import take
from jaxmaps.attractors.finding.outcomes import outcomes_of
from jaxmaps.attractors.resilience.basin import ATTEMPTS, carried_on
from jaxmaps.attractors.resilience.grids import NO_BASIN
from jaxmaps.dynamics.fates import Fate
from jaxmaps.sweeps.grid import Grid
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.pool import CountSteps

PIECES = 10
# Of the segments that are cut, the share whose own ends differ, and whose ends agree but which last
# showed a boundary one, two, and more cuts ago.
_SHARES = (0.55, 0.3, 0.1, 0.05)
_NO_BASIN, _OUTSIDE = -1, -2
_MOST_ATTRACTORS = 10**4


class Segments(NamedTuple):
    """Each runs along an `axis` from its `start`, in a unit cube, as part of one `replicate`."""

    start: np.ndarray
    axis: np.ndarray
    weight: np.ndarray
    age: np.ndarray
    replicate: np.ndarray


class Shares(NamedTuple):
    """For each replicate, of pairs: those in different basins, and with one end in none, or any."""

    uncertain: np.ndarray
    half_known: np.ndarray
    unknown: np.ndarray


@dataclasses.dataclass(frozen=True)
class Region:
    """The box that the `axes` of a grid of starts span, as a unit cube."""

    job: Job
    axes: dict[str, np.ndarray]
    report: CountSteps

    def labels(self, points: np.ndarray) -> np.ndarray:
        """Of `points[segment, point]`. They can be compared only within a segment."""
        inside = np.asarray(((points >= 0) & (points <= 1)).all(axis=2))
        labels, waiting = np.full(inside.shape, _OUTSIDE), inside.copy()
        states = self._states(points[inside])
        for attempt in range(ATTEMPTS):
            if not waiting.any():
                break
            states = carried_on(self.job, states, self.report) if attempt else states
            found = outcomes_of(self.job, states, 1, _MOST_ATTRACTORS, lambda _: self.report(0))
            fates = np.array([one.fate for one in found.attractors])[found.labels]
            labels[waiting] = np.where(np.isin(fates, NO_BASIN), _NO_BASIN, found.labels)
            is_slow = np.zeros_like(waiting)
            is_slow[waiting] = fates == Fate.UNSETTLED
            again = inside & is_slow.any(axis=1, keepdims=True)
            states, waiting = found.ends[again[waiting]], again
        return labels

    def _states(self, points: np.ndarray) -> np.ndarray:
        problem, count = self.job.problem, len(points)
        columns = {name: np.repeat(values[:1], count) for name, values in problem.grid.axes.items()}
        for (name, values), shares in zip(self.axes.items(), points.T, strict=True):
            columns[name] = values.min() + np.ptp(values) * shares
        scattered = dataclasses.replace(problem, grid=Grid(columns, np.arange(count)))
        return scattered.rows(np.arange(count), self.job.batching)["x"]


def first_segments(
    axes: int, length: float, replicates: int, each: int, rng: np.random.Generator
) -> Segments:
    """They overhang the cube, so that its edges are covered as well as its middle."""
    count = replicates * each
    start, axis = rng.uniform(size=(count, axes)), rng.integers(axes, size=count)
    start[np.arange(count), axis] = rng.uniform(-length, 1, count)
    weight, replicate = np.full(count, (1 + length) / each), np.arange(count) // each
    return Segments(start, axis, weight, np.zeros(count, int), replicate)


def cut(
    region: Region, segments: Segments, piece: float, replicates: int
) -> tuple[Segments, Shares]:
    """The pieces, which have the length `piece`, and the shares among them."""
    along = np.eye(len(region.axes))[segments.axis]
    points = segments.start[:, None] + piece * np.arange(PIECES + 1)[:, None] * along[:, None]
    labels = region.labels(points)
    lower, upper = (
        np.minimum(labels[:, :-1], labels[:, 1:]),
        np.maximum(labels[:, :-1], labels[:, 1:]),
    )
    differs = (lower != upper) & (lower != _OUTSIDE)
    age = np.where(differs.any(axis=1), 0, segments.age) + 1
    age = np.where(differs, 0, np.minimum(age, len(_SHARES) - 1)[:, None])
    pieces = take(segments, np.repeat(np.arange(len(labels)), PIECES))
    pieces = pieces._replace(
        start=points[:, :-1].reshape(pieces.start.shape),
        weight=pieces.weight / PIECES,
        age=age.ravel(),
    )
    kinds = differs & (lower >= 0), differs & (lower == _NO_BASIN), lower == _NO_BASIN
    sums = (np.bincount(pieces.replicate, pieces.weight * k.ravel(), replicates) for k in kinds)
    return take(pieces, np.flatnonzero(upper != _OUTSIDE)), Shares(*sums)


def sampled(segments: Segments, each: int, rng: np.random.Generator) -> Segments:
    """About `each` of each replicate, with the same total weight at each age."""
    weight, strata = segments.weight.copy(), segments.replicate * len(_SHARES) + segments.age
    for stratum in np.unique(strata):
        members = rng.permutation(np.flatnonzero(strata == stratum))
        count = int(np.ceil(each * _SHARES[stratum % len(_SHARES)]))
        if len(members) > count:
            sums = np.cumsum(weight[members])
            drawn = np.searchsorted(sums, (np.arange(count) + rng.uniform()) / count * sums[-1])
            weight[members] = np.bincount(drawn, minlength=len(members)) * sums[-1] / count
    return take(segments._replace(weight=weight), np.flatnonzero(weight))
