"""Profile-likelihood intervals, with every end of every interval sought in one batch."""

import warnings

import numpy as np
from scipy import special

from continuation.core.inputs import number_between
from jaxmaps.fitting import batch
from jaxmaps.fitting.batch import Optima
from jaxmaps.fitting.chart import pinned
from jaxmaps.fitting.problem import Problem
from jaxmaps.fitting.search import sizes

_MOST_STRIDES = 50
_MOST_RETRIES = 3
_STRIDE_GROWTH = 1.8
# A walker this many sizes out, or this near its bound, has found the interval open.
_OPEN = 1e3
_AT_BOUND = 1e-4
_FAILED = 10.0


def profile_intervals(
    problem: Problem, best: Optima, stderr: np.ndarray, level: float
) -> np.ndarray:
    """(low, high) for each entry of the vector. An end that the data leave open is the bound."""
    from scipy.optimize.elementwise import find_root  # Slow to import.

    walk = _Walk(problem, best, number_between("level", level, 0, 1))
    outside, ends = walk.bracket(stderr)
    closed = np.flatnonzero(np.isfinite(outside))
    error = problem.loglik_error or 0.0
    if len(closed):
        bracket = np.sort([walk.reached[closed], outside[closed]], axis=0)
        # Near the limit, the root of the deviance moves half as far as the log-likelihood.
        tolerances = {"fatol": max(1e-6, error / 2), "xrtol": 1e-10}
        root = find_root(
            walk.excess, tuple(bracket), args=(closed,), tolerances=tolerances, maxiter=30
        )
        # A jump in the likelihood also brackets the limit, and is an end as well.
        ends[closed] = root.x
    if walk.highest > best.loglik + 1e-3 + 4 * error and not batch.is_exact(problem, best):
        warnings.warn(
            f"The profile found a log-likelihood of {walk.highest:.3f}, above the fit's "
            f"{best.loglik:.3f}. Fit again with more starts or another guess.",
            RuntimeWarning,
            stacklevel=4,
        )
    ends = ends.reshape(-1, 2)
    # The floor under a noise level stands for zero.
    is_level = problem.likelihood.layout.belongs_to(*problem.floored)
    ends[is_level & (ends[:, 0] == problem.low), 0] = 0
    return ends


class _Walk:
    """Two walkers for each parameter, which hold it ever further out and refit the others."""

    def __init__(self, problem: Problem, best: Optima, level: float) -> None:
        self.problem, self.best = problem, best
        self.limit = special.ndtri((1 + level) / 2)
        self.sizes = sizes(problem, best)
        self.held = np.repeat(np.arange(len(best.values)), 2)
        self.sides = np.tile([-1.0, 1.0], len(best.values))
        self.inside = np.tile(best.values, (len(self.held), 1))
        self.highest = float(best.loglik)

    @property
    def reached(self) -> np.ndarray:
        return self.inside[np.arange(len(self.held)), self.held]

    def excess(self, values: np.ndarray, walkers: np.ndarray) -> np.ndarray:
        """The root of the deviance at `values`, less its limit. Walkers follow while inside it."""
        problem = self.problem
        lanes = batch.lanes(problem, self.inside[walkers], self.sizes)
        is_held = np.arange(len(self.sizes)) == self.held[walkers, None]
        chart = pinned(lanes.chart, is_held, values[:, None])
        ends = batch.refine(problem, lanes._replace(chart=chart))
        self.highest = max(self.highest, ends.loglik.max())
        deviance = 2 * np.maximum(self.best.loglik - ends.loglik, 0) / problem.inflation
        excess = np.minimum(np.sqrt(deviance) - self.limit, _FAILED - 1)
        excess[(excess == _FAILED - 1) & ~ends.converged] = _FAILED
        self.inside[walkers[excess < 0]] = ends.values[excess < 0]
        return excess

    def bracket(self, stderr: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each walker a value outside the interval, or NaN if it met none; and its bound."""
        bounds = np.column_stack([self.problem.low, self.problem.high]).ravel()
        sizes, start = self.sizes[self.held], self.reached
        strides = 0.6 * self.limit * np.fmin(stderr[self.held], sizes)
        strides = np.maximum(strides, 1e-12 * sizes)
        # An estimate that has run off to infinity is no guide to what is near the bound.
        guess = self.problem.guess[self.held]
        nearest = _AT_BOUND * np.fmin(sizes, np.where(guess == bounds, np.nan, abs(guess - bounds)))
        outside, retries = np.full(len(bounds), np.nan), np.zeros(len(bounds), int)
        for _ in range(_MOST_STRIDES):
            room = np.abs(bounds - self.reached)
            near = np.abs(self.reached - start) < _OPEN * np.maximum(sizes, np.abs(start))
            walkers = np.flatnonzero(np.isnan(outside) & near & (room > nearest))
            if not len(walkers):
                break
            strides = np.minimum(strides, 0.9 * room)
            values = (self.reached + self.sides * strides)[walkers]
            excess = self.excess(values, walkers)
            # After a stride so long that the refit failed, a shorter one may well be inside.
            again = (excess == _FAILED) & (retries[walkers] < _MOST_RETRIES)
            retries[walkers] += again
            outside[walkers] = np.where((excess >= 0) & ~again, values, np.nan)
            strides[walkers] *= np.where(again, 0.25, _STRIDE_GROWTH)
        return outside, bounds
