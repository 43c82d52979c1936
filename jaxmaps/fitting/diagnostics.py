"""Standard errors from the Hessian, and the flags that say when not to trust a fit."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxmaps.fitting import batch
from jaxmaps.fitting.batch import Optima
from jaxmaps.fitting.parameters import NOISE_NAMES
from jaxmaps.fitting.problem import Problem

# Eigenvalues of the Hessian with a unit diagonal; the looser limit is for finite differences.
_SINGULAR = {"process": 1e-9, "observation": 1e-7, "both": 1e-7}
_HOPELESS_STDERR = 100.0
_RIVAL_LOGLIK = 2.0
_FEW_SPARE_OBSERVATIONS = 10


@dataclasses.dataclass(frozen=True)
class Flag:
    """A reason for caution.

    Attributes:
        kind: "not_converged", "unidentifiable", "on_bound", "rival_optimum", "exact",
            "few_observations" or "unequal_noise".
        parameters: Those that it concerns.
        message: The same in a sentence.
    """

    kind: str
    parameters: tuple[str, ...]
    message: str


class Curvature(NamedTuple):
    """A variance is NaN on a bound or away from a maximum, and infinite if unidentifiable."""

    covariance: np.ndarray
    on_bound: np.ndarray
    unidentifiable: np.ndarray
    is_maximum: bool

    @property
    def stderr(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))


def curvature(problem: Problem, optimum: Optima) -> Curvature:
    chart, u = optimum.lanes.chart, optimum.lanes.u
    on_bound = chart.on_bound(u)
    hessian = optimum.survey.hessian
    diagonal = np.abs(np.diag(hessian))
    units = 1 / np.sqrt(np.where(diagonal > 1e-290, diagonal, np.inf))
    eigenvalues, axes = np.linalg.eigh(units[:, None] * hessian * units)
    limit = _SINGULAR[problem.likelihood.noise]
    if eigenvalues[0] < -1e3 * limit:
        return Curvature(np.full_like(hessian, np.nan), on_bound, np.zeros_like(on_bound), False)
    flat = eigenvalues < limit
    variance = problem.likelihood.variance(optimum.survey.misfit, problem.count)
    root = (chart.slopes(u) * units)[:, None] * axes[:, ~flat] / np.sqrt(eigenvalues[~flat])
    with np.errstate(over="ignore", invalid="ignore"):
        covariance = root @ root.T * variance * problem.inflation
    size = np.maximum(np.abs(optimum.values), chart.extent())
    vague = ~(np.sqrt(np.diag(covariance)) <= _HOPELESS_STDERR * size)
    unidentifiable = ~on_bound & (vague | (np.sum(axes[:, flat] ** 2, axis=1) > 1e-4))
    unknown = on_bound | unidentifiable
    covariance[unknown] = covariance[:, unknown] = np.nan
    covariance[unidentifiable, unidentifiable] = np.inf
    return Curvature(covariance, on_bound, unidentifiable, True)


def flags(
    problem: Problem, best: Optima, ends: Optima, shape: Curvature, residuals: np.ndarray
) -> Iterator[Flag]:
    names = np.array(problem.names)
    if not (best.converged and shape.is_maximum):
        remedy = "both noises" if problem.likelihood.noise == "observation" else "bounds"
        if problem.likelihood.noise == "both" and best.values[-2] < 0.2 * best.values[-1]:
            remedy = "observation noise alone"
        yield Flag(
            "not_converged",
            (),
            "The optimiser did not converge, so these are not the best estimates. The model may "
            f"have no best fit to these data; try {remedy}, another guess or a simpler model.",
        )
    if vague := tuple(names[shape.unidentifiable].tolist()):
        message = f"The data cannot determine {' or '.join(vague)}: other values fit as well."
        yield Flag("unidentifiable", vague, message)
    for name, value in zip(
        names[shape.on_bound].tolist(), best.values[shape.on_bound], strict=True
    ):
        message = f"{name} is on its bound, {round(value, 6):g}, so it has no standard error."
        if name in NOISE_NAMES:
            message = f"The best fit has next to no {name.removesuffix('_sd')} noise."
        yield Flag("on_bound", (name,), message)
    if batch.is_exact(problem, best):
        yield Flag("exact", (), "The model fits exactly, so the likelihood and AICc mean nothing.")
    elif not vague:
        yield from _rival(problem, best, ends, shape)
    if problem.count - problem.parameter_count < _FEW_SPARE_OBSERVATIONS:
        yield Flag(
            "few_observations",
            (),
            f"{problem.count} observations are few for {problem.parameter_count} estimates, so "
            "the uncertainty is understated.",
        )
    yield from _unequal_noise(problem, residuals)


def _rival(problem: Problem, best: Optima, ends: Optima, shape: Curvature) -> Iterator[Flag]:
    apart = np.abs(ends.values - best.values) > 0.25 * shape.stderr
    close = (
        (ends.converged | (ends.loglik > best.loglik))
        & (ends.loglik > best.loglik - _RIVAL_LOGLIK)
        & apart.any(axis=1)
    )
    if close.any():
        rival = np.argmax(np.where(close, ends.loglik, -np.inf))
        pairs = zip(problem.names, ends.values[rival], strict=True)
        yield Flag(
            "rival_optimum",
            tuple(np.array(problem.names)[apart[rival]].tolist()),
            f"A second optimum differs by only {abs(best.loglik - ends.loglik[rival]):.2f} in "
            f"log-likelihood: {', '.join(f'{name} {value:.3g}' for name, value in pairs)}.",
        )


def _unequal_noise(problem: Problem, residuals: np.ndarray) -> Iterator[Flag]:
    """An F test between the noisiest and the quietest of the series and components."""
    parts = [
        column[np.isfinite(column)]
        for number in range(len(problem.samples.labels))
        for column in residuals[problem.samples.series == number].T
    ]
    parts = sorted((part for part in parts if len(part) >= 5), key=lambda part: np.mean(part**2))
    if len(parts) < 2 or not parts[0].any():
        return
    ratio = np.mean(parts[-1] ** 2) / np.mean(parts[0] ** 2)
    chance = special.fdtrc(len(parts[-1]), len(parts[0]), ratio) * len(parts) * (len(parts) - 1)
    if ratio > 4 and chance < 0.01:
        yield Flag(
            "unequal_noise",
            (),
            f"The fit assumes one noise level, but some series or components are {ratio**0.5:.1f} "
            "times as noisy as others, so the standard errors are unreliable.",
        )
