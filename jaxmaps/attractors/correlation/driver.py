"""The `correlation_dimension` driver."""

import dataclasses
from typing import Any

import numpy as np

from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.status import ConvergenceError
from jaxmaps.attractors.correlation.clouds import Cloud, cloud_of
from jaxmaps.attractors.correlation.scaling import Scaling, scaling_range, slope_between
from jaxmaps.attractors.correlation.sums import (
    FEWEST_OCTAVES,
    LONGEST_WINDOW,
    PER_OCTAVE,
    Sums,
    correlation_sums,
    largest_radius,
    theiler_window,
)

_FEW_POINTS = 1000
# A range of scales under this ratio is short.
_SHORT_RANGE = 16
# Slopes that differ by this factor are of different things, as an attractor and its noise are.
_OTHER_SLOPE = 1.25
# Edges keep the slope of a filled region below its number of components, but not below this share.
_FILLED = 0.9
# No sweep looks for longer periods by default, and chaos in float32 closes on longer ones.
_LONG_PERIOD = 64


@dataclasses.dataclass(frozen=True, eq=False)
class CorrelationDimension:
    """The result of `correlation_dimension`.

    The distance between points is their largest difference in any component, as a share of that
    component's range.

    Attributes:
        value: The slope of ln C against ln r, where a share C of pairs is within the distance r.
        stderr: Its error, from sampling and from how the slope varies within `scales`.
        scales: The least and greatest distance that it rests on. For a cycle, 0 and 0.
        radii: All the distances at which pairs were counted. Empty for a cycle.
        sums: C at each of them.
        theiler: Pairs up to this many steps apart were left out.
        cautions: Reasons to doubt the result, in words.
    """

    value: float
    stderr: float
    scales: tuple[float, float]
    radii: np.ndarray = dataclasses.field(repr=False)
    sums: np.ndarray = dataclasses.field(repr=False)
    theiler: int
    cautions: tuple[str, ...]


@driver
def correlation_dimension(
    states: Any,
    *,
    theiler: int | None = None,
    modulo: Any = None,
    progress: ProgressOption = True,
) -> CorrelationDimension:
    """The correlation dimension of an orbit or of measured points, after Grassberger and
    Procaccia. Driver.

    Args:
        states: An `Orbit`, or an array with one row a point, in order of time. It may have 100 to
            10⁶ points of up to 32 components.
        theiler: Pairs up to this many steps apart are left out, since they are close only for
            being close in time. By default, the steps that points take to part, and at least 10.
        modulo: The whole turn of an angle, or one for each component with None for each that is
            no angle. An `Orbit` knows its model's.
        progress: Whether long work shows a bar, or a function that is given each `Report`.

    Raises:
        ConvergenceError: If there is no range of scales over which the slope is steady.

    Examples:
        >>> import numpy as np, jaxmaps as jm
        >>> angles = np.random.default_rng(0).uniform(0, 2 * np.pi, 2000)
        >>> round(jm.correlation_dimension(np.c_[np.cos(angles), np.sin(angles)]).value, 1)
        1.0
    """
    cloud = cloud_of(states, modulo)
    if theiler is not None:
        theiler = whole_number("theiler", theiler, 0, min(LONGEST_WINDOW, len(cloud.points) // 4))
    with Progress("Counting pairs", None, progress) as work:
        if period := cloud.period(len(cloud.points) // 2):
            return work.finished(_of_cycle(cloud, period))
        largest = largest_radius(cloud)
        window = theiler_window(cloud, largest) if theiler is None else theiler
        sums = correlation_sums(cloud, largest, window or 0, work)
        if (found := scaling_range(sums)) is None:
            raise ConvergenceError(_why_no_range(sums))
        scales = float(sums.radii[found.first]), float(sums.radii[found.last])
        cautions = _cautions(cloud, sums, found, window)
        curve = sums.radii, np.exp(sums.logs)
        return work.finished(
            CorrelationDimension(found.slope, found.error, scales, *curve, window or 0, cautions)
        )


def _of_cycle(cloud: Cloud, period: int) -> CorrelationDimension:
    doubts = {
        f"The points end on a cycle of period {period:,}, but do not begin on it. This is the "
        "dimension of that cycle, on which rounding may have caught them.": not cloud.period(0),
        f"The points repeat every {period:,} steps, as even a chaotic orbit comes to do in "
        "float32. Compute them in float64.": cloud.is_single and period > _LONG_PERIOD,
    }
    cautions = tuple(doubt for doubt, applies in doubts.items() if applies)
    return CorrelationDimension(0.0, 0.0, (0.0, 0.0), np.empty(0), np.empty(0), 0, cautions)


def _why_no_range(sums: Sums) -> str:
    octaves = range(0, len(sums.radii) - PER_OCTAVE, PER_OCTAVE)
    slopes = [float(slope_between(sums, first, first + PER_OCTAVE)) for first in octaves]
    seen = "too few pairs of distinct points are close together"
    if len(slopes) >= FEWEST_OCTAVES:
        seen = f"the slope runs from {min(slopes):.2f} to {max(slopes):.2f} and is nowhere steady"
    return (
        f"There is no range of scales that gives a dimension: {seen}. The points may be too few "
        "for their dimension, noisy, coarsely rounded, out of order, or still on a transient."
    )


def _cautions(cloud: Cloud, sums: Sums, found: Scaling, window: int | None) -> tuple[str, ...]:
    (size, components), top = cloud.points.shape, len(sums.radii) - 1
    low, high = sums.radii[[found.first, found.last]]
    cautions = []
    if size < _FEW_POINTS:
        cautions.append(f"{size} points are few. Give at least {_FEW_POINTS:,}.")
    if found.last - found.first < PER_OCTAVE * np.log2(_SHORT_RANGE):
        cautions.append(f"The scales span a factor of only {high / low:.0f}. Give more points.")
    if found.slope >= _FILLED * components:
        cautions.append(
            "The points fill the space of their components, as noise does, or an attractor that "
            "is seen in too few of them."
        )
    # An octave at the top may be no more than the widest gap of a Cantor set.
    for side, first, last, octaves in (("below", 0, found.first, 1), ("above", found.last, top, 2)):
        if last - first >= octaves * PER_OCTAVE:
            slope = float(slope_between(sums, first, last))
            if not 1 / _OTHER_SLOPE < slope / found.slope < _OTHER_SLOPE:
                cautions.append(
                    f"The slope is {slope:.2f} {side} these scales. Noise, rounding or finer "
                    "structure may set the smaller scales apart."
                )
    if window is None:
        cautions.append(
            "Successive points stay close for so long that no Theiler window could be chosen. "
            "This may be the dimension of one path, and not of an attractor."
        )
    return tuple(cautions)
