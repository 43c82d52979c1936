"""Samples as the arrays that the likelihoods work on."""

from typing import Any, NamedTuple

import numpy as np

from jaxmaps.fitting.samples import Samples
from jaxmaps.reading import DataError

MOST_HIDDEN_STATES = 100_000


class Rows(NamedTuple):
    """One row per state, padded so that series of similar length share a compilation.

    Attributes:
        y: The observations on the fitting scale, of shape (rows, components); NaN if none.
        before: The observed state one step earlier, in the user's units, or a harmless stand-in.
        linked: Whether the state follows from the row above.
        t: The step number that the map receives on its way to this row.
        series: The number of the row's series.
        centre: The mean of that series on the fitting scale.
        spread: Its standard deviation.
    """

    y: Any
    before: Any
    linked: Any
    t: Any
    series: Any
    centre: Any
    spread: Any


def on_scale(values: np.ndarray, scale: str) -> np.ndarray:
    return np.log(values) if scale == "log" else values


def off_scale(values: np.ndarray, scale: str) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.exp(values) if scale == "log" else values


def transition_rows(samples: Samples, scale: str) -> tuple[Rows, np.ndarray]:
    """A row for each sample, observed only if the state before is. Also each sample's row."""
    known = np.isfinite(samples.before).all(axis=1, keepdims=True)
    y = np.where(known, on_scale(samples.values, scale), np.nan)
    used = np.isfinite(y).any(axis=1)
    if not used.any():
        raise DataError(
            f"No two usable samples are one step of {samples.tally.step:g} apart.",
            "Set a longer step, or bridge the gaps with {noise}.",
            noise="both",
        )
    # Unused rows repeat a used one, so that they cannot overflow on their own.
    source = np.where(used, np.arange(len(y)), used.argmax())
    series = samples.series[source]
    centre, spread = _moments(samples, scale)
    t = np.minimum(samples.steps[source] - 1, 2**31 - 1).astype(int)
    rows = Rows(y, samples.before[source], used, t, series, centre[series], spread[series])
    return _padded(rows), np.arange(len(y))


def state_rows(samples: Samples, scale: str) -> tuple[Rows, np.ndarray]:
    """A row for every step from each series' first value to its last. Also each sample's row.

    Samples outside those spans get the last row, which is padding.
    """
    present = np.isfinite(samples.values).any(axis=1)
    steps, series = samples.steps[present], samples.series[present]
    starts = np.diff(series, prepend=-1) != 0
    advances = np.where(starts, 1, np.diff(steps, prepend=0))
    if advances.sum() > MOST_HIDDEN_STATES:
        raise DataError(
            f"The series spans {advances.sum():,.0f} steps, and the limit with observation noise "
            f"is {MOST_HIDDEN_STATES:,}.",
            "Look for a mistyped time, set a longer step, or give {noise}.",
            noise="process",
        )
    advances = advances.astype(int)
    places = np.cumsum(advances) - 1
    y = np.full((places[-1] + 1, samples.values.shape[1]), np.nan)
    y[places] = on_scale(samples.values[present], scale)
    linked = ~np.isin(np.arange(len(y)), places[starts])
    t = np.arange(len(y)) + np.repeat(steps.astype(int) - places, advances) - 1
    series = np.repeat(series, advances)
    centre, spread = _moments(samples, scale)
    before = off_scale(np.roll(interpolated(y), 1, axis=0), scale)
    rows = _padded(Rows(y, before, linked, t, series, centre[series], spread[series]))
    sample_rows = np.full(len(present), len(rows.y) - 1)
    sample_rows[present] = places
    return rows, sample_rows


def in_segments(rows: Rows, length: int) -> Rows:
    """Cut the links about every `length` steps, always at a complete observation."""
    linked = rows.linked.copy()
    complete = np.isfinite(rows.y).all(axis=1)
    age = 0
    for row in range(len(linked)):
        linked[row] &= not (age >= length and complete[row])
        age = age + 1 if linked[row] else 1
    return rows._replace(linked=linked)


def interpolated(y: np.ndarray) -> np.ndarray:
    places = np.arange(len(y))
    columns = [np.interp(places, places[np.isfinite(c)], c[np.isfinite(c)]) for c in y.T]
    return np.stack(columns, axis=1)


def _moments(samples: Samples, scale: str) -> tuple[np.ndarray, np.ndarray]:
    y = on_scale(samples.values, scale)
    parts = [y[samples.series == number] for number in range(len(samples.labels))]
    for label, part in zip(samples.labels, parts, strict=True):
        if np.isnan(part).all(axis=0).any():
            which = f"Series {label!r}" if label else "The series"
            raise DataError(f"{which} has a component with no usable value. Each needs some.")
    centre = np.array([np.nanmean(part, axis=0) for part in parts])
    spread = np.array([np.nanstd(part, axis=0) for part in parts])
    if np.all(spread <= 1e-14 * np.abs(centre)):
        raise DataError("The usable values are all the same, so they say nothing of the dynamics.")
    return centre, np.maximum(spread, 1e-6 * spread.max())


def _padded(rows: Rows) -> Rows:
    """At least one spare row, and a length of 32, 48, 64, 96, 128, ..."""
    count = len(rows.y)
    unit = max(16, 2 ** (count.bit_length() - 2))
    size = max(32, unit * (count // unit + 1))
    rows = Rows(*(field[np.minimum(np.arange(size), count - 1)] for field in rows))
    rows.y[count:], rows.linked[count:] = np.nan, False
    return rows
