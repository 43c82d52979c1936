"""The parametric bootstrap: data simulated from a fit, and all refitted in batches."""

import dataclasses
import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from continuation.runtime.inputs import MAX_SEED, number_between, whole_number
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.warning import warn
from jaxmaps.fitting import batch, evaluation
from jaxmaps.fitting.batch import Optima
from jaxmaps.fitting.hessians import lanes_that_fit
from jaxmaps.fitting.problem import FitProblem
from jaxmaps.fitting.rows import off_scale, on_scale
from jaxmaps.fitting.search import sizes
from jaxmaps.fitting.simulation import Simulator, for_paths, padded_places

MOST_REPLICATES = 1_000_000

_BLOCK_ELEMENTS, _BLOCK_ELEMENTS_WITH_STATES = 2**20, 2**14
TOLERATED_FAILURES = 0.05
# A simulated state this many spreads from the real data has died out or blown up.
_UNOBSERVABLE = 10.0


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """Estimates from series simulated from a fit. Each array has a row per replicate.

    Attributes:
        params: The map's parameters, fixed ones included; NaN where the refit failed outright.
            A pytree is one vector of its numbers.
        process_sd: The process noise, if the fit has any.
        observation_sd: The observation noise, if the fit has any.
        converged: Whether each refit converged. The others stay in, at the best point reached,
            since leaving out the most extreme replicates would narrow the intervals.
        estimates: Every estimate, by the names in `Fit.names`, and the noise levels. The size of
            a negative binomial, and any correlation, are here.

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


class Refits(NamedTuple):
    """A row for each replicate. `params` has the noise's too, and NaN where a refit failed."""

    values: np.ndarray
    params: dict[str, np.ndarray]
    converged: np.ndarray


def warn_of_failures(found: Refits) -> None:
    if found.converged.mean() < 1 - TOLERATED_FAILURES:
        warn(
            f"{np.sum(~found.converged)} of {len(found.converged)} bootstrap refits did not "
            "converge, so the intervals are rough."
        )


def as_bootstrap(problem: FitProblem, found: Refits) -> Bootstrap:
    concentrated = problem.likelihood.concentrated
    noise = {concentrated: found.params[concentrated]} if concentrated else {}
    of_map = problem.model.parameters
    return Bootstrap(
        params={name: value for name, value in found.params.items() if name in of_map},
        process_sd=found.params.get("process_sd"),
        observation_sd=found.params.get("observation_sd"),
        converged=found.converged,
        estimates=dict(zip(problem.names, found.values.T, strict=True)) | noise,
    )


def refits(
    problem: FitProblem,
    best: Optima,
    *,
    replicates: int,
    seed: int,
    progress: ProgressOption,
    noise_factors: np.ndarray | None = None,
) -> Refits:
    """`noise_factors` scale the scatter of each replicate of a least-squares fit.

    A fit with no uncertainty gives copies of itself, which take no memory.
    """
    replicates = whole_number("replicates", replicates, 1, MOST_REPLICATES)
    if not best.has_uncertainty:
        copies = best.repeated(replicates)
        params = problem.params(copies.values, copies.survey.misfit)
        return Refits(copies.values, params, np.ones(replicates, bool))
    simulate = sampler(problem, best, whole_number("seed", seed, 0, MAX_SEED))
    elements = _BLOCK_ELEMENTS_WITH_STATES if problem.method.has_states else _BLOCK_ELEMENTS
    block = min(max(16, elements // problem.rows.y.size), lanes_that_fit(problem.likelihood.layout))
    factors = np.ones(replicates) if noise_factors is None else noise_factors
    penalty, for_priors = problem.penalty, np.random.default_rng([seed, 2])
    parts: list[tuple[np.ndarray, ...]] = []

    def first(count: int) -> Refits:
        values, misfits, converged = map(np.concatenate, zip(*parts[:count], strict=True))
        return Refits(values, problem.params(values, misfits), converged)

    def so_far(count: int) -> Bootstrap:
        return as_bootstrap(problem, first(count))

    with Progress("bootstrap", replicates, progress) as bar:
        for done in range(0, replicates, block):
            y = simulate(factors[done : done + block])
            centre = penalty.redrawn(best.values, len(y), for_priors) if penalty else None
            ends = refit(problem, best, y, centre)
            found = np.where(np.isfinite(ends.loglik), 1, np.nan)
            parts.append((found[:, None] * ends.values, found * ends.survey.misfit, ends.converged))
            bar.advance(len(found), functools.partial(so_far, len(parts)))
    return first(len(parts))


def refit(
    problem: FitProblem, best: Optima, y: np.ndarray, prior_centre: np.ndarray | None = None
) -> Optima:
    """The optimum for each set of observations in `y`, starting from the fit's own."""
    # Nothing would bring a parameter back from infinity, or a level of noise from its floor.
    is_level = problem.likelihood.layout.belongs_to(*problem.floored)
    is_lost = problem.has_run_off(best.values) | (is_level & (best.values < 2 * problem.low))
    values, size = (
        np.where(is_lost, problem.guess, each) for each in (best.values, sizes(problem, best))
    )
    return batch.refit(problem, batch.lanes(problem, values[None], size), y, prior_centre)


def unbiased_sd(problem: FitProblem, best: Optima) -> tuple[float, int]:
    """The noise level of a least-squares fit, and its degrees of freedom."""
    spare = problem.count - problem.parameter_count + 1
    return float(np.sqrt(2 * best.survey.misfit / spare)), spare


def sampler(problem: FitProblem, best: Optima, seed: int) -> Callable[[np.ndarray], np.ndarray]:
    """A source of new observations, with the gaps of the real ones, for each noise factor.

    With one kind of noise they scatter round the fitted values: each transition is drawn again
    from its observed start, so no replicate is lost to extinction. With both, the states are
    simulated afresh from the first. A replicate does not depend on how many follow it.
    """
    rows, model, rng = problem.rows, problem.model, np.random.default_rng(seed)
    counting = rng.spawn(1)[0]
    fitted = evaluation.fitted(problem, best.values[None])[0]
    measure = functools.partial(evaluation.measured, problem, best.values)
    one = Simulator(model, problem.params(best.values[None], best.survey.misfit[None]))

    def simulate(factors: np.ndarray) -> np.ndarray:
        if problem.likelihood.least_squares:
            # Half go unused, so that a seed gives the same replicates in every release.
            errors = rng.standard_normal((len(factors), 2, *rows.y.shape))[:, 0]
            y = measure(fitted) + unbiased_sd(problem, best)[0] * factors[:, None, None] * errors
            return np.where(np.isfinite(rows.y), y, np.nan)
        states = np.repeat(off_scale(fitted, model.scale)[None], len(factors), axis=0)
        if model.process is not None:
            shocks = np.concatenate([one.shocks(rng, len(fitted)) for _ in factors])  # type: ignore[misc]
            if model.observation is None:
                return np.where(np.isfinite(rows.y), measure(fitted + shocks), np.nan)
            states = _paths(problem, one, states, shocks)
        exact = off_scale(measure(on_scale(states, model.scale)), model.scale)
        y = np.concatenate(
            [one.observations(counting, each[None], rows.effort, rows.error) for each in exact]
        )
        return np.where(np.isfinite(rows.y + y), y, np.nan)

    return simulate


def _paths(
    problem: FitProblem, one: Simulator, fitted: np.ndarray, shocks: np.ndarray
) -> np.ndarray:
    """Each series from its fitted start; NaN where it has left all that could be observed."""
    rows, states = problem.rows, fitted.copy()
    paths = padded_places(len(states))
    for row in np.flatnonzero(rows.linked):
        drive = for_paths(rows.at(row).drive, (1, len(paths)))
        moved = one.step(states[None, paths, row - 1], drive, shocks[None, paths, row])
        states[:, row] = moved[0, : len(states)]
    excess = (on_scale(states, problem.model.scale) - rows.centre) / rows.spread
    # A count of nothing can be observed, however few are left.
    observable = (excess if problem.model.counts else np.abs(excess)) < _UNOBSERVABLE
    return np.where(observable, states, np.nan)
