"""From the user's data to samples on whole steps, with a count of what was left out."""

import collections
import dataclasses
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from jaxmaps.reading import DataError, Pairs, Series
from jaxmaps.reading.columns import names_time
from jaxmaps.reading.dates import days_since_first
from jaxmaps.reading.errors import quoted
from jaxmaps.reading.series import as_numbers

Zeros = str | float | None


@dataclasses.dataclass(frozen=True)
class Tally:
    """What became of the samples. A transition leads from one kept sample to the next."""

    samples: int
    missing: int
    zeros: int
    zero_policy: str
    off_step: int
    transitions: int
    dropped_transitions: int
    step: float
    shortest_step: float
    longest_step: float
    notes: tuple[str, ...]

    def sentences(self, *, bridged: bool) -> list[str]:
        """The tally in words. Gaps are `bridged` by a likelihood with hidden states."""
        zeros = _counted(self.zeros, "zero") + (f" ({self.zero_policy})" if self.zeros else "")
        counts = [f"{self.missing} missing", zeros]
        if self.off_step:
            counts.append(f"{self.off_step} left out as lying between steps")
        step = f"One step is {self.step:g}"
        if self.longest_step - self.shortest_step > 1e-3 * self.step:
            step += f" (intervals of {self.shortest_step:.3g} to {self.longest_step:.3g})"
        used = _counted(self.transitions, "transition")
        used += f" used, {self.dropped_transitions} dropped at gaps"
        return [
            f"{_counted(self.samples, 'sample')}: {', '.join([*counts, *self.notes])}.",
            f"{step}; {'any gaps are bridged by the model' if bridged else used}.",
        ]


@dataclasses.dataclass(frozen=True)
class Samples:
    """The kept samples of every series, end to end. States have shape (samples, components).

    `before` is the state one step earlier, and NaN where that is not known. `zero` marks the
    values that were zero before the policy on zeros.
    """

    values: np.ndarray
    before: np.ndarray
    times: np.ndarray
    steps: np.ndarray
    series: np.ndarray
    zero: np.ndarray
    labels: tuple[str, ...]
    state_shape: tuple[int, ...]
    paired: bool
    name: str
    time_name: str
    tally: Tally

    def observed(self) -> np.ndarray:
        """The complete, non-zero states from which the map starts, for a model's guess."""
        states = self.before if self.paired else self.values
        usable = np.all(np.isfinite(states) & (states != 0), axis=1)
        return states[usable].reshape(-1, *self.state_shape)


def gather(data: Any, *, scale: str, zeros: Zeros, lowest: Any) -> Samples:
    """Align each series to its step and apply the policy on zeros."""
    named = _named_series(data)
    kinds = {(type(each), _states(each).shape[1:]) for each in named.values()}
    if len(kinds) > 1:
        raise DataError("The series must be all of one kind, with states of one shape.")
    parts = [_paired(s) if isinstance(s, Pairs) else _aligned(s) for s in named.values()]
    values, before, times, steps = (np.concatenate(column) for column in zip(*parts, strict=True))
    series = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
    first = next(iter(named.values()))
    raw = np.concatenate([_states(each).ravel() for each in named.values()])
    _refuse_negatives(raw, scale, lowest)
    stand_in, policy = _zero_policy(raw, zeros, scale)
    zero = values == 0
    values, before = (np.where(states == 0, stand_in, states) for states in (values, before))
    paired = isinstance(first, Pairs)
    usable = np.isfinite(before).all(axis=1) & np.isfinite(values).any(axis=1)
    spans = np.diff(times, prepend=np.nan)[usable & ~np.array(paired)]
    total = sum(map(len, named.values()))
    tally = Tally(
        samples=total,
        missing=int(np.isnan(raw).sum()),
        zeros=int(np.sum(raw == 0)),
        zero_policy=policy,
        off_step=total - len(values),
        transitions=int(usable.sum()),
        dropped_transitions=int(np.sum(~usable)) - (0 if paired else len(parts)),
        step=_common_step(list(named.values())),
        shortest_step=float(spans.min()) if len(spans) else math.nan,
        longest_step=float(spans.max()) if len(spans) else math.nan,
        notes=tuple(note for each in named.values() for note in getattr(each, "notes", ())),
    )
    return Samples(
        *(values, before, times, steps, series, zero),
        labels=tuple(named),
        state_shape=_states(first).shape[1:],
        paired=paired,
        name=getattr(first, "name", "recruits") if len(named) == 1 else "abundance",
        time_name=getattr(first, "time_name", "pair"),
        tally=tally,
    )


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


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + "s" * (count != 1)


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


def _named_series(data: Any) -> dict[str, Series | Pairs]:
    if isinstance(data, list | tuple) and data and isinstance(data[0], Series | Pairs):
        data = dict(enumerate(data))
    if not isinstance(data, Mapping):
        return {"": _as_series(data)}
    if not data:
        raise DataError("There are no series to fit.")
    _refuse_times(label for label, each in data.items() if not isinstance(each, Series | Pairs))
    return {str(label): _as_series(each) for label, each in data.items()}


def _as_series(data: Any) -> Series | Pairs:
    if isinstance(data, Series | Pairs):
        return data
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise TypeError("Give the series, not its path: read it first with read_series(path).")
    if isinstance(data, pd.DataFrame):
        _refuse_times(data.columns)
    values = as_numbers(data, "values")
    if values.ndim == 2 and values.shape[1] > 1 and _rises_evenly(values[:, 0]):
        raise DataError(
            "The first column rises evenly, as times do, but would be fitted as a population. "
            "Give Series(times, values), with every component of the state in the values."
        )
    if isinstance(data, pd.Series | pd.DataFrame):
        if isinstance(data.index, pd.DatetimeIndex):
            return Series(days_since_first(data.index.to_series()), values, time_name="days")
        if pd.api.types.is_numeric_dtype(data.index):
            return Series(_index_times(data.index), values)
    if len(values) < values[0].size:
        raise DataError(
            f"An array of shape {values.shape} is {len(values)} samples of a state with "
            f"{values.shape[1]} components. Transpose it, give several series as a dict, or, if "
            "that is meant, give a Series."
        )
    return Series(np.arange(len(values)), values, step=1.0, time_name="step")


def _refuse_times(names: Iterable[Any]) -> None:
    """A scalar map applies to any column, so it would fit the days as readily as the counts."""
    for name in map(str, names):
        if names_time(name) and len(name) > 1:  # A lone T may be a treatment, or a species.
            raise DataError(
                f"{quoted(name)} seems to hold times, but would be fitted as a population. "
                "Give read_series(table) or Series(times, values), or else rename it."
            )


def _rises_evenly(column: np.ndarray) -> bool:
    rises = np.diff(column)
    return len(rises) > 3 and rises[0] > 0 and np.allclose(rises, rises[0], rtol=1e-9, atol=0)


def _index_times(index: pd.Index) -> np.ndarray:
    """The holes that dropna leaves in an index are gaps."""
    if not (index.is_monotonic_increasing or names_time(str(index.name))):
        raise DataError(
            "The index is out of order. If it holds the times, use .sort_index(); if the rows "
            "are consecutive steps as they stand, use .to_numpy()."
        )
    return np.asarray(index)


def _common_step(data: list[Series | Pairs]) -> float:
    steps = [getattr(each, "step", 1.0) for each in data]
    if max(steps) > 1.25 * min(steps):
        raise DataError(
            f"The series have different steps, from {min(steps):g} to {max(steps):g}.",
            "Give them all the same, as in {step}.",
            step=max(steps),
        )
    return float(np.median(steps))


def _refuse_negatives(values: np.ndarray, scale: str, lowest: Any) -> None:
    if (values < 0).any() and (scale == "log" or np.min(lowest) >= 0):
        raise DataError(
            f"The series has a negative count, {np.nanmin(values):g}.",
            "Use NaN for a gap. If the state is no count and the map allows it, give {scale}.",
            scale="raw",
        )


def _zero_policy(values: np.ndarray, zeros: Zeros, scale: str) -> tuple[float, str]:
    """What stands in for a zero, and that in words."""
    if not np.any(np.isfinite(values) & (values != 0)):
        raise DataError("The series has no value other than zeros and gaps.")
    if zeros is None and scale == "raw":
        return 0.0, "kept"
    if zeros is None or zeros == "missing":
        return math.nan, "treated as missing"
    if zeros == "half":
        zeros = float(np.abs(values[np.isfinite(values) & (values != 0)]).min() / 2)
    if isinstance(zeros, str) or not 0 < zeros < math.inf:
        raise DataError(
            f"There is no policy {zeros!r} for zeros.",
            "Give {zeros}, half, or a positive number to put in their place.",
            zeros="missing",
        )
    return float(zeros), f"replaced by {zeros:g}"
