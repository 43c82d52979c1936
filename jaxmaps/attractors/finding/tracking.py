"""Keeping each attractor's label as a parameter moves it.

Two attractors at neighbouring values are the same if each leads to the other when the parameter is
changed. One that has vanished leads to another too, but that one does not lead back.
"""

import dataclasses
import functools
from collections.abc import Iterable, Iterator

import jax
import numpy as np

from jaxmaps.attractors.finding.outcomes import Outcomes, outcomes_of
from jaxmaps.attractors.finding.result import Attractor
from jaxmaps.attractors.finding.runner import Runner
from jaxmaps.dynamics.fates import Fate
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.nudges import nudged
from jaxmaps.sweeps.pool import CountSteps

# How many times its usual steps a slow orbit may take.
_PATIENCE = 10
# From one value of the parameter to the next, an orbit is taken by so many degrees.
_DEGREES, _STEPS_A_DEGREE = 16, 64

# At one value of the parameter: the label of each start, and what each label stands for there.
Slice = tuple[np.ndarray, dict[int, Attractor]]


@dataclasses.dataclass(eq=False)
class _Track:
    """An attractor last at `point`, under `job` number `seen`. Its orbit has come to `seed`."""

    label: int
    seen: int
    job: Job
    point: np.ndarray
    seed: np.ndarray


def tracked(
    jobs: Iterable[tuple[Job, np.ndarray]], most: int, report: CountSteps
) -> Iterator[Slice]:
    """A slice for each job and its starts in turn.

    Attractors are numbered as they appear, and the other outcomes have negative labels.
    """
    tracks: list[_Track] = []
    count, previous = 0, None
    for number, (job, starts) in enumerate(jobs):
        start = starts[np.abs(starts).reshape(len(starts), -1).sum(axis=1).argmax()]
        together = starts
        if tracks and previous:
            seeds = _eased(np.array([track.seed for track in tracks]), previous, job, report)
            together = np.concatenate([starts, nudged(job.problem.f.space, seeds, start)])
        found = outcomes_of(job, together, len(starts), most, report, explain=True)
        reached, waiting = _reached(job, tracks, found, most, lambda _: report(0))
        known, tracks = _matched(job, reached, found, most, lambda _: report(0)), waiting
        labels, previous = [], job
        for place, one in enumerate(found.attractors):
            if not len(one._rows):
                labels.append(-1 - one.fate)
                continue
            labels.append(known.get(place, count))
            count += place not in known
            tracks.append(_Track(labels[-1], number, job, one._rows[-1], one._rows[-1]))
        row = np.array(labels, np.int32)[found.labels[: len(starts)]]
        pairs = zip(labels, found.attractors, strict=True)
        yield row, {label: one for label, one in pairs if label >= 0 or one.share}


def numbered(found: list[Slice]) -> tuple[np.ndarray, list[dict[int, Attractor]]]:
    """The slices together, with the other outcomes numbered after all the attractors."""
    rows, slices = zip(*found, strict=True)
    count = 1 + max(-1, *(label for one in slices for label in one))
    others = sorted({label for one in slices for label in one if label < 0}, reverse=True)
    final, stacked = {label: count + i for i, label in enumerate(others)}, np.stack(rows)
    for label, place in final.items():
        stacked[stacked == label] = place
    return stacked, [{final.get(label, label): x for label, x in one.items()} for one in slices]


def _eased(x: np.ndarray, old: Job, new: Job, report: CountSteps) -> np.ndarray:
    """The orbits after the parameter has moved by degrees, since a jump may leave a thin basin."""
    moved = x
    for share in np.arange(1, _DEGREES) / _DEGREES:
        between = functools.partial(_between, share)
        params = jax.tree.map(between, old.problem.params, new.problem.params)
        job = dataclasses.replace(new, problem=dataclasses.replace(new.problem, params=params))
        moved = Runner(job, report).advanced(moved, _STEPS_A_DEGREE)
    # The map may have no meaning between the values, as with a whole power of a negative number.
    is_lost = ~np.isfinite(moved).reshape(len(x), -1).all(axis=1)
    moved[is_lost] = x[is_lost]
    return moved


def _between(share: float, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    return np.where(old == new, new, old + share * (new - old))


def _reached(
    job: Job, tracks: list[_Track], found: Outcomes, most: int, report: CountSteps
) -> tuple[dict[_Track, int], list[_Track]]:
    """The attractor that each track's orbit, among the last, leads to, and the undecided.

    Near a bifurcation everything is slow. So an orbit is given longer while there is an attractor
    that none has reached, and after that its own may yet show again at a later value.
    """
    points = [one._rows[-1] for one in found.attractors if len(one._rows)]
    reached: dict[_Track, int] = {}
    places, latest = {place: place for place in range(len(points))}, found
    for _ in range(_PATIENCE):
        waiting = []
        for index, track in enumerate(tracks, len(latest.labels) - len(tracks)):
            if (label := int(latest.labels[index])) in places:
                reached[track] = places[label]
            elif latest.attractors[label].fate == Fate.UNSETTLED:
                waiting.append(dataclasses.replace(track, seed=latest.ends[index]))
        tracks = waiting
        if not waiting or len(set(reached.values())) == len(points):
            break
        starts = np.array([*points, *(track.seed for track in waiting)])
        latest = outcomes_of(job, starts, 1, 2 * most, report)
        own = enumerate(latest.labels[: len(points)].tolist())
        places = {label: place for place, label in own if len(latest.attractors[label]._rows)}
    return reached, tracks


def _matched(
    now: Job, reached: dict[_Track, int], found: Outcomes, most: int, report: CountSteps
) -> dict[int, int]:
    """The label of each attractor that leads back to a track."""
    known: dict[int, int] = {}
    # Those seen last have the first claim.
    jobs = {track.seen: track.job for track in reached}
    for _, job in sorted(jobs.items(), reverse=True):
        own = [track for track in reached if track.job is job]
        moved = np.array([found.attractors[reached[track]]._rows[-1] for track in own])
        pairs = zip((track.point for track in own), _eased(moved, now, job, report), strict=True)
        starts = np.concatenate(list(pairs))
        for _ in range(_PATIENCE):
            back = outcomes_of(job, starts, 1, 2 * most, report)
            if all(one.fate != Fate.UNSETTLED for one in back.attractors):
                break
            starts[1::2] = back.ends[1::2]
        for track, (old, new) in zip(own, back.labels.reshape(-1, 2), strict=True):
            if old == new and len(back.attractors[old]._rows):
                known.setdefault(reached[track], track.label)
    return known
