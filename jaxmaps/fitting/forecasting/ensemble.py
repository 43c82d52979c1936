"""The models that a forecast fits for itself."""

import contextlib
import dataclasses
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.core.status import ConvergenceError
from jaxmaps.fitting.data_forms import named_series
from jaxmaps.fitting.estimation import fitted
from jaxmaps.fitting.forecasting.population import Population
from jaxmaps.fitting.options import Options
from jaxmaps.fitting.result import Fit
from jaxmaps.models import gompertz
from jaxmaps.reading import DataError, Pairs, Series

RANDOM_WALK = "random walk"

_STARTS = 4


def random_walk(N: Array, drift: Array) -> Array:
    return N * jnp.exp(drift)


def additive_walk(x: Array, drift: Array) -> Array:
    return x + drift


def ricker(N: Array, r: Array, b: Array) -> Array:
    """Unlike the form with K, this one reaches a population that is not regulated, at b = 0."""
    return N * jnp.exp(r - b * N)


def default_fits(counts: Any, label: Any, seed: int) -> dict[str, Fit]:
    """A random walk with drift, and those of Gompertz's and Ricker's models that can be fitted."""
    series, options = _with_options(_one_series(counts, label))
    try:
        walk = fitted(random_walk, series, {"drift": 0.0}, options, starts=_STARTS, seed=seed)
    except DataError:
        if (
            options.noise == "both"
            or isinstance(series, Pairs)
            or np.isfinite(series.values).sum() < 6
        ):
            raise
        options = dataclasses.replace(options, noise="both", stationary=False)  # To bridge gaps.
        walk = fitted(random_walk, series, {"drift": 0.0}, options, starts=_STARTS, seed=seed)
    found = {RANDOM_WALK: walk}
    typical = float(np.median(Population.of(walk, None, None).samples.observed()))
    regulated: dict[str, tuple[Any, Any, Any]] = {
        "Gompertz": (gompertz, {"a": math.log(typical) / 2, "c": 0.5}, {"c": (-1, 1)}),
        "Ricker": (ricker, {"r": 0.5, "b": 0.5 / typical}, {"b": (0, None)}),
    }
    for name, (f, guess, bounds) in regulated.items():
        with contextlib.suppress(DataError, ConvergenceError):
            own = dataclasses.replace(options, bounds=bounds)
            fit = fitted(f, series, guess, own, starts=_STARTS, seed=seed)
            if fit.converged and math.isfinite(fit.aicc):
                found[name] = fit
    return found


def walk_beside(population: Population, seed: int) -> Population:
    """A random walk with drift through the same abundances, which are as exact as in the fit."""
    fit, samples, history = population.fit, population.samples, population.history
    if np.isnan(history).all():
        raise DataError("That component was never counted, so forecast it from one fit alone.")
    has_zeros = bool(np.any(history <= 0))
    counts = population.problem.model.counts if has_zeros or fit.noise != "process" else None
    scale = "raw" if has_zeros and counts is None else "log"
    f = additive_walk if scale == "raw" else random_walk
    if samples.paired:
        pairs = Pairs(population.total(samples.before), population.total(samples.values))
        effort = population.total(samples.effort) / len(population.parts)
        pairs = pairs if counts else Pairs(pairs.stock, history)
        options = Options(
            scale=scale, counts=counts and "negative_binomial", effort=counts and effort
        )
        return Population.of(fitted(f, pairs, {"drift": 0.0}, options, starts=_STARTS), None, None)
    steps, values, effort = samples.steps[population.own], history, None
    if samples.replicated and (counts or fit.noise != "process"):
        values, effort = samples.values[population.own], samples.effort[population.own]
    elif counts:
        values, effort = (
            population.total(samples.values),
            population.total(samples.effort) / len(population.parts),
        )
    # Zeros that the fit took as missing stay zeros, so that both start from the same place.
    values = np.where(
        (population.zeros & np.isnan(history)).reshape(-1, *[1] * (values.ndim - 1)), 0, values
    )
    series = Series(steps, values, step=1.0, replicated=values.ndim > 1)
    options = Options(
        scale=scale, zeros="missing" if np.isnan(history[population.zeros]).any() else None
    )
    if counts or fit.noise != "process":
        effort = Series(steps, effort, step=1.0) if counts else None
        options = dataclasses.replace(
            options, noise="both", stationary=False, counts=counts, effort=effort
        )
    walk = fitted(f, series, {"drift": 0.0}, options, starts=_STARTS, seed=seed)
    return Population.of(walk, None, None)


def _one_series(counts: Any, label: Any) -> Series | Pairs:
    named = named_series(counts)
    if len(named) > 1 and str(label) not in named:
        raise ValueError(f"Give as label the series to forecast: one of {', '.join(named)}.")
    series = named.get(str(label), next(iter(named.values())))
    values = series.recruits if isinstance(series, Pairs) else series.values
    if values.ndim > 1 and not getattr(series, "replicated", False):
        if values.shape[1] > 1 or isinstance(series, Pairs):
            raise DataError(
                "The default models are for one column of counts. Give one, or a fit of your own."
            )
        return dataclasses.replace(series, values=values[:, 0], columns=())
    return series


def _with_options(series: Series | Pairs) -> tuple[Series | Pairs, Options]:
    """Zeros are the crashes that a forecast is about, so they are fitted, as Poisson counts.

    In densities, the least that was seen is taken to be one individual.
    """
    if isinstance(series, Pairs):
        return series, Options()
    values = series.values
    if not np.any(values == 0) or not np.any(values > 0):
        return series, Options(noise="both", stationary=False) if series.replicated else Options()
    unit = 1.0 if np.allclose(values, values.round(), equal_nan=True) else values[values > 0].min()
    options = Options(noise="both", stationary=False, counts="poisson", effort=1 / unit)
    return dataclasses.replace(series, values=np.round(values / unit)), options
