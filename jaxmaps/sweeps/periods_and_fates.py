"""Deciding the period and the fate of each orbit in a pool. Every claim has two routes to it."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from continuation.numerics.arrays import EitherArray, take
from continuation.numerics.multipliers import spectral_radius
from continuation.runtime.status import Status
from jaxmaps.dynamics.fates import CLEAR_GROWTH, Fate, beyond_shear
from jaxmaps.dynamics.periods import Confirmation, is_solvable
from jaxmaps.dynamics.returns import MAX_PERIOD, Candidate, Tolerances
from jaxmaps.dynamics.tangents import first_directions
from jaxmaps.dynamics.tori import MOST_SHEAR, Motion
from jaxmaps.sweeps import cells
from jaxmaps.sweeps.pool import Pool
from jaxmaps.sweeps.stages import Watch

# Steps for which a candidate is followed. Under forcing they cover the whole run again, so that
# any forcing that it met, or that `max_period` could have found, comes round.
_FOLLOWED, _MOST_FOLLOWED = 1024, 2**20
# The fewest steps over which chaos is confirmed.
_CONFIRMING = 500
# The test for a torus tries legs of these lengths in turn, up to a few times the sweep's own steps.
_LEGS, _BEYOND_STEPS = (1000, 8000, 50_000), 4
# A forcing's period is looked for up to the length of the run, within these limits.
_FORCING_PERIODS = (2**15, 2**18)
# Enough tangent vectors to hold the area that a symplectic map of four dimensions preserves.
_MOST_VECTORS = 4

FAILURES = {
    Status.EXTINCT: Fate.EXTINCT,
    Status.DIVERGED: Fate.DIVERGED,
    Status.OUT_OF_RANGE: Fate.OUT_OF_RANGE,
}


class Cycles(NamedTuple):
    """For each orbit: the `period` of a cycle that attracts it, or 0, and whether one `repels`.

    `x` is a point of the cycle, or else the orbit's state, to within `error`. A change in the
    state that is below `near` is no motion to speak of. `exponent` is the cycle's, or NaN.
    """

    period: np.ndarray
    repels: np.ndarray
    x: np.ndarray
    error: np.ndarray
    near: np.ndarray
    exponent: np.ndarray


def cycles_of(pool: Pool, longest: int) -> Cycles:
    x, living = pool.rows["x"], pool.living()
    periods, (error, near) = np.zeros(len(x), np.int32), np.zeros((2, *x.shape))
    found = Cycles(periods, periods > 0, x.copy(), error, near, np.full(len(x), np.nan))
    if not len(living):
        return found
    candidates: Candidate = pool.evaluate(cells.find_candidate, living, longest)
    found.error[living], found.near[living] = candidates.tolerances
    # A group of cells takes as many steps as its longest period, so like goes with like.
    chosen = np.flatnonzero(candidates.near)
    chosen = chosen[np.lexsort((candidates.period[chosen], ~candidates.repeats[chosen]))]

    def check(route: Callable[..., Any], more: cells.Row, **shared: np.int32) -> Any:
        own = {"candidate": take(candidates, chosen)} | more
        return pool.check(route, living[chosen], own, **shared)

    def accept(result: Confirmation, unstable: EitherArray) -> None:
        on_cycle = result.period > 0
        where = living[chosen[on_cycle]]
        found.period[where] = np.where(unstable, 0, result.period)[on_cycle]
        found.repels[where] = unstable[on_cycle]
        found.x[where], found.error[where] = result.x[on_cycle], result.error[on_cycle]
        found.exponent[where] = result.exponent[on_cycle]

    unstable: Any = np.zeros(len(chosen), bool)
    if len(chosen) and is_solvable(pool.f):
        if pool.f.space.size <= 2:
            solved = check(cells.solve_candidate, {})
        else:
            # Only the host is sure to have LAPACK for the multipliers.
            cycle = check(cells.close_candidate, {})
            radius = spectral_radius(cycle.turn.matrix)
            solved = check(cells.judge_candidate, {"cycle": cycle, "radius": radius})
        accept(solved, solved.repels)
        chosen, unstable = chosen[~solved.decided], solved.repels[~solved.decided]
    if len(chosen):
        steps = _FOLLOWED if pool.f.autonomous else np.clip(pool.t, MAX_PERIOD, _MOST_FOLLOWED)
        followed = check(cells.follow_candidate, {}, steps=np.int32(max(steps, 4 * longest)))
        accept(followed, followed.repels | unstable)
    return found


def without_underflow(pool: Pool, found: Cycles, longest: int) -> Cycles:
    """`found`, judged again with zero for any component that has all but underflowed.

    Flushing subnormal numbers can hold a component that is dying away on a cycle of its own.
    """
    x, info = pool.rows["x"], np.finfo(found.x.dtype)
    is_lost = (np.abs(x) < info.tiny / info.eps) & (x != 0)
    where = np.flatnonzero(
        is_lost.reshape(len(is_lost), -1).any(axis=1) & (pool.status == Status.OK)
    )
    if len(where):
        zeroed = pool.part(where)
        zeroed.rows["x"][is_lost[where]] = 0
        again = cycles_of(zeroed, longest)
        for column, values in zip(found, again, strict=True):
            column[where[again.period > 0]] = values[again.period > 0]
    return found


def fates_of(
    pool: Pool, cycles: Cycles, growth: np.ndarray, first: np.ndarray, steps: int, longest: int
) -> np.ndarray:
    """In the `steps` since the states were at `first`, a tangent vector grew by e^`growth`."""
    cases = {fate: pool.status == status for status, fate in FAILURES.items()}
    cases |= {
        Fate.REPELLING: cycles.repels,
        Fate.FIXED: cycles.period == 1,
        Fate.PERIODIC: cycles.period > 1,
    }
    fate = np.select(list(cases.values()), list(cases), Fate.UNSETTLED).astype(np.int8)
    stretching = growth > CLEAR_GROWTH
    unclear = (fate == Fate.UNSETTLED) & (growth >= -CLEAR_GROWTH)
    exponential, near = beyond_shear(growth, steps), Tolerances(cycles.error, cycles.near)

    where = np.flatnonzero(unclear & stretching)
    if len(where):
        further = pool.part(where)
        own = _growth_along_itself(further, steps)
        # A burst can overflow a vector on the fast path.
        if len(lost := np.flatnonzero(np.isnan(own) & (further.status == Status.OK))):
            again = pool.part(where[lost])
            again.rows.setdefault("units", np.ones_like(again.rows["x"]))
            own[lost] = _growth_along_itself(again, steps)
        # An orbit on its way to infinity keeps growing as its tangent does. A burst passes.
        x0, now = pool.rows["x0"][where], pool.rows["x"][where]
        bounded = _state_growth(x0, first[where], now) <= growth[where] / 2
        bounded |= _state_growth(x0, now, further.rows["x"]) <= own / 2
        chaotic = bounded & (own > CLEAR_GROWTH / 2) & exponential[where]
        fate[where[chaotic]] = Fate.CHAOTIC
        rest = np.flatnonzero(bounded & ~chaotic & (further.status == Status.OK))
        on_torus, grows = _watched(further.part(rest), take(near, where[rest]), steps, longest)
        fate[where[rest[on_torus & ~exponential[where[rest]]]]] = Fate.QUASI_PERIODIC
        fate[where[rest[grows]]] = Fate.CHAOTIC
    where = np.flatnonzero(unclear & ~stretching & (not pool.f.takes_key))
    on_torus, _ = _watched(pool.part(where), take(near, where), steps, longest)
    fate[where[on_torus]] = Fate.QUASI_PERIODIC
    if not (pool.f.autonomous or pool.f.takes_key):
        where = np.flatnonzero((fate == Fate.UNSETTLED) & (growth < 0))
        on_torus = _on_forced_torus(pool.part(where), take(near, where), steps, longest)
        fate[where[on_torus]] = Fate.QUASI_PERIODIC
    return fate


def _state_growth(x0: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The logarithm of the greatest factor by which a component grew from `first` to `last`."""
    # Against the start too, or a species that invades from next to nothing would seem to explode.
    before = np.maximum(np.abs(x0), np.abs(first)).reshape(len(x0), -1)
    return np.log(np.where(before > 0, np.abs(last).reshape(len(x0), -1) / before, 1).max(axis=1))


def _growth_along_itself(pool: Pool, steps: int) -> np.ndarray:
    """The growth of a vector along the orbit's own step, over a further stretch; NaN on failure.

    That vector lies in any subspace to which symmetry confines the orbit, so it ignores a direction
    that the orbit cannot take. Shear has little left to add once the vector has had a run-up.
    """
    before, watch = pool.rows["x"].copy(), Watch(tangents=True, careful="units" in pool.rows)
    pool.advance(1, watch)
    step = pool.f.space.difference(pool.rows["x"], before) / pool.rows.get("units", 1)
    step = step.reshape(len(step), -1)
    step /= np.abs(step).max(axis=1, keepdims=True)
    pool.rows["directions"][:, 0] = step / np.linalg.norm(step, axis=1, keepdims=True)
    length = max(steps // 2, _CONFIRMING)
    pool.advance(length // 4, watch)
    pool.begin_measuring(length)
    pool.advance(length, watch)
    return np.where(pool.status == Status.OK, pool.growth[:, 0], np.nan)


def _watched(
    pool: Pool, near: Tolerances, steps: int, longest: int
) -> tuple[np.ndarray, np.ndarray]:
    """Which orbits are on a torus, and in which a tangent vector clearly grows under a window."""
    on_torus, grows = np.zeros((2, len(pool.status)), bool)
    where, size = np.arange(len(pool.status)), pool.f.space.size
    directions = pool.rows["directions"][:, :1]
    for length in _legs(steps):
        if not len(where):
            break
        seen = _motion(pool, where, directions, near, length, longest)
        # A short leg cannot show that a long run had no growth.
        found = seen.converged | (seen.rigid & (2 * length >= min(steps, _LEGS[-1])))
        on_torus[where] = found & (not pool.f.takes_key)
        grows[where] = seen.growth > CLEAR_GROWTH / 2
        again = seen.recurs & ~found & ~grows[where] & (seen.growth > -MOST_SHEAR)
        where = where[again]
        others = first_directions(size, min(size, _MOST_VECTORS))[1:].astype(directions.dtype)
        others = np.broadcast_to(others, (len(where), *others.shape))
        directions = np.concatenate([directions[again, :1], others], axis=1)
    return on_torus, grows


def _on_forced_torus(pool: Pool, near: Tolerances, steps: int, longest: int) -> np.ndarray:
    """Which of some orbits that contract are drawn smoothly along by a quasi-periodic forcing."""
    on_torus, where = np.zeros(len(pool.status), bool), np.arange(len(pool.status))

    def forcing(test: Callable[..., Any], chosen: np.ndarray, length: int) -> np.ndarray:
        if not len(chosen):
            return chosen
        own = {"x": pool.rows["x"][chosen]}
        return chosen[pool.check(test, chosen, own, length=np.int32(length))]

    where = forcing(cells.find_aperiodic, where, int(np.clip(pool.t, *_FORCING_PERIODS)))
    for length in _legs(steps):
        if not len(where):
            break
        seen = _motion(pool, where, pool.rows["directions"][where, :1], near, length, longest)
        on_torus[forcing(cells.find_stationary, where[seen.smooth], length)] = True
        where = where[seen.recurs & ~on_torus[where]]
    return on_torus


def _legs(steps: int) -> list[int]:
    return [length for length in _LEGS if length <= max(_LEGS[1], _BEYOND_STEPS * steps)]


def _motion(
    pool: Pool,
    where: np.ndarray,
    directions: np.ndarray,
    near: Tolerances,
    length: int,
    longest: int,
) -> Motion:
    shared = {"length": np.int32(length), "longest": np.int32(longest)}
    own = take({n: x for n, x in pool.rows.items() if n in ("x", "units")}, where)
    own |= {"directions": directions, "near": take(near, where)}
    return pool.check(cells.watch_motion, where, own, **shared)
