"""Many optimisations of one problem at once, spread over the local devices."""

import functools
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from continuation.core.devices import in_chunks
from jaxmaps.fitting import optimisers
from jaxmaps.fitting.chart import chart_at
from jaxmaps.fitting.optimisers import Lane, Survey, inverse_root
from jaxmaps.fitting.problem import Problem

_CPU_LANES = {"process": 16, "observation": 4, "both": 4}
_ACCELERATOR_LANES = 512
_CHUNK_ELEMENTS = 2**23
_DIFFERENCE = 1e-5
# Gradients are measured in standard errors from the optimum.
_NEAR = 1e-3
_ARRIVED = 1e-6
_CONVERGED = 1e-3
_ROUNDS = 3
_HOPELESS = 200.0
_NEWTON_STAGES = (5, 5, 10, 100)


class Optima(NamedTuple):
    """Where a batch of optimisations ended. `loglik` is -inf where there is none."""

    lanes: Lane
    values: Any
    loglik: Any
    converged: Any
    survey: Survey

    def pick(self, index: Any) -> "Optima":
        return jax.tree.map(lambda leaf: leaf[index], self)

    def repeated(self, count: int) -> "Optima":
        """A single optimum as a batch."""
        return jax.tree.map(lambda leaf: np.broadcast_to(leaf, (count, *np.shape(leaf))), self)

    def updated(self, where: np.ndarray, new: "Optima") -> "Optima":
        def put(old: np.ndarray, part: np.ndarray) -> np.ndarray:
            whole = old.copy()
            whole[where] = part
            return whole

        return jax.tree.map(put, self, new)


def lanes(problem: Problem, values: np.ndarray, size: np.ndarray | None = None) -> Lane:
    """A lane that starts at each row of `values`, on the real observations."""
    chart, u = chart_at(values, problem.low, problem.high, size)
    return Lane(u, chart, np.broadcast_to(problem.rows.y, (len(u), *problem.rows.y.shape)))


def run(problem: Problem, kernel: Callable[..., Any], *batch: Any) -> Any:
    """Apply a kernel to any number of lanes, in chunks of one size."""
    on_cpu = jax.default_backend() == "cpu"
    most = _CPU_LANES[problem.likelihood.noise] if on_cpu else _ACCELERATOR_LANES
    work = problem.rows.y.size * problem.rows.y.shape[1] * (2 * len(problem.names) + 1)
    chunk = max(1, min(most, _CHUNK_ELEMENTS // work))
    return in_chunks(functools.partial(kernel, problem.likelihood, problem.given), batch, chunk)


def fitted(problem: Problem, vector: np.ndarray) -> tuple[np.ndarray, ...]:
    return jax.device_get(optimisers.fitted_and_slopes(problem.likelihood, problem.given, vector))


def survey(problem: Problem, where: Lane) -> Optima:
    """The log-likelihood and its derivatives at each lane's point, which count as unconverged."""
    exact = problem.likelihood.noise == "process"
    found = run(problem, optimisers.survey, where) if exact else _by_differences(problem, where)
    usable = np.isfinite(found.misfit) & np.isfinite(found.hessian).all(axis=(1, 2))
    with np.errstate(all="ignore"):
        loglik = problem.likelihood.loglik(found.misfit, _counts(where), np)
        values = where.chart.values(where.u, np)
    return Optima(where, values, np.where(usable, loglik, -np.inf), np.zeros_like(usable), found)


def optimise(problem: Problem, starts: Lane) -> Optima:
    """L-BFGS from each start, however far, and then `refine`."""
    start = survey(problem, starts)
    if problem.likelihood.noise != "process":
        # Far from the optimum the hidden states are slow to find, and one such lane holds up all.
        cut = min(np.quantile(start.loglik, 0.5, method="lower"), start.loglik.max() - _HOPELESS)
        start = start.pick(start.loglik >= cut)
    return refine(problem, _descended(problem, start, _NEAR))


def refine(problem: Problem, starts: Lane) -> Optima:
    """The optimum near each start, to full accuracy.

    Newton's method needs second derivatives, which through hidden states take long to compile.
    There L-BFGS is restarted instead, from a fresh Hessian each time.
    """
    if problem.likelihood.noise == "process":
        return _polished(problem, starts)
    ends = survey(problem, starts)
    for attempt in range(_ROUNDS):
        going = np.isfinite(ends.loglik) & ((attempt == 0) | ~_is_stationary(problem, ends))
        if going.any():
            moved = _descended(problem, ends.pick(going), _ARRIVED)
            ends = ends.updated(going, survey(problem, moved))
    return ends._replace(converged=_is_stationary(problem, ends))


def information(problem: Problem, optima: Optima) -> np.ndarray:
    """Minus the Hessian of the log-likelihood, in the lanes' coordinates; zero where none."""
    with np.errstate(all="ignore"):
        scaled = optima.survey.hessian / _variances(problem, optima)[..., None, None]
    return np.where(np.isfinite(scaled).all(axis=(-2, -1), keepdims=True), scaled, 0)


def is_exact(problem: Problem, optima: Optima) -> Any:
    """Whether nothing but rounding error is left, so that the likelihood has no maximum."""
    tiny = 1e-18 * np.sum(problem.rows.spread**2)
    return problem.likelihood.least_squares & (optima.survey.misfit < tiny)


def _counts(where: Lane) -> np.ndarray:
    return np.isfinite(where.y).sum(axis=(-2, -1))


def _variances(problem: Problem, optima: Optima) -> np.ndarray:
    return np.asarray(problem.likelihood.variance(optima.survey.misfit, _counts(optima.lanes)))


def _polished(problem: Problem, starts: Lane) -> Optima:
    """In stages, so that a chunk of lanes does not wait long for one that is slow."""
    u, stationary = starts.u.copy(), np.zeros(len(starts.u), bool)
    for iterations in _NEWTON_STAGES:
        if len(going := np.flatnonzero(~stationary)):
            unfinished = jax.tree.map(operator.itemgetter(going), starts._replace(u=u))
            limits = np.full(len(going), iterations)
            u[going], stationary[going] = run(problem, optimisers.polish, unfinished, limits)
    ends = survey(problem, starts._replace(u=u))
    return ends._replace(converged=stationary & np.isfinite(ends.loglik))


def _descended(problem: Problem, start: Optima, tolerance: float) -> Lane:
    whitening = inverse_root(information(problem, start), np)
    u, _, _ = run(
        problem, optimisers.descend, start.lanes, whitening, np.full(len(whitening), tolerance)
    )
    return start.lanes._replace(u=u)


def _is_stationary(problem: Problem, optima: Optima) -> np.ndarray:
    with np.errstate(all="ignore"):
        gradient = optima.survey.gradient / _variances(problem, optima)[:, None]
        whitened = gradient[:, None] @ inverse_root(information(problem, optima), np)
        close = np.linalg.norm(whitened[:, 0], axis=1) < _CONVERGED
    return np.isfinite(optima.loglik) & (close | is_exact(problem, optima))


def _by_differences(problem: Problem, where: Lane) -> Survey:
    """The Hessian from central differences of exact gradients, reusing the compiled descent."""
    count, size = where.u.shape
    shifts = _DIFFERENCE * np.concatenate([np.zeros((1, size)), np.eye(size), -np.eye(size)])
    parts = []
    for shift in np.array_split(shifts, len(shifts) if count > 64 else 1):
        probes = jax.tree.map(functools.partial(np.repeat, repeats=len(shift), axis=0), where)
        probes = probes._replace(u=probes.u + np.tile(shift, (count, 1)))
        still = np.zeros((len(probes.u), size, size)), np.full(len(probes.u), np.inf)
        _, misfit, gradient = run(problem, optimisers.descend, probes, *still)
        parts.append(np.column_stack([misfit, gradient]).reshape(count, len(shift), -1))
    found = np.concatenate(parts, axis=1)
    with np.errstate(invalid="ignore"):
        hessian = (found[:, 1 : size + 1, 1:] - found[:, size + 1 :, 1:]) / (2 * _DIFFERENCE)
        return Survey(found[:, 0, 0], found[:, 0, 1:], (hessian + hessian.mT) / 2)
