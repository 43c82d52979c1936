"""The second route to a period: confirming a candidate, and telling whether its cycle attracts.

`by_multipliers` solves for the cycle. Where that cannot be done or does not decide, as under
forcing or on a line of fixed points, `by_following` watches the orbit for a long time.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.maps.prepared import Map
from continuation.numerics import linalg, multipliers, tolerances
from continuation.numerics.newton import Iterate, iterate
from jaxmaps.dynamics.fates import CLEAR_GROWTH
from jaxmaps.dynamics.forcing import forced_rounding, forcing_repeats
from jaxmaps.dynamics.iteration import advance
from jaxmaps.dynamics.returns import Candidate
from jaxmaps.dynamics.system import System
from jaxmaps.dynamics.tallies import OrbitTally, Step
from jaxmaps.dynamics.tangents import first_directions, frame_along

# Beyond this many components, a dense eigenvalue problem in each cell outweighs the sweep.
_LARGEST_SOLVED = 48
# From half the digits one step will do, and a few more beside a bifurcation.
_NEWTON_STEPS = 3


class Confirmation(NamedTuple):
    """`period` is 0 unless the orbit is on a cycle or converging to it, whether or not it `repels`.

    `x` is a point of the cycle, to within `error`, and `exponent` its largest Lyapunov exponent.
    If not `decided`, following may yet tell.
    """

    period: Array
    repels: Array
    decided: Array
    x: Array
    error: Array
    exponent: Array


class Return(NamedTuple):
    """What one period makes of a state: its `gap`, Jacobian and accumulated `rounding`."""

    gap: Array
    matrix: Array
    rounding: Array

    @property
    def is_closed(self) -> Array:
        return jnp.all(jnp.abs(self.gap) <= self.rounding)


class Closed(NamedTuple):
    """Where Newton's method ended, the `turn` from there, and its matrix's trace at the start."""

    u: Array
    turn: Return
    first_trace: Array


def is_solvable(f: Map) -> bool:
    return f.autonomous and f.space.size <= _LARGEST_SOLVED and f.recorded.has_derivative


def by_multipliers(system: System, found: Candidate) -> Confirmation:
    """Newton's method must reach a cycle that has the same multipliers as the orbit has."""
    cycle = closed(system, found)
    matrix = cycle.turn.matrix
    units = linalg.balancing(jnp.abs(matrix)) if len(matrix) > 2 else jnp.ones_like(cycle.u)
    radius = jnp.abs(multipliers.of_matrix(matrix * (units / units[:, None]))[0])
    return judged(system, found, cycle, radius)


def closed(system: System, found: Candidate) -> Closed:
    shape, period = found.x.shape, jnp.where(found.near, found.period, 0)

    def improve(last: Iterate) -> Iterate:
        turn = turn_from(system, last.u.reshape(shape), period)
        first_trace = jnp.where(last.count == 0, jnp.trace(turn.matrix), last.kept[1])
        # The last turn only measures the point that it starts from.
        is_done = turn.is_closed | ~jnp.all(jnp.isfinite(turn.gap)) | (last.count == _NEWTON_STEPS)
        u = jnp.where(is_done, last.u, last.u + newton_step(last.u, turn))
        return Iterate(u, (~is_done).astype(u.dtype), (turn, first_trace))

    u = found.x.ravel()
    blank = Return(u, jnp.outer(u, u), u), u[0]
    root = iterate(improve, u, 0, _NEWTON_STEPS + 1, blank)
    return Closed(root.u, *root.kept)


def judged(system: System, found: Candidate, cycle: Closed, radius: Array) -> Confirmation:
    """`radius` is the largest modulus among the multipliers of the `cycle`."""
    (u, turn, first_trace), shape = cycle, found.x.shape
    period = jnp.where(found.near, found.period, 0)
    margin = (tolerances.STABILITY_MARGIN if len(u) == 1 else tolerances.DOUBLE_MULTIPLIER)(u)
    linear = jnp.abs(jnp.trace(turn.matrix) - first_trace) <= 0.1 * jnp.abs(1 - radius) + margin
    solved = turn.is_closed & found.near & linear & jnp.isfinite(radius)
    repels = solved & (radius > 1 + margin)

    x, rounding = system.space.wrap(u.reshape(shape)), turn.rounding.reshape(shape)
    likely, most = (rounding * factor for factor in _amplification(radius))
    allowed = jnp.where(repels, found.tolerances.rounding, likely)
    least, possible = _least_lags(system, x, period, allowed, most)
    clear = repels | (possible == least)
    # Near an unstable cycle, an orbit that is not exactly on it may just be passing by.
    decided = solved & (~repels | found.repeats)
    confirmed = decided & clear & (period % jnp.maximum(least, 1) == 0)
    exponent = jnp.log(radius) / jnp.maximum(period, 1)
    return Confirmation(jnp.where(confirmed, least, 0), repels, decided, x, likely, exponent)


def by_following(system: System, found: Candidate, t: Array, steps: Array) -> Confirmation:
    """For `steps` more, the orbit must stay near itself one period on, and end closer.

    The orbit was at `found.x` at time `t`. It repels if a tangent vector grows meanwhile.
    """
    system = dataclasses.replace(system, beside_zero=system.f.has_roots)
    start, period, dtype = found.x, found.period, found.x.dtype
    ahead = lax.fori_loop(0, period, lambda k, y: system.step(y, t + k), start)

    def compare(total: tuple, step: Step) -> tuple:
        twin, widest = total
        gaps = jnp.abs(system.space.difference(twin, step.x))
        return system.step(twin, step.t + period), jnp.maximum(widest, gaps)

    def half(carried: tuple, _: None) -> tuple[tuple, tuple[Array, Array]]:
        now, x, twin, directions = carried
        tally = OrbitTally(lambda y: (twin, jnp.zeros_like(y)), compare)
        frame = frame_along(directions, x.shape, careful=True) if has_derivative else None
        walker = advance(system, x, now, steps // 2, frame, {"gaps": tally})
        growth = jnp.zeros(1, dtype)
        if walker.frame is not None:
            directions, growth = walker.frame.finished()
        twin, widest = walker.totals["gaps"]
        return (walker.t, walker.x, twin, directions), (widest, growth[0])

    has_derivative = system.f.recorded.has_derivative
    first = (t, start, ahead, jnp.asarray(first_directions(found.x.size, 1), dtype))
    (now, x, _, _), ((early, late), growths) = lax.scan(half, first, length=2)

    rounding, near = found.tolerances
    if system.f.recorded.has_phase:
        coarse = forced_rounding(system, x, now, period)
        if dtype.itemsize < 8:
            coarse = jnp.where(forcing_repeats(system, x, period), coarse, rounding)
        rounding, near = coarse, near + tolerances.JITTER * coarse
    # The first half lets the vector settle, whatever the units.
    growth = jnp.nan_to_num(growths[1], nan=-jnp.inf, neginf=-jnp.inf, posinf=jnp.inf)
    repels = growth > CLEAR_GROWTH / 2
    radius = jnp.exp(growth * period / (steps // 2))
    likely, most = _amplification(radius)
    jitter = jnp.where(repels, 1, likely) * rounding
    converging = jnp.all(
        (early <= near) & (late <= jnp.maximum(jitter, tolerances.CONVERGING * early))
    )
    distinct = found.apart > most
    if system.f.autonomous:
        distinct = _least_lags(system, x, period, most * rounding)[0] == period
    confirmed = found.near & system.alive(x) & converging & (repels | distinct)
    error, exponent = jitter + likely * late, growth / (steps // 2)
    return Confirmation(jnp.where(confirmed, period, 0), repels, confirmed, x, error, exponent)


def return_map(system: System, period: Array, u: Array) -> Array:
    """The flat state one `period` on, which may be traced."""
    x = u.reshape(system.space.shape)
    return lax.fori_loop(jnp.int32(0), period, lambda _, y: system.step(y), x).ravel()


def return_gap(system: System, period: Array, u: Array) -> Array:
    """The residual of single shooting, which suffices from a point that an orbit has reached."""
    ends = (v.reshape(system.space.shape) for v in (return_map(system, period, u), u))
    return system.space.difference(*ends).ravel()


def turn_from(system: System, x: Array, period: Array) -> Return:
    """Two further tangent vectors gather the rounding of each step, with differing signs."""
    size = x.size
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, size)).astype(x.dtype)

    def step(k: Array, carried: tuple[Array, ...]) -> tuple[Array, ...]:
        u, vectors, _ = carried
        following, push = jax.linearize(lambda v: system.step(v.reshape(x.shape)).ravel(), u)
        error = system.rounding(u.reshape(x.shape), jnp.int32(0)).ravel()
        added = signs * error * jnp.stack([1, 1 - 2 * (k % 2)]).astype(x.dtype)[:, None]
        return following, jax.vmap(push)(vectors) + jnp.pad(added, ((size, 0), (0, 0))), error

    first = (x.ravel(), jnp.eye(size + 2, size, dtype=x.dtype), jnp.zeros(size, x.dtype))
    end, vectors, last = lax.fori_loop(jnp.int32(0), period, step, first)
    gathered = jnp.max(jnp.abs(vectors[size:]), axis=0)
    rounding = jnp.maximum(last, jnp.where(jnp.isfinite(gathered), gathered, 0))
    gap = system.space.difference(end.reshape(x.shape), x).ravel()
    return Return(gap, vectors[:size].T, rounding)


def newton_step(u: Array, turn: Return) -> Array:
    units = jnp.maximum(jnp.abs(turn.gap), turn.rounding)
    # A component that is exactly at rest stays so, and takes no part.
    moving = units > 0
    units = jnp.where(moving, units, 1)
    scaled = jnp.where(moving & moving[:, None], turn.matrix * units / units[:, None], 0)
    step = units * linalg.resolvent(scaled, 1.0, turn.gap / units)
    # What is left of a component that tends to zero is rounding, which would only shrink for ever.
    return jnp.where(jnp.abs(u + step) <= tolerances.HALF_DIGITS(u) * jnp.abs(u), -u, step)


def _amplification(radius: Array) -> tuple[Array, Array]:
    """How many times the rounding a cycle is blurred by: as far as can be relied on, and at most.

    A step that rounding hides leaves a point 1 / (1 - radius) times as far from the cycle, and
    two points twice that from each other. Even exactly at a flip, the cubic term damps an
    alternation that is wider than eps^(1/3).
    """
    factor, unit = jnp.maximum(1, 2 / jnp.abs(1 - radius)), tolerances.STATE_ROUNDING(radius)
    likely = jnp.minimum(factor, tolerances.DOUBLE_ROOT(radius) / unit)
    return likely, 4 * jnp.minimum(factor, tolerances.TRIPLE_ROOT(radius) / unit)


def _least_lags(system: System, x: Array, period: Array, *allowed: Array) -> list[Array]:
    """The first lag, up to `period`, at which the orbit of `x` is back within each distance."""

    def step(lag: Array, carried: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
        y = system.step(carried[0], jnp.int32(0))
        gaps = jnp.abs(system.space.difference(y, x))
        lags = (jnp.where(jnp.all(gaps <= limit), lag, period) for limit in allowed)
        return y, list(map(jnp.minimum, carried[1], lags))

    return lax.fori_loop(jnp.int32(1), period, step, (x, [period] * len(allowed)))[1]
