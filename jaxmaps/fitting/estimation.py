"""Fitting a map to data by maximum likelihood."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from continuation.core.inputs import MAX_SEED, whole_number
from continuation.core.precision import driver
from continuation.core.signatures import MapFunction, Params
from jaxmaps.fitting import batch
from jaxmaps.fitting.batch import Optima
from jaxmaps.fitting.bootstrap import noise_levels
from jaxmaps.fitting.diagnostics import curvature, flags
from jaxmaps.fitting.parameters import Bounds
from jaxmaps.fitting.problem import Problem, pose
from jaxmaps.fitting.result import Fit
from jaxmaps.fitting.rows import off_scale, on_scale
from jaxmaps.fitting.search import search
from jaxmaps.reading import DataError

MOST_STARTS = 4096


@driver
def fit(
    f: MapFunction,
    series: Any,
    guess: Params | None = None,
    noise: str = "process",
    *,
    scale: str = "log",
    fixed: Params | None = None,
    bounds: Bounds | None = None,
    separate: Iterable[str] = (),
    zeros: str | float | None = None,
    segment: int | None = None,
    stationary: bool | None = None,
    starts: int = 16,
    seed: int = 0,
) -> Fit:
    """Fit a map to data by maximum likelihood, with L-BFGS from many starts. Driver.

    With x the log of the state and y the log of its count, the model is
    x' = ln f(exp x) + process noise, and y = x + observation noise, both normal.

    Args:
        f: The map, `f(state, **params)`. If it takes `t`, that is 0 at the first sample.
        series: A `Series`; an array with a value or a row per step, and NaN for a gap; `Pairs`;
            or a dict of any one of these, by label, to fit several together.
        guess: Rough values of the parameters to fit. A built-in model has its own.
        noise: "process" predicts one step ahead. "observation" matches trajectories, by multiple
            shooting. "both" integrates out the true states, by Laplace's approximation.
        scale: "log", or "raw" for normal noise on the values themselves.
        fixed: Values of parameters that are not to be fitted.
        bounds: `(low, high)` by parameter, with None for no limit. They replace the model's own.
        separate: Parameters that take a value for each series, in order. The rest are shared.
        zeros: "missing"; "half", of the smallest positive value; or a number to replace them. By
            default they are missing on the log scale and kept on the raw one.
        segment: Under observation noise, the steps in each trajectory. By default 4, doubled for
            as long as the fitted dynamics do not magnify errors.
        stationary: Under both noises, whether the first state is drawn from the stationary law of
            the linearised map, or from a normal with the series' own mean and variance. By
            default the first, if the map is linear on `scale`.
        starts: How many optimisations to run.
        seed: Seeds their starting points.

    Raises:
        DataError: If the data are negative, constant or too few.
        ConvergenceError: If no start has a finite likelihood. A fit that merely does not converge
            is returned, with a warning and a flag.

    Examples:
        >>> import jaxmaps as jm
        >>> fit = jm.fit(jm.models.ricker, [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110])
        >>> round(fit.params["r"], 2), round(fit.params["K"]), fit.converged
        (1.2, 97, True)
    """
    starts = whole_number("starts", starts, 1, MOST_STARTS)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    problem = pose(
        f,
        series,
        guess,
        noise=noise,
        scale=scale,
        fixed=fixed,
        bounds=bounds,
        separate=separate,
        zeros=zeros,
        segment=segment,
        stationary=stationary,
    )
    _require_enough(problem)
    result = summarised(*search(problem, starts=starts, seed=seed, lengthen=segment is None))
    if not result.converged:
        warnings.warn(result.flags[0].message, RuntimeWarning, stacklevel=3)
    return result


def summarised(problem: Problem, best: Optima, ends: Optima) -> Fit:
    likelihood, samples, fixed = problem.likelihood, problem.samples, problem.given.fixed
    shape = curvature(problem, best)
    scored = np.isfinite(problem.rows.y)
    fitted = np.where(scored, batch.fitted(problem, best.values)[0], np.nan)[problem.sample_rows]
    residuals = on_scale(samples.values, likelihood.scale) - fitted
    noise = {k: float(v) for k, v in noise_levels(problem, best.values, best.survey.misfit).items()}
    states = (-1, *samples.state_shape)
    return Fit(
        model=likelihood.map.name,
        noise=likelihood.noise,
        scale=likelihood.scale,
        params=_plain(likelihood.layout.unflatten(best.values) | fixed),
        stderr=_plain(
            likelihood.layout.unflatten(shape.stderr)
            | {k: np.zeros_like(v) for k, v in fixed.items()}
        ),
        process_sd=noise.get("process_sd"),
        observation_sd=noise.get("observation_sd"),
        loglik=float(best.loglik),
        aicc=problem.aicc(float(best.loglik)),
        observation_count=problem.count,
        parameter_count=problem.parameter_count,
        converged=bool(best.converged and shape.is_maximum),
        flags=tuple(flags(problem, best, ends, shape, residuals)),
        names=tuple(problem.names),
        covariance=shape.covariance,
        segment=problem.segment if problem.is_cut else None,
        tally=samples.tally,
        name=samples.name,
        time_name=samples.time_name,
        labels=samples.labels,
        series=samples.series,
        times=samples.times,
        before=samples.before.reshape(states),
        observed=samples.values.reshape(states),
        predicted=off_scale(fitted, likelihood.scale).reshape(states),
        residuals=residuals.reshape(states),
        estimates=dict(zip(problem.names, best.values.tolist(), strict=True)) | noise,
        _solved=(problem, best),
    )


def _plain(params: Params) -> dict[str, Any]:
    return {name: np.array(v) if np.ndim(v) else float(v) for name, v in params.items()}


def _require_enough(problem: Problem) -> None:
    needed = problem.parameter_count + 2 * (not problem.likelihood.least_squares)
    if problem.count < needed:
        what = "transitions" if problem.likelihood.noise == "process" else "observations"
        raise DataError(
            f"There are {problem.count} usable {what}, and this fit needs at least {needed}. "
            + " ".join(problem.samples.tally.sentences(bridged=what == "observations"))
        )
