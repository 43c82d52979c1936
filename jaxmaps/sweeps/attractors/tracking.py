"""Keeping each attractor's label as a parameter moves it.

Two attractors at neighbouring values are the same if each leads to the other when the parameter is
switched. One that has vanished leads to another too, but that one does not lead back.
"""

import dataclasses
from collections.abc import Iterable

import numpy as np

from jaxmaps.dynamics.fates import Fate
from jaxmaps.sweeps.attractors.outcomes import Outcomes, outcomes_of
from jaxmaps.sweeps.attractors.result import Attractor
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.pool import Report


@dataclasses.dataclass(eq=False)
class _Track:
    """An attractor last seen at `point` under `job`. The orbit from there has come to `seed`."""

    label: int
    job: Job
    point: np.ndarray
    seed: np.ndarray


def tracked(
    jobs: Iterable[tuple[Job, np.ndarray]], most: int, report: Report
) -> tuple[np.ndarray, list[dict[int, Attractor]]]:
    """For each job and its starts in turn: their labels, and what each label stands for there.

    Attractors are numbered as they appear, and the other outcomes come after them all.
    """
    tracks: list[_Track] = []
    rows, slices, count = [], [], 0
    for job, starts in jobs:
        seeded = np.concatenate([starts, *(track.seed[None] for track in tracks)])
        found = outcomes_of(job, seeded, len(starts), most, report)
        known, tracks = _matched(tracks, found, len(starts), most, lambda _: report(0))
        labels = []
        for place, one in enumerate(found.attractors):
            if not len(one._rows):
                labels.append(-1 - one.fate)
                continue
            labels.append(known.get(place, count))
            count += place not in known
            tracks.append(_Track(labels[-1], job, one._rows[-1], one._rows[-1]))
        rows.append(np.array(labels, np.int32)[found.labels[: len(starts)]])
        pairs = zip(labels, found.attractors, strict=True)
        slices.append({label: one for label, one in pairs if label >= 0 or one.share})

    others = sorted({label for one in slices for label in one if label < 0}, reverse=True)
    final, stacked = {label: count + i for i, label in enumerate(others)}, np.stack(rows)
    for label, place in final.items():
        stacked[stacked == label] = place
    return stacked, [{final.get(label, label): x for label, x in one.items()} for one in slices]


def _matched(
    tracks: list[_Track], found: Outcomes, first: int, most: int, report: Report
) -> tuple[dict[int, int], list[_Track]]:
    """The label of each attractor that a track leads to, and the tracks still undecided."""
    reached, waiting = {}, []
    for index, track in enumerate(tracks, first):
        one = found.attractors[found.labels[index]]
        if len(one._rows):
            reached[track] = int(found.labels[index])
        elif one.fate == Fate.UNSETTLED:
            # Near a bifurcation everything is slow, and the attractor may show again beyond it.
            waiting.append(dataclasses.replace(track, seed=found.ends[index]))
    known: dict[int, int] = {}
    # Those seen last have the first claim.
    for job in reversed({id(track.job): track.job for track in reached}.values()):
        own = [track for track in reached if track.job is job]
        pairs = [(track.point, found.attractors[reached[track]]._rows[-1]) for track in own]
        back = outcomes_of(job, np.concatenate(pairs), 1, 2 * most, report)
        for track, (old, new) in zip(own, back.labels.reshape(-1, 2), strict=True):
            if old == new:
                known.setdefault(reached[track], track.label)
    return known, waiting
