"""A smoothed slope of the Lyapunov exponent, for chaos, where it has no derivative."""

import dataclasses
import math

import numpy as np
import xarray as xr

from continuation.maps.model import with_defaults
from continuation.maps.parameters import value_of
from continuation.maps.signatures import MapFunction, Params, State
from continuation.runtime.inputs import MAX_SEED, number_between, whole_number
from continuation.runtime.precision import as_dict, driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.status import ConvergenceError, Status
from continuation.runtime.text import suggest
from jaxmaps.sweeps.driver import sweep

_FEWEST_VALUES = 16


@dataclasses.dataclass(frozen=True)
class ExponentSlope:
    """The result of `lyapunov_slope`.

    Attributes:
        slope: The slope of the best straight line through the exponent across the window.
        stderr: Its standard error.
        exponent: The mean exponent across the window.
        width: The full width of the window.
    """

    slope: float
    stderr: float
    exponent: float
    width: float


@driver
def lyapunov_slope(
    f: MapFunction,
    x0: State,
    params: Params,
    *,
    vary: str,
    width: float,
    steps: int,
    transient: int = 1000,
    resolution: int = 2048,
    seed: int = 0,
    progress: ProgressOption = True,
) -> ExponentSlope:
    """The trend of the largest Lyapunov exponent in one parameter, over a stated width. Driver.

    The exponent is measured at random values in a window centred on `params[vary]`, and fitted
    by least squares. The standard error covers both the finite orbits and the periodic windows
    that the sample happened to meet. The slope belongs to its `width`, and has no limit as that
    shrinks.

    Args:
        f: The map, a plain function or a `Model`.
        x0: The start: a state, a function of the params dict, or None for the model's own.
        params: The map's parameters, by name.
        vary: The parameter to vary.
        width: The full width of the window.
        steps: Steps averaged over at each value.
        transient: Steps taken first, so that the common start leaves no trend of its own.
        resolution: How many values to measure.
        seed: The seed of those values, and of any noise in the map.
        progress: Whether long work shows a bar, or a function that is given each `Report`.

    Examples:
        >>> import jax.numpy as jnp, jaxmaps as jm
        >>> tent = lambda x, s: s * jnp.minimum(x, 1 - x)  # its exponent is ln s
        >>> trend = jm.lyapunov_slope(tent, 0.3, {"s": 1.6}, vary="s", width=0.01, steps=100)
        >>> round(trend.slope, 3)
        0.625
    """
    params = as_dict(params)
    if (given := value_of(vary, f, with_defaults(f, params))) is None:
        raise ValueError(f"params has no value for {vary!r}.{suggest(vary, params)}")
    centre = number_between(f"params[{vary!r}]", given, -math.inf, math.inf)
    width = number_between("width", width, 1e-12 * abs(centre), math.inf)
    resolution = whole_number("resolution", resolution, _FEWEST_VALUES, 10**7)
    rng = np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))
    values = centre + width * (rng.random(resolution) - 0.5)
    with Progress("slope", 1, progress) as bar:
        line = sweep(
            f,
            x0,
            params,
            over={vary: values},
            steps=steps,
            transient=transient,
            seed=seed,
            progress=bar.part(1, lambda so_far: _trend_so_far(values, so_far, width)),
        )

    exponents = line["lyapunov"].values
    bad = np.flatnonzero(~np.isfinite(exponents))
    if len(bad):
        status = Status(int(line["status"][bad[0]]) or Status.NOT_DIFFERENTIABLE)
        raise ConvergenceError(
            f"There is no finite exponent at {len(bad)} of {resolution} values, such as {vary} = "
            f"{values[bad[0]]:.6g}: {status.message}. Narrow the width, or move the window.",
            status,
        )
    return _trend(values, exponents, width)


def _trend_so_far(values: np.ndarray, line: xr.Dataset, width: float) -> ExponentSlope | None:
    """The values are in random order, so the finished ones are a fair sample of the window."""
    exponents = line["lyapunov"].values
    known = np.isfinite(exponents)
    return _trend(values[known], exponents[known], width) if known.sum() >= _FEWEST_VALUES else None


def _trend(values: np.ndarray, exponents: np.ndarray, width: float) -> ExponentSlope:
    offsets, deviations = values - values.mean(), exponents - exponents.mean()
    slope = offsets @ deviations / (offsets @ offsets)
    # White's estimate, since the scatter is far from even across a window.
    stderr = np.linalg.norm(offsets * (deviations - slope * offsets)) / (offsets @ offsets)
    return ExponentSlope(float(slope), float(stderr), float(exponents.mean()), width)
