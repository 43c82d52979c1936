"""The search for the global optimum: where to start, and which end to keep."""

import dataclasses
from typing import NamedTuple

import numpy as np

from continuation.core.status import ConvergenceError, Status
from jaxmaps.fitting import batch
from jaxmaps.fitting.batch import Optima
from jaxmaps.fitting.chart import FREE
from jaxmaps.fitting.optimisers import inverse_root
from jaxmaps.fitting.problem import Problem
from jaxmaps.fitting.rows import interpolated
from jaxmaps.fitting.shooting import largest_growth

_TRIALS_PER_START = 16
# Below these shares of the one-step error, a noise level counts as zero.
_NOISE_FLOORS = np.array([1e-2, 1e-3])
# Segments are doubled while an error in their start grows less than this.
_SAFE_GROWTH = 30.0
_TIE = 1e-6
_JUMP = 1.0


class Found(NamedTuple):
    """The problem as finally posed, its best optimum, and where every start ended."""

    problem: Problem
    best: Optima
    ends: Optima


def search(problem: Problem, *, starts: int, seed: int, lengthen: bool) -> Found:
    """With hidden states, the search starts round the quicker fit with process noise alone."""
    rng = np.random.default_rng(seed)
    if problem.likelihood.noise == "process":
        return _one_step_search(problem, starts, rng)
    pilot = _one_step_problem(problem)
    rough = _one_step_search(pilot, starts, rng).best
    values, size = _around(pilot, rough, starts, rng), sizes(pilot, rough)
    if problem.likelihood.noise == "observation":
        short = _from_starts(problem, values, size)
        return _with_longest_segments(short, values, size) if lengthen else short
    sd = max(np.sqrt(2 * rough.survey.misfit / pilot.count), 1e-6 * problem.rows.spread.min())
    shares = rng.permutation(np.linspace(0.1, 1.45, starts + 2)[1:-1])
    low, high = np.append(problem.low, sd * _NOISE_FLOORS), np.append(problem.high, [np.inf] * 2)
    return _from_starts(
        dataclasses.replace(problem, low=low, high=high),
        np.column_stack([values, sd * np.cos(shares), sd * np.sin(shares)]),
        np.append(size, [sd / 10] * 2),
    )


def sizes(problem: Problem, optimum: Optima) -> np.ndarray:
    """For each parameter, a change that matters: about what moves the fit by the data's spread."""
    lane, hessian = optimum.lanes, optimum.survey.hessian
    squares = np.sum(np.isfinite(problem.rows.y) * problem.rows.spread**2)
    own = np.where(optimum.values == 0, 1, np.abs(optimum.values))
    with np.errstate(all="ignore"):
        size = np.abs(lane.chart.slopes(lane.u)) * np.sqrt(squares / np.abs(np.diag(hessian)))
    is_bounded = np.isfinite(problem.low) | np.isfinite(problem.high)
    inside = ~lane.chart.on_bound(lane.u)
    size = np.where(is_bounded, np.where(inside, np.minimum(size, own), np.nan), size)
    return np.where(np.isfinite(size) & (size > 0), size, lane.chart.extent())


def _from_starts(problem: Problem, values: np.ndarray, size: np.ndarray | None = None) -> Found:
    ends = batch.optimise(problem, batch.lanes(problem, values, size))
    return Found(problem, _best(problem, ends), ends)


def _one_step_search(problem: Problem, starts: int, rng: np.random.Generator) -> Found:
    trials = _trials(problem, _TRIALS_PER_START * max(starts, 16), rng)
    logliks = batch.survey(problem, batch.lanes(problem, trials)).loglik
    finite = np.isfinite(logliks)
    ranked = np.argsort(-logliks, kind="stable")[: max(finite.sum(), 1)]
    # The guess, the best trials, and a spread of the better half for variety.
    varied = ranked[np.linspace(0, len(ranked) // 2, starts - starts // 2 + 1)[1:].astype(int)]
    chosen = [*([0] if finite[0] else []), *ranked[: starts // 2], *varied][:starts]
    found = _from_starts(problem, trials[chosen])
    # Once more, in coordinates that owe nothing to the guess.
    lane = batch.lanes(problem, found.best.values[None], sizes(problem, found.best))
    again = batch.refine(problem, lane).pick(0)
    as_good = again.loglik >= found.best.loglik - _TIE or batch.is_exact(problem, again)
    return found._replace(best=again) if as_good else found


def _trials(problem: Problem, count: int, rng: np.random.Generator) -> np.ndarray:
    """The guess, then random multiples of it.

    Half are also scaled by powers of a typical value, in case the guess was made in another unit.
    """
    layout, guess = problem.likelihood.layout, problem.guess
    owner = layout.flatten({name: i for i, (name, _) in enumerate(layout.shapes)}).astype(int)
    shape = (count, len(layout.shapes))
    unit = np.median(np.abs(problem.samples.observed()))
    powers = rng.choice([-2, -1, 0, 1, 2], shape, p=[0.04, 0.16, 0.35, 0.3, 0.15])
    powers[: count // 2] = 0
    signs = rng.choice([1, -1, 1e-3], shape, p=[0.8, 0.1, 0.1])
    factors = (signs * rng.lognormal(0, 1, shape) * unit ** powers.astype(float))[:, owner]
    trials = factors * np.where(guess == 0, 0.1 * rng.normal(size=factors.shape), guess)
    trials[0] = guess
    return _inside(trials, problem, rng)


def _inside(values: np.ndarray, problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """Bring strays back within the bounds: reflected in one, or anywhere between two."""
    low, high = problem.low, problem.high
    with np.errstate(invalid="ignore"):
        reflected = np.where(values < low, 2 * low - values, 2 * high - values)
        anywhere = low + (high - low) * rng.uniform(size=values.shape)
    moved = np.where((reflected < low) | (reflected > high), anywhere, reflected)
    return np.where((values < low) | (values > high), moved, values)


def _one_step_problem(problem: Problem) -> Problem:
    """The same data under process noise alone, with the gaps bridged if too little is left."""
    rows = problem.rows
    within = (rows.t == np.roll(rows.t, 1) + 1) & (rows.series == np.roll(rows.series, 1))
    follows = within & np.roll(np.isfinite(rows.y).all(axis=1), 1)
    y = np.where(follows[:, None], rows.y, np.nan)
    if np.isfinite(y).sum() < max(len(problem.guess) + 3, problem.count / 4):
        y = np.where(within[:, None], interpolated(rows.y), np.nan)
    likelihood = dataclasses.replace(problem.likelihood, noise="process", stationary=False)
    return dataclasses.replace(problem.with_rows(rows._replace(y=y)), likelihood=likelihood)


def _around(pilot: Problem, rough: Optima, count: int, rng: np.random.Generator) -> np.ndarray:
    """The one-step estimate, the guess, and draws around the estimate, which noise has biased."""
    lane = rough.lanes
    root = inverse_root(batch.information(pilot, rough), np)
    moves = rng.normal(size=(count, len(lane.u))) @ root.T * np.linspace(0, 4, count)[:, None]
    excess = np.max(np.abs(moves) / np.where(lane.chart.kind == FREE, 100.0, 2.0), axis=1)
    values = lane.chart.values(lane.u + moves / np.maximum(excess, 1)[:, None], np)
    if count > 1:
        values[-1] = _inside(pilot.guess, pilot, rng)
    return values


def _best(problem: Problem, ends: Optima) -> Optima:
    if not np.isfinite(ends.loglik).any():
        hint = " The map must give positive values." if problem.likelihood.scale == "log" else ""
        raise ConvergenceError(
            f"No start gave {problem.likelihood.map.name} a finite likelihood with finite "
            f"derivatives.{hint} Give a guess with which it predicts the data roughly.",
            Status.DIVERGED,
        )
    # With hidden states the likelihood has small jumps, at whose edges a search can get stuck.
    margin = _TIE if problem.likelihood.noise == "process" else _JUMP
    return ends.pick(np.argmax(ends.loglik + margin * ends.converged))


def _with_longest_segments(short: Found, values: np.ndarray, size: np.ndarray) -> Found:
    """The better by AICc of `short` lengthened, and one trajectory from the starts that allow it.

    Near an equilibrium, short segments can favour false chaos that fits the noise.
    """
    found = _lengthened(short)
    whole = short.problem.with_segment(len(short.problem.rows.y))
    values = np.vstack([found.best.values, values])
    calm = [start for start in values if _is_calm(short.problem, start, whole)]
    if not calm:
        return found
    try:
        single = _from_starts(whole, np.array(calm), size)
    except ConvergenceError:
        return found
    gain = found.problem.aicc(found.best.loglik) - whole.aicc(single.best.loglik)
    return single if gain > -2 * _TIE else found


def _lengthened(found: Found) -> Found:
    """Double the segments for as long as the dynamics allow."""
    while (segment := found.problem.segment or 0) < len(found.problem.rows.y):
        longer = found.problem.with_segment(2 * segment)
        if not _is_calm(found.problem, found.best.values, longer):
            break
        ends = batch.optimise(longer, found.best.repeated(1).lanes)
        if not ends.converged[0]:
            break
        found = Found(longer, ends.pick(0), ends)
    return found


def _is_calm(problem: Problem, values: np.ndarray, longer: Problem) -> bool:
    return largest_growth(batch.fitted(problem, values)[1], longer.rows.linked) < _SAFE_GROWTH
