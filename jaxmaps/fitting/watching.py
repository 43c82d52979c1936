"""Reporting a search as it goes: how many points it has tried, and the fit at the best of them."""

import dataclasses
import functools

import numpy as np

from continuation.runtime.progress import Progress
from jaxmaps.fitting import batch
from jaxmaps.fitting.problem import FitProblem
from jaxmaps.fitting.result import Fit
from jaxmaps.fitting.summary import summarised


@dataclasses.dataclass
class BestSoFar:
    """An `on_trial` for the search of a model that `has_states`, or has none."""

    bar: Progress
    has_states: bool
    loglik: float = -np.inf

    def __call__(self, problem: FitProblem, where: batch.Lane, misfit: np.ndarray) -> None:
        partial = None
        # The pilot of a search with hidden states fits another model.
        if problem.method.has_states == self.has_states:
            logliks = problem.likelihood.loglik(misfit, problem.count)
            best = np.argmax(np.where(np.isfinite(logliks), logliks, -np.inf))
            if logliks[best] > self.loglik:
                self.loglik = logliks[best]
                partial = functools.partial(_fit_at, problem, where, int(best))
        self.bar.advance(len(misfit), partial)


def _fit_at(problem: FitProblem, where: batch.Lane, lane: int) -> Fit | None:
    problem = dataclasses.replace(problem, on_trial=None)
    ends = batch.survey(problem, where.pick(np.array([lane])))
    return summarised(problem, ends.pick(0), ends) if np.isfinite(ends.loglik[0]) else None
