"""The `uncertainty_exponent` driver."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from continuation.numerics import tolerances
from continuation.runtime.inputs import MAX_SEED, whole_number
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.status import ConvergenceError
from jaxmaps.attractors.finding.result import Basins
from jaxmaps.attractors.resilience.grids import axes_of
from jaxmaps.attractors.resilience.segments import (
    PIECES,
    Region,
    Shares,
    cut,
    first_segments,
    sampled,
)
from jaxmaps.sweeps.grid import Grid
from jaxmaps.sweeps.job import Job

# As shares of each axis. The largest is too coarse to be fitted.
_OFFSETS = float(PIECES) ** -np.arange(2, 12)
_REPLICATES, _FEWEST_SCALES = 16, 4
# An offset is used while the pairs with one end in no basin are under this share of the uncertain.
_HALF_KNOWN = 0.1
# Exponents are clearly different beyond so many standard errors, and this much.
_ERRORS, _MATTERS = 3, 0.03


@dataclasses.dataclass(frozen=True, eq=False)
class UncertaintyExponent:
    """The result of `uncertainty_exponent`. An offset is a share of the range of an axis.

    Attributes:
        value: The slope of ln f against ln ε, where a share f of the pairs of starts that are ε
            apart have different outcomes. It is 1 for a smooth boundary.
        stderr: Its error, from sampling and from the scatter about the line.
        dimension: That of the boundary within the grid: the number of axes less `value`.
        scales: The least and greatest offset that it rests on.
        offsets: All the offsets ε that were tried.
        shares: f at each of them.
        cautions: Reasons to doubt the result, in words.
    """

    value: float
    stderr: float
    dimension: float
    scales: tuple[float, float]
    offsets: np.ndarray = dataclasses.field(repr=False)
    shares: np.ndarray = dataclasses.field(repr=False)
    cautions: tuple[str, ...]


@driver
def uncertainty_exponent(
    found: Basins, *, samples: int = 8000, seed: int = 0, progress: ProgressOption = True
) -> UncertaintyExponent:
    """How fast the outcome becomes certain as the start is known better, after Grebogi, McDonald,
    Ott and Yorke. Driver.

    It classifies new starts in the box that the grid spans, down to 1e-11 of its width apart, so
    the grid itself may be coarse or uneven.

    Args:
        found: The result of `basins`, on a grid of starts.
        samples: The most segments that are cut into ten pairs of starts, at each offset.
        seed: Of the random starts.
        progress: Whether long work shows a bar, or a function that is given each `Report`.

    Raises:
        ConvergenceError: If no boundary is found, or none over enough scales.

    Examples:
        >>> import jaxmaps as jm
        >>> allee = jm.basins(lambda x: 2.5 * x**2 / (1 + x**2), None, over={"x0": [0.0, 2.0]})
        >>> round(jm.uncertainty_exponent(allee).value, 3)
        1.0
    """
    axes = axes_of(found, "uncertainty_exponent")
    each = whole_number("samples", samples, 10 * _REPLICATES, 10**6) // _REPLICATES
    rng = np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))
    # Far from the origin, the smallest offsets are lost to rounding.
    finest = max(tolerances.LONG_ROUNDING(x) * np.abs(x).max() / np.ptp(x) for x in axes.values())
    job, offsets = _job_of(found, PIECES * each * _REPLICATES), _OFFSETS[finest <= _OFFSETS]
    if len(offsets) <= _FEWEST_SCALES:
        raise ValueError("The grid is so narrow that rounding hides its small scales. Widen it.")
    with Progress("uncertainty exponent", len(offsets), progress) as bar:
        region = Region(job, axes, bar.advance)
        levels: list[Shares] = []
        segments = first_segments(len(axes), PIECES * offsets[0], _REPLICATES, each, rng)
        for offset in offsets:
            pieces, shares = cut(region, segments, offset, _REPLICATES)
            segments, levels = sampled(pieces, each, rng), [*levels, shares]
            bar.advance()
        return bar.finished(_fitted(offsets, Shares(*np.stack(levels, axis=2)), len(axes)))


def _job_of(found: Basins, starts: int) -> Job:
    """Batched for so many `starts`, with any parameter at the value that `Basins.at` chose."""
    if found._job is None:
        raise ValueError(
            "uncertainty_exponent needs the map, which basins that were pickled or copied do not "
            "keep. Call basins again."
        )
    problem = found._job.problem
    fixed = {name: found.labels[name].values for name in problem.swept}
    axes = {
        name: np.resize(x, starts) for name, x in problem.grid.axes.items() if name not in fixed
    }
    grid = Grid(axes, np.arange(starts))
    problem = dataclasses.replace(problem, params=problem.params | fixed, grid=grid, swept=())
    return dataclasses.replace(found._job, problem=problem)


def _fitted(offsets: np.ndarray, found: Shares, axes: int) -> UncertaintyExponent:
    uncertain, half_known, unknown = (one.mean(axis=0) for one in found)
    # An error needs more than one replicate to have met the boundary.
    is_met = np.count_nonzero(found.uncertain, axis=0) > 1
    is_usable = is_met & (half_known <= _HALF_KNOWN * uncertain)
    used = 1 + np.flatnonzero(np.logical_and.accumulate(is_usable[1:]))
    if len(used) < _FEWEST_SCALES:
        if half_known.any() or unknown[0] > 1 / 2:
            raise ConvergenceError(
                "Too many starts are unsettled or repelling to tell where the boundary is. Give "
                "basins a longer transient or max_period."
            )
        raise ConvergenceError(
            "No boundary between basins was found inside the grid, so there is no uncertainty "
            "exponent. If one crosses a small part of it, narrow the grid or raise samples."
        )
    value, sampling = _slope(offsets, found.uncertain, used)
    x, y = np.log(offsets[used]), np.log(uncertain[used])
    scatter = np.std(y - value * x, ddof=2) / np.linalg.norm(x - x.mean())
    stderr = float(np.hypot(sampling, scatter))
    cautions = list(_cautions(offsets, found, used, value, stderr))
    scales = float(offsets[used[-1]]), float(offsets[used[0]])
    return UncertaintyExponent(
        value, stderr, axes - value, scales, offsets, uncertain, tuple(cautions)
    )


def _slope(offsets: np.ndarray, shares: np.ndarray, used: np.ndarray) -> tuple[float, float]:
    """By least squares, with its error by a jackknife of the replicates."""
    sums, x = shares[:, used].sum(axis=0), np.log(offsets[used])
    slopes = np.polyfit(x, np.log(np.vstack([sums, sums - shares[:, used]])).T, 1)[0]
    return float(slopes[0]), float(np.std(slopes[1:]) * np.sqrt(len(shares) - 1))


def _cautions(
    offsets: np.ndarray, found: Shares, used: np.ndarray, value: float, stderr: float
) -> Iterator[str]:
    halves = used[: len(used) // 2 + 1], used[len(used) // 2 :]
    (coarse, one), (fine, other) = (_slope(offsets, found.uncertain, half) for half in halves)
    if abs(coarse - fine) > max(_ERRORS * np.hypot(one, other), _MATTERS):
        yield (
            f"There is no one power law: the slope is {coarse:.3f} at offsets above "
            f"{offsets[halves[1][0]]:.0e}, and {fine:.3f} below."
        )
    if value < max(_ERRORS * stderr, _MATTERS):
        yield (
            "The uncertainty hardly falls with the offset. The basins may be riddled, or the "
            "transient too short to tell them apart."
        )
    if found.unknown.any():
        yield (
            f"Up to {100 * found.unknown.mean(axis=0).max():.2g}% of pairs had a start that is "
            "unsettled or repelling, and were not counted as uncertain. A longer transient in "
            "basins may settle them."
        )
