"""The parametric bootstrap: data simulated from a fit, and all refitted in batches."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from continuation.core.inputs import MAX_SEED, number_between, whole_number
from continuation.core.progress import Progress
from jaxmaps.fitting import batch, optimisers
from jaxmaps.fitting.batch import Optima
from jaxmaps.fitting.problem import Problem
from jaxmaps.fitting.search import sizes

MOST_REPLICATES = 1_000_000

_BLOCK_ELEMENTS = {"process": 2**20, "observation": 2**14, "both": 2**14}
_TOLERATED_FAILURES = 0.05
# A simulated state this many spreads from the real data has died out or blown up.
_UNOBSERVABLE = 10.0


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """Estimates from series simulated from a fit. Each array has a row per replicate.

    Attributes:
        params: The map's parameters, fixed ones included; NaN where the refit failed outright.
        process_sd: The process noise, if the fit has any.
        observation_sd: The observation noise, if the fit has any.
        converged: Whether each refit converged. The others stay in, at the best point reached,
            since leaving out the most extreme replicates would narrow the intervals.
        estimates: Every estimate, by the names in `Fit.names`, and the noise levels.

    Examples:
        >>> import jaxmaps as jm
        >>> fit = jm.fit(jm.models.ricker, [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110])
        >>> fit.bootstrap(replicates=200).params["r"].shape
        (200,)
    """

    params: dict[str, np.ndarray]
    process_sd: np.ndarray | None
    observation_sd: np.ndarray | None
    converged: np.ndarray
    estimates: dict[str, np.ndarray]

    def intervals(self, *, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Percentile intervals, by name."""
        return {name: interval(draws, level) for name, draws in self.estimates.items()}

    def __repr__(self) -> str:
        spans = (
            f"{name} {low:.4g} to {high:.4g}" for name, (low, high) in self.intervals().items()
        )
        counts = f"{len(self.converged)} replicates, {self.converged.sum()} converged"
        return f"<Bootstrap: {counts}; 95% intervals: {', '.join(spans)}>"


def interval(draws: np.ndarray, level: float) -> tuple[float, float]:
    """The central share `level` of the draws that are not NaN. Infinite draws count."""
    level = number_between("level", level, 0, 1)
    known = draws[~np.isnan(draws)]
    if not len(known):
        return np.nan, np.nan
    low = np.quantile(known, (1 - level) / 2, method="lower")
    return float(low), float(np.quantile(known, (1 + level) / 2, method="higher"))


def bootstrap(
    problem: Problem, best: Optima, *, replicates: int, seed: int, progress: bool
) -> Bootstrap:
    replicates = whole_number("replicates", replicates, 1, MOST_REPLICATES)
    rng = np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))
    block = max(16, _BLOCK_ELEMENTS[problem.likelihood.noise] // problem.rows.y.size)
    parts = []
    with Progress("bootstrap", replicates, progress) as bar:
        for done in range(0, replicates, block):
            count = min(block, replicates - done)
            ends = refit(problem, best, simulated(problem, best, count, rng))
            found = np.where(np.isfinite(ends.loglik), 1, np.nan)
            parts.append((found[:, None] * ends.values, found * ends.survey.misfit, ends.converged))
            bar.report(count)
    values, misfits, converged = map(np.concatenate, zip(*parts, strict=True))
    if converged.mean() < 1 - _TOLERATED_FAILURES:
        warnings.warn(
            f"{np.sum(~converged)} of {replicates} bootstrap refits did not converge, so the "
            "intervals are rough.",
            RuntimeWarning,
            stacklevel=4,
        )
    fixed = {k: np.repeat(v[None], replicates, axis=0) for k, v in problem.given.fixed.items()}
    noise = noise_levels(problem, values, misfits)
    return Bootstrap(
        params={**problem.likelihood.layout.unflatten(values), **fixed},
        process_sd=noise.get("process_sd"),
        observation_sd=noise.get("observation_sd"),
        converged=converged,
        estimates=dict(zip(problem.names, values.T, strict=True)) | noise,
    )


def noise_levels(problem: Problem, values: np.ndarray, misfit: Any) -> dict[str, Any]:
    """The standard deviations, by name, for a vector or a batch of them."""
    if not problem.likelihood.least_squares:
        return {"process_sd": values[..., -2], "observation_sd": values[..., -1]}
    sd = np.sqrt(2 * misfit / problem.count * problem.inflation)
    return {f"{problem.likelihood.noise}_sd": sd}


def simulated(problem: Problem, best: Optima, count: int, rng: np.random.Generator) -> np.ndarray:
    """New observations, with the gaps of the real ones.

    With one kind of noise they scatter round the fitted values: each transition is drawn again
    from its observed start, so no replicate is lost to extinction. With both, the states are
    simulated afresh from the first.
    """
    rows, fitted = problem.rows, batch.fitted(problem, best.values)[0]
    errors, shocks = np.moveaxis(rng.standard_normal((count, 2, *rows.y.shape)), 1, 0)
    if problem.likelihood.least_squares:
        spare = problem.count - problem.parameter_count + 1
        y = fitted + np.sqrt(2 * best.survey.misfit / spare) * errors
    else:
        vectors, first = best.repeated(count).values, np.broadcast_to(fitted, shocks.shape)
        states = batch.run(problem, optimisers.simulate_states, vectors, first, shocks)
        observable = np.abs(states - rows.centre) < _UNOBSERVABLE * rows.spread
        y = np.where(observable, states + best.values[-1] * errors, np.nan)
    return np.where(np.isfinite(rows.y), y, np.nan)


def refit(problem: Problem, best: Optima, y: np.ndarray) -> Optima:
    """The optimum for each set of observations in `y`, starting from the fit's own."""
    lanes = batch.lanes(problem, best.repeated(len(y)).values, sizes(problem, best))
    return batch.refine(problem, lanes._replace(y=y))
