"""From the end of a search to the `Fit` that the user sees."""

from typing import Any

import numpy as np

from continuation.maps.signatures import Params
from jaxmaps.fitting import batch, evaluation
from jaxmaps.fitting.batch import Optima
from jaxmaps.fitting.diagnostics import curvature, flags
from jaxmaps.fitting.problem import FitProblem
from jaxmaps.fitting.residual_tests import residual_tests
from jaxmaps.fitting.result import Fit
from jaxmaps.fitting.rows import off_scale
from jaxmaps.fitting.search import sizes


def summarised(problem: FitProblem, best: Optima, ends: Optima) -> Fit:
    model, samples, likelihood = problem.model, problem.samples, problem.likelihood
    shape, params = curvature(problem, best), problem.params(best.values, best.survey.misfit)
    x = evaluation.fitted(problem, best.values[None])[0]
    mean, row_residuals = _means_and_residuals(problem, params, x)
    predicted, residuals = (_by_sample(problem, each) for each in (mean, row_residuals))
    for j in model.components.hidden:
        if j < predicted.shape[1]:
            is_inside = problem.sample_rows < len(x) - 1
            predicted[is_inside, j] = off_scale(x, model.scale)[problem.sample_rows[is_inside], j]
    of_map, states = model.dynamics.parameters, (-1, *samples.value_shape)
    errors = likelihood.layout.unflatten(shape.stderr)
    errors |= {name: np.zeros_like(value) for name, value in problem.given.fixed.items()}
    plain = _plain(params)
    estimates = dict(zip(problem.names, best.values.tolist(), strict=True))
    if likelihood.concentrated:
        estimates[likelihood.concentrated] = plain[likelihood.concentrated]
    tests = residual_tests(problem, best.values, sizes(problem, best), mean, row_residuals)
    process, counts = model.process, model.counts
    correlation = process.correlations(params, np) if process and process.is_full else None
    return Fit(
        model=model.dynamics.map.name,
        noise=problem.options.noise.name,
        scale=model.scale,
        params={name: value for name, value in plain.items() if name in of_map},
        stderr={name: value for name, value in _plain(errors).items() if name in of_map},
        process_sd=plain.get("process_sd"),
        observation_sd=plain.get("observation_sd"),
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
        predicted=predicted.reshape(states),
        residuals=residuals.reshape(states),
        estimates=estimates,
        _solved=(problem, best),
        counts=counts.name if counts else None,
        count_params={name: plain[name] for name in counts.parameters} if counts else {},
        method=problem.method.name,
        loglik_error=problem.loglik_error,
        process_correlation=correlation,
        columns=_columns(problem),
        covariates=tuple(problem.data.covariates),
        residual_tests=() if batch.is_exact(problem, best) else tuple(tests),
    )


@np.errstate(all="ignore")
def _means_and_residuals(
    problem: FitProblem, params: Params, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    model, rows = problem.model, problem.rows
    measured = np.where(np.isfinite(rows.y), model.components.measure(x), np.nan)
    if model.counts is None:
        return off_scale(measured, model.scale), rows.y - measured
    mean = rows.effort * np.exp(measured)
    variance = model.counts.variance(mean, **model.observation_params(params))
    return mean, np.where(rows.y == mean, 0, (rows.y - mean) / np.sqrt(variance))


def _by_sample(problem: FitProblem, scored: np.ndarray) -> np.ndarray:
    """From the rows and scored columns to the samples and all their columns."""
    whole = np.full_like(problem.samples.values, np.nan)
    whole[:, problem.model.components.columns] = scored[problem.sample_rows]
    return whole


def _columns(problem: FitProblem) -> tuple[str, ...]:
    samples = problem.samples
    width = samples.values.shape[1] if samples.value_shape else 0
    if samples.replicated:
        return tuple(f"replicate {number + 1}" for number in range(width))
    return problem.model.components.names[:width]


def _plain(params: Params) -> dict[str, Any]:
    return {name: np.array(v) if np.ndim(v) else float(v) for name, v in params.items()}
