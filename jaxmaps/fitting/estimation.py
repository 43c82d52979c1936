"""Fitting a map to data by maximum likelihood."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from continuation.maps.signatures import MapFunction, Params, State
from continuation.runtime.inputs import MAX_SEED, whole_number
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.warning import warn
from jaxmaps.fitting import calls
from jaxmaps.fitting.data_forms import SeriesLike
from jaxmaps.fitting.diagnostics import GRAVE
from jaxmaps.fitting.indices import Observe
from jaxmaps.fitting.layout import MOST_PARAMETERS, MOST_WITH_SEPARATE, ParameterLayout
from jaxmaps.fitting.observations.observation_model import ObservationModel
from jaxmaps.fitting.options import FitOptions
from jaxmaps.fitting.parameters import Bounds
from jaxmaps.fitting.problem import FitProblem
from jaxmaps.fitting.result import Fit
from jaxmaps.fitting.search import search
from jaxmaps.fitting.specification import specify
from jaxmaps.fitting.summary import summarised
from jaxmaps.fitting.training import MOST_ITERATIONS, USUAL_ITERATIONS, trained_fit
from jaxmaps.fitting.watching import BestSoFar
from jaxmaps.reading import DataError

MOST_STARTS = 4096
# More numbers than this are taken for a network, which Newton's method would fit to the noise.
_MOST_SEARCHED_IN_PYTREES = 20


@driver
def fit(
    f: MapFunction,
    series: SeriesLike,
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
    counts: str | ObservationModel | None = None,
    effort: SeriesLike | None = None,
    covariates: Mapping[str, Any] | None = None,
    covariance: str = "shared",
    x0: State = None,
    method: str | None = None,
    resolution: int | None = None,
    observe: Observe | None = None,
    standard_errors: SeriesLike | None = None,
    priors: Mapping[str, str] | None = None,
    optimizer: Any = None,
    iterations: int | None = None,
    starts: int = 16,
    seed: int = 0,
    progress: ProgressOption = True,
) -> Fit:
    """Fit a map to data by maximum likelihood, from many starts. Driver.

    With x the log of the state and y the log of its count, the model is
    x' = ln f(exp x) + process noise, and y = x + observation noise, both normal. With
    `counts`, the count itself is drawn from that law instead.

    Args:
        f: The map, `f(state, **params)`. If it takes `t`, that is 0 at the first sample.
        series: A `Series`; an array with a value or a row per step, and NaN for a gap; `Pairs`;
            or a dict of any one of these, by label, to fit several together.
            A component that is never observed is a column of NaN.
        guess: Rough values of the parameters to fit. A built-in model has its own. It may name
            some that only `observe` or `x0` takes. A value may be a pytree, such as a network.
        noise: "process" predicts one step ahead. "observation" matches trajectories, by multiple
            shooting. "both" integrates out the true states, by `method`.
        scale: "log", or "raw" for normal noise on the values themselves.
        fixed: Values of parameters that are not to be fitted.
        bounds: `(low, high)` by parameter, with None for no limit. They replace the model's own.
        separate: Parameters that take a value for each series, in order. The rest are shared.
        zeros: By default they are kept with `counts` and on the raw scale, and else "missing".
            "half", of the smallest positive value, or a number replaces them, which biases a fit.
        segment: Under observation noise, the steps in each trajectory. By default a series is
            one, unless it is chaotic.
        stationary: Under both noises, whether the first state is drawn from the stationary law of
            the linearised map, or from a normal with the series' own mean and variance. By
            default the first, if the map is linear on `scale` and AIC does not prefer the second.
        counts: "poisson", "negative_binomial" or an `ObservationModel`. With noise "process" each
            count is drawn round the map of the last, and otherwise round a hidden state.
        effort: What the abundance is multiplied by to give a count's mean, such as the volume
            searched. It is given as a covariate is.
        covariates: By name, other series that `f` takes, each as it was at the start of the step:
            a `Series`, an array with a value for each sample, or a dict of either by label.
        covariance: Of the noise among components: "shared", "diagonal" or "full".
        x0: The hidden state at the first sample, if it is known, or a function of the parameters,
            which may be a formula such as "K".
        method: Under both noises, "laplace", "grid" or "particles". By default the first for
            normal errors, and for `counts` a grid if the state is one number, or else particles.
        resolution: The number of nodes or of particles. By default it is raised until the
            log-likelihood is right to 0.002 on a grid, and to 0.2 with particles.
        observe: What the data measure, if not the state: a function of it and, by name, of
            parameters, covariates or `t`, with a value for each column. Or formulas, as "q*B".
        standard_errors: The known error of each count, in its own unit, given as a covariate is.
            A guess for `observation_sd` adds an unknown error to it.
        priors: By name, "normal(mean, sd)" or "lognormal(median, sd of the log)", as penalties.
        optimizer: An Optax optimiser, such as `optax.adam(0.01)`, to run from the guess in place of
            the search. That one is the default for pytrees of more than 20 numbers.
        iterations: How many steps it takes: by default 3,000.
        starts: How many optimisations to run.
        seed: Seeds their starting points, and the particles.
        progress: Whether long work shows a bar, or a function that is given each `Report`.
            Its `partial` is the fit at the best point so far, which has not `converged`.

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
    options = FitOptions.of(
        noise=noise,
        scale=scale,
        fixed=fixed,
        bounds=bounds,
        separate=separate,
        zeros=zeros,
        segment=segment,
        stationary=stationary,
        counts=counts,
        effort=effort,
        covariates=covariates,
        covariance=covariance,
        x0=x0,
        method=method,
        resolution=resolution,
        observe=observe,
        standard_errors=standard_errors,
        priors=priors,
    )
    if iterations is not None:
        iterations = whole_number("iterations", iterations, 1, MOST_ITERATIONS)
    result = fitted(
        f,
        series,
        guess,
        options,
        optimizer=optimizer,
        iterations=iterations,
        starts=starts,
        seed=seed,
        progress=progress,
        is_reported=True,
    )
    for flag in result.flags:
        if flag.kind in GRAVE:
            warn(flag.message)
    return result


def fitted(
    f: MapFunction,
    series: SeriesLike,
    guess: Params | None,
    options: FitOptions,
    *,
    optimizer: Any = None,
    iterations: int | None = None,
    starts: int = 16,
    seed: int = 0,
    progress: ProgressOption = False,
    is_reported: bool = False,
) -> Fit:
    problem = specify(f, series, guess, options)
    layout, origin = problem.likelihood.layout, dict(problem.model.dynamics.map.source)
    if optimizer is not None or sum(map(len, layout.paths.values())) > _MOST_SEARCHED_IN_PYTREES:
        problem = dataclasses.replace(problem, iterations=iterations or USUAL_ITERATIONS, seed=seed)
        return dataclasses.replace(trained_fit(problem, optimizer, progress), _origin=origin)
    if iterations is not None:
        raise ValueError("iterations are an optimizer's. Give one, such as optax.adam(0.01).")
    _require_few(layout)
    _require_enough(problem)
    if origin and (call := calls.described(problem, guess, starts, seed)):
        origin["call"] = call
    with Progress("likelihoods", None, progress) as bar:
        problem = dataclasses.replace(problem, on_trial=BestSoFar(bar, problem.method.has_states))
        problem, best, ends = search(problem, count=starts, seed=seed, is_reported=is_reported)
        found = summarised(dataclasses.replace(problem, on_trial=None), best, ends)
        return bar.finished(dataclasses.replace(found, _origin=origin))


def _require_few(layout: ParameterLayout) -> None:
    if not layout.is_small:
        counts = (layout.size_for_one_series, MOST_PARAMETERS), (layout.size, MOST_WITH_SEPARATE)
        count, most = next((count, most) for count, most in counts if count > most)
        raise ValueError(
            f"{count} free parameters are more than {most}. For so many, give an optimizer, such "
            "as optax.adam(0.01)."
        )


def _require_enough(problem: FitProblem) -> None:
    bridged = problem.method.has_states
    needed = problem.parameter_count + 2 * problem.options.noise.is_filtered
    needed -= int(np.count_nonzero(problem.penalty.weight)) if problem.penalty else 0
    if problem.count < needed:
        raise DataError(
            f"There are {problem.count} usable {'observations' if bridged else 'transitions'}, and "
            f"this fit needs at least {needed}. "
            + " ".join(problem.samples.tally.sentences(bridged=bridged))
        )
