"""From the user's data to samples on whole steps, with a count of what was left out."""

import collections
import dataclasses
import math
from typing import Any

import numpy as np
import numpy.typing as npt

from jaxmaps.fitting.covariates import Covariate
from jaxmaps.fitting.data_forms import SeriesLike, named_series
from jaxmaps.fitting.observations.observation_model import ObservationModel
from jaxmaps.fitting.samples import Samples
from jaxmaps.fitting.tally import Tally
from jaxmaps.reading import DataError, Pairs, Series

Zeros = str | float | None


def gather(
    data: SeriesLike,
    *,
    scale: str,
    zeros: Zeros,
    lowest: npt.ArrayLike,
    counts: ObservationModel | None = None,
    effort: SeriesLike | None = None,
) -> Samples:
    """Align each series to its step and apply the policy on zeros."""
    named = _of_one_kind(named_series(data))
    parts = [_paired(s) if isinstance(s, Pairs) else _aligned(s) for s in named.values()]
    values, before, times, steps = (np.concatenate(column) for column in zip(*parts, strict=True))
    series = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
    first = next(iter(named.values()))
    raw = np.concatenate([_states(each).ravel() for each in named.values()])
    _refuse_negatives(raw, scale, lowest)
    stand_in, policy = _zero_policy(raw, zeros, keeps=scale == "raw" or counts is not None)
    zero = values == 0
    values, before = (np.where(states == 0, stand_in, states) for states in (values, before))
    paired, replicated = isinstance(first, Pairs), getattr(first, "replicated", False)
    starts = np.isfinite(before).any(axis=1) if replicated else np.isfinite(before).all(axis=1)
    usable = starts & np.isfinite(values).any(axis=1)
    spans = np.diff(times, prepend=np.nan)[usable & ~np.array(paired)]
    total = sum(map(len, named.values()))
    missing = np.isnan(values).all(axis=1).sum() if replicated else _gaps(raw, values.shape[1])
    tally = Tally(
        samples=total,
        missing=int(missing),
        zeros=int(np.sum(raw == 0)),
        zero_policy=policy,
        off_step=total - len(values),
        transitions=int(usable.sum()),
        dropped_transitions=int(np.sum(~usable)) - (0 if paired else len(parts)),
        step=_common_step(list(named.values())),
        shortest_step=float(spans.min()) if len(spans) else math.nan,
        longest_step=float(spans.max()) if len(spans) else math.nan,
        notes=tuple(note for each in named.values() for note in each.notes),
    )
    arrays = values, before, times, steps, series, zero, np.ones_like(values)
    samples = Samples(*arrays, sources=named, value_shape=_states(first).shape[1:], tally=tally)
    if counts is not None and counts.discrete:
        _require_whole_numbers(samples, counts.name)
    return samples if effort is None else _with_effort(samples, effort)


def align(times: np.ndarray, step: float, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The samples to keep, and the step number of each.

    Each interval is rounded on its own, so that jitter does not build up into false gaps. Of
    several samples that round to the same step, the nearest with a value is kept.
    """
    kept, numbers = [0], [0]
    waiting = collections.deque(range(1, len(times)))

    def distance(index: int) -> float:
        return (times[index] - times[kept[-1]]) / step

    while waiting:
        if distance(waiting[0]) <= 0.5 + 1e-9:
            waiting.popleft()
            continue
        whole = math.floor(distance(waiting[0]) + 0.5 + 1e-9)
        rivals = [waiting.popleft()]
        while waiting and distance(waiting[0]) < whole + 0.5 - 1e-9:
            rivals.append(waiting.popleft())
        best = min(rivals, key=lambda index: (not present[index], abs(distance(index) - whole)))
        waiting.extendleft(reversed([index for index in rivals if index > best]))
        kept.append(best)
        numbers.append(numbers[-1] + whole)
    return np.array(kept), np.array(numbers, float)


def _gaps(raw: np.ndarray, width: int) -> int:
    """A component that is never observed is hidden, and not missing."""
    lacking = np.isnan(raw).reshape(-1, width)
    return int(lacking[:, ~lacking.all(axis=0)].sum())


def _of_one_kind(named: dict[str, Series | Pairs]) -> dict[str, Series | Pairs]:
    """With as many replicates in each, if they have any."""
    if all(getattr(each, "replicated", False) for each in named.values()):
        width = max(_states(each).shape[1] for each in named.values())
        return {label: _widened(each, width) for label, each in named.items()}
    kinds = {
        (type(s), _states(s).shape[1:], getattr(s, "replicated", False)) for s in named.values()
    }
    if len(kinds) > 1:
        raise DataError("The series must be all of one kind, with states of one shape.")
    if len({getattr(each, "columns", ()) for each in named.values()} - {()}) > 1:
        raise DataError("The series have different columns. Give the same ones, in one order.")
    return named


def _widened(series: Any, width: int) -> Series:
    spare = (0, 0), (0, width - series.values.shape[1])
    return dataclasses.replace(
        series, values=np.pad(series.values, spare, constant_values=np.nan), columns=()
    )


def _require_whole_numbers(samples: Samples, name: str) -> None:
    strays = np.argwhere(np.abs(samples.values - np.round(samples.values)) > 1e-9)
    if len(strays):
        raise DataError(
            f"The {name} model is for whole counts, but there is {samples.values[*strays[0]]:g} at "
            f"{samples.place(strays[0, 0])}.",
            "Round them or, for densities, give the counts with their sampling effort.",
        )


def _with_effort(samples: Samples, given: SeriesLike) -> Samples:
    """A count of nothing with no effort is no sample."""
    source, seen = Covariate.of("effort", given, samples.sources), np.isfinite(samples.values)
    found = source.at(samples.series, samples.times, samples.tally.step).reshape(len(seen), -1)
    if samples.replicated and 1 < found.shape[1] < seen.shape[1]:
        found = np.pad(found, ((0, 0), (0, seen.shape[1] - found.shape[1])), constant_values=np.nan)
    if found.shape[1] not in (1, seen.shape[1]):
        raise DataError("Give one effort for each time, or one for each count.")
    idle = (found == 0) & (samples.values == 0)
    if len(faults := np.argwhere(seen & ~idle & ~(found > 0))):
        raise DataError(f"The count at {samples.place(faults[0, 0])} has no positive effort.")
    values = np.where(idle, np.nan, samples.values)
    return dataclasses.replace(
        samples, values=values, effort=np.where(found > 0, found, samples.effort)
    )


def _aligned(series: Series) -> tuple[np.ndarray, ...]:
    values = series.values.reshape(len(series), -1)
    kept, steps = align(series.times, series.step, np.isfinite(values).any(axis=1))
    follows = np.diff(steps, prepend=np.nan) == 1
    before = np.where(follows[:, None], np.roll(values[kept], 1, axis=0), np.nan)
    return values[kept], before, series.times[kept], steps


def _paired(pairs: Pairs) -> tuple[np.ndarray, ...]:
    numbers = np.arange(1.0, len(pairs) + 1)
    recruits, stock = (each.reshape(len(pairs), -1) for each in (pairs.recruits, pairs.stock))
    return recruits, stock, numbers, numbers


def _states(data: Series | Pairs) -> np.ndarray:
    return data.values if isinstance(data, Series) else np.concatenate([data.stock, data.recruits])


def _common_step(data: list[Series | Pairs]) -> float:
    steps = [getattr(each, "step", 1.0) for each in data]
    if max(steps) > 1.25 * min(steps):
        raise DataError(
            f"The series have different steps, from {min(steps):g} to {max(steps):g}.",
            "Give them all the same, as in {step}.",
            step=max(steps),
        )
    return float(np.median(steps))


def _refuse_negatives(values: np.ndarray, scale: str, lowest: npt.ArrayLike) -> None:
    if (values < 0).any() and (scale == "log" or np.min(lowest) >= 0):
        raise DataError(
            f"The series has a negative count, {np.nanmin(values):g}.",
            "Use NaN for a gap. If the state is no count and the map allows it, give {scale}.",
            scale="raw",
        )


def _zero_policy(values: np.ndarray, zeros: Zeros, *, keeps: bool) -> tuple[float, str]:
    """What stands in for a zero, and that in words."""
    if not np.any(np.isfinite(values) & (values != 0)):
        raise DataError("The series has no value other than zeros and gaps.")
    if zeros is None and keeps:
        return 0.0, "kept"
    if zeros is None or zeros == "missing":
        return math.nan, "treated as missing"
    if zeros == "half":
        zeros = float(np.abs(values[np.isfinite(values) & (values != 0)]).min() / 2)
    if isinstance(zeros, str) or not 0 < zeros < math.inf:
        raise DataError(
            f"There is no policy {zeros!r} for zeros.",
            "Give {zeros} or, to fit them as they are, {counts}.",
            zeros="missing",
            counts="poisson",
        )
    return float(zeros), f"replaced by {zeros:g}"
