"""Whether the data support the Consensus model at all."""

import contextlib
import dataclasses
import math
from typing import NamedTuple

import numpy as np

from continuation.runtime.status import ConvergenceError
from jaxmaps.fitting.estimation import fitted
from jaxmaps.fitting.problem import aicc
from jaxmaps.forecasting.population import FittedPopulation
from jaxmaps.forecasting.walks import random_walk
from jaxmaps.models import gompertz

NO_DEPENDENCE = "no density dependence"

# Burnham and Anderson (2002): a model 4 or more behind in AICc has considerably less support.
CLEARLY_BETTER = 4.0
# With fewer, the AICc of a model with four estimates is infinite.
_FEWEST_TRANSITIONS = 6


class Evidence(NamedTuple):
    """By how much each rival's AICc exceeds the model's, and each objection to the model."""

    rivals: dict[str, float]
    objections: list[str]


def evidence(population: FittedPopulation) -> Evidence:
    """Weigh one series of a Consensus fit against simpler models and its own residuals."""
    fit = population.fit
    rivals = regression_rivals(*population.transitions)
    if population.noise.has_hidden_state or fit.counts:
        # Counting error distorts the regressions, though hardly so as to hide density dependence.
        rivals = {name: rivals[name] for name in rivals if name == NO_DEPENDENCE}
        rivals |= _fitted_rivals(population, with_walk=not rivals)
    objections = []
    if NO_DEPENDENCE not in rivals:
        objections.append("There are too few counts to test it against a simpler model.")
    if any(np.isinf(stderr).any() for stderr in fit.stderr.values()):
        objections.append("The data do not determine its parameters.")
    if rivals.get(NO_DEPENDENCE, math.inf) < CLEARLY_BETTER:
        objections.append(
            "Growth that does not depend on density fits nearly as well as it, or better."
        )
    curves = {name: excess for name, excess in rivals.items() if name != NO_DEPENDENCE}
    if curves and min(curves.values()) < -CLEARLY_BETTER:
        best = min(curves, key=curves.__getitem__)
        objections.append(f"The simpler {best} model fits better, by {-curves[best]:.1f} in AICc.")
    label = fit.labels[population.number]
    faults = [test.message for test in fit.residual_tests if test.failed and test.label == label]
    return Evidence(rivals, objections + faults[:1])


def regression_rivals(before: np.ndarray, after: np.ndarray) -> dict[str, float]:
    """One step ahead, each of these models is a linear regression of the growth rate."""
    used = np.isfinite(before * after)
    density, growth = before[used], np.log(after[used] / before[used])
    if len(density) < _FEWEST_TRANSITIONS:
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


def _fitted_rivals(population: FittedPopulation, *, with_walk: bool) -> dict[str, float]:
    """Fitted just as the Consensus model was."""
    fit, problem = population.fit, population.problem
    if len(fit.labels) > 1 or not math.isfinite(fit.aicc):
        return {}
    stationary = False if population.noise.is_filtered else None
    x0 = None if callable(problem.options.x0) else problem.options.x0
    options = dataclasses.replace(
        problem.options, fixed=None, bounds=None, separate=(), stationary=stationary, x0=x0
    )
    maps: dict[str, tuple] = {"Gompertz": (gompertz, None)}
    if with_walk:
        maps[NO_DEPENDENCE] = random_walk, {"drift": 0.0}
    rivals = {}
    for name, (f, guess) in maps.items():
        with contextlib.suppress(ConvergenceError, ValueError):
            rivals[name] = fitted(f, problem.samples.sources, guess, options).aicc - fit.aicc
    return rivals
