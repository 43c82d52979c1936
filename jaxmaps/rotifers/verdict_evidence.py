"""Whether the data support the Consensus model at all."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy import special

from continuation.core.status import ConvergenceError
from jaxmaps.fitting import Fit, fit
from jaxmaps.fitting.problem import aicc
from jaxmaps.fitting.result import solved
from jaxmaps.models import gompertz
from jaxmaps.reading import Series

NO_DEPENDENCE = "no density dependence"

# Burnham and Anderson (2002): a model 4 or more behind in AICc has considerably less support.
_CLEARLY_BETTER = 4.0
_SIGNIFICANCE = 0.01
_MOST_LAGS = 10


class Evidence(NamedTuple):
    """By how much each rival's AICc exceeds the model's, and each objection to the model."""

    rivals: dict[str, float]
    objections: list[str]


def evidence(result: Fit, number: int, b: float, c: float) -> Evidence:
    """Weigh series `number` of a Consensus fit against simpler models and its own residuals."""
    own = result.series == number
    rivals = _regression_rivals(result.before[own], result.observed[own])
    if result.noise != "process":
        # Counting error distorts the regressions, though hardly so as to hide density dependence.
        rivals = {name: rivals[name] for name in rivals if name == NO_DEPENDENCE}
        rivals |= _gompertz_rival(result)
    objections = []
    if any(flag.kind == "unidentifiable" for flag in result.flags):
        objections.append("The data do not determine its parameters.")
    if rivals.get(NO_DEPENDENCE, math.inf) < _CLEARLY_BETTER:
        objections.append("Growth that does not depend on density fits nearly as well, or better.")
    curves = {name: excess for name, excess in rivals.items() if name != NO_DEPENDENCE}
    if curves and min(curves.values()) < -_CLEARLY_BETTER:
        best = min(curves, key=curves.__getitem__)
        objections.append(f"The simpler {best} model fits better, by {-curves[best]:.1f} in AICc.")
    if not any(flag.kind == "exact" for flag in result.flags):
        objections += _faults_in_residuals(result, own, b, c)[:1]
    return Evidence(rivals, objections)


def _faults_in_residuals(result: Fit, own: np.ndarray, b: float, c: float) -> list[str]:
    """What the residuals show, the most specific finding first."""
    before, residuals = result.before[own], result.residuals[own]
    steps = solved(result)[0].samples.steps[own]
    if result.noise == "process":
        return [
            *_delayed(before, residuals),
            *_miscounted(1 - b / before + 2 * c / before**2, residuals),
            *_correlated(residuals, steps, "food, age structure or a delay"),
        ]
    # Hidden states and short segments leave residuals that are correlated by construction.
    is_one_trajectory = result.noise == "observation" and not result.segment
    return _correlated(residuals, steps, "process noise") if is_one_trajectory else []


def _miscounted(slopes: np.ndarray, residuals: np.ndarray) -> list[str]:
    """The score test for observation noise, given the slopes of the map on the log scale.

    Such noise widens the errors where the map is steep, and ties each error to the one before.
    """
    errors = residuals / np.sqrt(np.nanmean(residuals**2))
    steepness = slopes**2 - np.nanmean(slopes**2)
    ties = slopes[1:] * errors[1:] * errors[:-1]
    score = np.nansum(steepness * (errors**2 - 1)) / 2 - np.nansum(ties)
    variance = np.nansum(steepness**2) / 2 + np.sum(slopes[1:][np.isfinite(ties)] ** 2)
    if not score > -special.ndtri(_SIGNIFICANCE) * math.sqrt(variance):
        return []
    return ["The counts seem to have errors of their own, which bias this fit. Fit both noises."]


def _delayed(before: np.ndarray, residuals: np.ndarray) -> list[str]:
    """A t test of whether crowding one step earlier lowers growth, as counting error would not."""
    earlier = np.append(np.nan, before[:-1])
    used = np.isfinite(earlier * residuals)
    spare = used.sum() - 4
    if spare < 4:
        return []
    basis = np.linalg.qr(np.vander(np.median(before[used]) / before[used], 3))[0]
    pair = np.column_stack([np.log(earlier[used]), residuals[used]])
    x, y = (pair - basis @ (basis.T @ pair)).T
    r = x @ y / max(np.linalg.norm(x) * np.linalg.norm(y), 1e-300)
    if special.stdtr(spare, r * math.sqrt(spare / max(1 - r**2, 1e-300))) >= _SIGNIFICANCE:
        return []
    return [
        f"Growth also falls with the density a step earlier (partial correlation {r:.2f}): a "
        "delay, as from food or age structure, that the model leaves out."
    ]


def _regression_rivals(before: np.ndarray, after: np.ndarray) -> dict[str, float]:
    """One step ahead, each of these models is a linear regression of the growth rate."""
    used = np.isfinite(before * after)
    density, growth = before[used], np.log(after[used] / before[used])
    if len(density) < 6:
        return {}
    density = density / np.median(density)

    def score(*terms: np.ndarray) -> float:
        design = np.column_stack([np.ones_like(density), *terms])
        design /= np.maximum(np.abs(design).max(axis=0), 1e-300)
        errors = growth - design @ np.linalg.lstsq(design, growth)[0]
        loglik = -len(growth) / 2 * (math.log(2 * math.pi * np.mean(errors**2) + 1e-300) + 1)
        return aicc(loglik, len(terms) + 2, len(growth))

    scores = {NO_DEPENDENCE: score(), "Ricker": score(density), "Gompertz": score(np.log(density))}
    return {name: value - score(1 / density, density**-2) for name, value in scores.items()}


def _gompertz_rival(result: Fit) -> dict[str, float]:
    samples = solved(result)[0].samples
    if len(samples.labels) > 1:
        return {}
    series = Series(samples.steps, result.observed, step=1.0)
    stationary = False if result.noise == "both" else None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            rival = fit(gompertz, series, noise=result.noise, stationary=stationary)
    except ConvergenceError:
        return {}
    return {"Gompertz": rival.aicc - result.aicc}


def _correlated(residuals: np.ndarray, steps: np.ndarray, cause: str) -> list[str]:
    """The test of Ljung and Box (1978), on the pairs of residuals that the gaps leave."""
    known = np.isfinite(residuals)
    errors, steps = residuals[known] - residuals[known].mean(), steps[known]
    found = {}
    for lag in range(1, min(_MOST_LAGS, len(errors) // 5) + 1):
        _, early, late = np.intersect1d(steps + lag, steps, return_indices=True)
        if len(early) and errors.any():
            found[lag] = errors[early] @ errors[late] / (errors @ errors), len(early)
    statistic = len(errors) * (len(errors) + 2) * sum(r**2 / pairs for r, pairs in found.values())
    if not found or special.chdtrc(len(found), statistic) >= _SIGNIFICANCE:
        return []
    lag = max(found, key=lambda each: abs(found[each][0]))
    return [
        f"Its errors are not independent (correlation {found[lag][0]:.2f} at lag {lag}): it leaves "
        f"something out, such as {cause}."
    ]
