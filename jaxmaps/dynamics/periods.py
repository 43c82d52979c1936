"""The second route to a period: confirming a candidate, and telling whether its cycle attracts.

`by_multipliers` solves for the cycle. Where that cannot be done or does not decide, as under
forcing or on a line of fixed points, `by_following` watches the orbit for a long time.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.maps.prepared import Map
from continuation.numerics import linalg, multipliers
from jaxmaps.dynamics.fates import CLEAR_GROWTH
from jaxmaps.dynamics.iteration import advance
from jaxmaps.dynamics.layouts import Parts
from jaxmaps.dynamics.returns import ROUNDINGS, Candidate
from jaxmaps.dynamics.system import System, every
from jaxmaps.dynamics.tallies import OrbitTally, Step
from jaxmaps.dynamics.tangents import first_directions, frame_along

# Beyond this many components, a dense eigenvalue problem in each cell outweighs the sweep.
_LARGEST_SOLVED = 48
# From half the digits Newton's method needs one step, and more for a component that is zero.
_NEWTON_STEPS = 3
# An orbit is closing in on a cycle if its gap falls by this factor in half the time watched.
_CLOSING = 1e-3


class Confirmation(NamedTuple):
    """`period` is 0 unless the orbit is on a cycle or closing in on it, whether or not it `repels`.

    `x` is a point of the cycle, to within `error`. If not `decided`, following may yet tell.
    """

    period: Array
    repels: Array
    decided: Array
    x: Array
    error: Array


class _Return(NamedTuple):
    """What one period makes of a state: its `gap`, Jacobian and accumulated `rounding`."""

    gap: Array
    matrix: Array
    rounding: Array


def is_solvable(f: Map) -> bool:
    return f.autonomous and f.space.size <= _LARGEST_SOLVED and f.recorded.has_derivative


def by_multipliers(system: System, found: Candidate) -> Confirmation:
    """Newton's method must reach a cycle that has the same multipliers as the orbit has."""
    shape, eps = found.x.shape, float(jnp.finfo(found.x.dtype).eps)
    period = jnp.where(found.near, found.period, 0)

    def improve(state: Any) -> Any:
        count, _, _, u, trace, _ = state
        turn = _turn(system, u.reshape(shape), period)
        solved = jnp.all(jnp.abs(turn.gap) <= turn.rounding)
        trace = jnp.where(count == 0, jnp.trace(turn.matrix), trace)
        going = ~solved & (count < _NEWTON_STEPS) & jnp.all(jnp.isfinite(turn.gap))
        return count + 1, going, solved, jnp.where(going, _newton(u, turn), u), trace, turn

    u, no = found.x.ravel(), jnp.bool_(False)
    blank = _Return(u, jnp.outer(u, u), u)
    first = (jnp.int32(0), ~no, no, u, u[0], blank)
    _, _, solved, u, trace, turn = lax.while_loop(lambda state: state[1], improve, first)

    units = linalg.balancing(jnp.abs(turn.matrix)) if len(u) > 2 else jnp.ones_like(u)
    radius = jnp.abs(multipliers.of_matrix(turn.matrix * (units / units[:, None]))[0])
    # A double multiplier, as under shear, is known only to half the digits.
    margin = eps ** (2 / 3) if len(u) == 1 else 8 * eps**0.5
    linear = jnp.abs(jnp.trace(turn.matrix) - trace) <= 0.1 * jnp.abs(1 - radius) + margin
    solved &= found.near & linear & jnp.isfinite(radius)
    repels = solved & (radius > 1 + margin)

    x, rounding = system.space.wrap(u.reshape(shape)), turn.rounding.reshape(shape)
    likely, most = (rounding * factor for factor in _amplification(radius, eps))
    least, possible = _least_lags(
        system, x, period, jnp.where(repels, found.tolerances.rounding, likely), most
    )
    clear = repels | (possible == least)
    # Near an unstable cycle, an orbit that is not exactly on it may just be passing by.
    decided = solved & (~repels | found.repeats)
    confirmed = decided & clear & (period % jnp.maximum(least, 1) == 0)
    return Confirmation(jnp.where(confirmed, least, 0), repels, decided, x, likely)


def by_following(system: System, found: Candidate, t: Array, steps: Array) -> Confirmation:
    """For `steps` more, the orbit must stay near itself one period on, and end closer.

    The orbit was at `found.x` at time `t`. It repels if a tangent vector grows meanwhile.
    """
    layout, period, dtype = system.layout, found.period, found.x.dtype
    start = layout.split(found.x)
    ahead = lax.fori_loop(0, period, lambda k, y: system.next(y, t + k), start)

    def compare(total: tuple, step: Step) -> tuple:
        twin, widest = total
        gaps = map(jnp.abs, system.difference(twin, step.x))
        return system.next(twin, step.t + period), tuple(map(jnp.maximum, widest, gaps))

    def half(carried: tuple, _: None) -> tuple[tuple, tuple[Array, Array]]:
        now, x, twin, directions = carried
        tally = OrbitTally(lambda y: (twin, tuple(map(jnp.zeros_like, y))), compare)
        frame = frame_along(directions, layout, careful=True) if has_derivative else None
        walker = advance(system, x, now, steps // 2, frame, {"gaps": tally})
        growth = jnp.zeros(1, dtype)
        if walker.frame is not None:
            directions, growth = walker.frame.finished()
        twin, widest = walker.totals["gaps"]
        return (walker.t, walker.x, twin, directions), (layout.join(widest), growth[0])

    has_derivative = system.f.recorded.has_derivative
    first = (t, start, ahead, jnp.asarray(first_directions(found.x.size, 1), dtype))
    (_, end, _, _), ((early, late), growths) = lax.scan(half, first, length=2)

    rounding, near = found.tolerances
    # The first half lets the vector settle, whatever the units.
    growth = jnp.nan_to_num(growths[1], nan=-jnp.inf, neginf=-jnp.inf, posinf=jnp.inf)
    repels = growth > CLEAR_GROWTH / 2
    radius = jnp.exp(growth * period / (steps // 2))
    likely, most = _amplification(radius, float(jnp.finfo(dtype).eps))
    jitter = jnp.where(repels, 1, likely) * rounding
    closing = jnp.all((early <= near) & (late <= jnp.maximum(jitter, _CLOSING * early)))
    clear = repels | (found.apart > most)
    if system.f.autonomous:
        clear = repels | (
            _least_lags(system, layout.join(end), period, most * rounding)[0] == period
        )
    confirmed = found.near & system.alive(end) & closing & clear
    error = jitter + likely * late
    return Confirmation(jnp.where(confirmed, period, 0), repels, confirmed, layout.join(end), error)


def _turn(system: System, x: Array, period: Array) -> _Return:
    """Two further tangent vectors gather the rounding of each step, with differing signs."""
    layout, size, eps = system.layout, x.size, float(jnp.finfo(x.dtype).eps)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (2, size)).astype(x.dtype)

    def flat(u: Array) -> Array:
        return layout.join(system.next(layout.split(u.reshape(x.shape)), jnp.int32(0))).ravel()

    def step(k: Array, carried: tuple[Array, ...]) -> tuple[Array, ...]:
        u, vectors, _ = carried
        following, push = jax.linearize(flat, u)
        error = ROUNDINGS * eps * system.size(u.reshape(x.shape), jnp.int32(0)).ravel()
        added = signs * error * jnp.stack([1, 1 - 2 * (k % 2)]).astype(x.dtype)[:, None]
        return following, jax.vmap(push)(vectors) + jnp.pad(added, ((size, 0), (0, 0))), error

    first = (x.ravel(), jnp.eye(size + 2, size, dtype=x.dtype), jnp.zeros(size, x.dtype))
    end, vectors, last = lax.fori_loop(jnp.int32(0), period, step, first)
    gathered = jnp.max(jnp.abs(vectors[size:]), axis=0)
    rounding = jnp.maximum(last, jnp.where(jnp.isfinite(gathered), gathered, 0))
    gap = system.space.difference(end.reshape(x.shape), x).ravel()
    return _Return(gap, vectors[:size].T, rounding)


def _newton(u: Array, turn: _Return) -> Array:
    units = jnp.maximum(jnp.abs(turn.gap), turn.rounding)
    # A component that is exactly at rest stays so, and takes no part.
    moving = units > 0
    units = jnp.where(moving, units, 1)
    scaled = jnp.where(moving & moving[:, None], turn.matrix * units / units[:, None], 0)
    new = u + units * linalg.resolvent(scaled, 1.0, turn.gap / units)
    # What is left of a component that tends to zero is rounding, which would only shrink for ever.
    return jnp.where(jnp.abs(new) <= jnp.finfo(u.dtype).eps ** 0.5 * jnp.abs(u), 0, new)


def _amplification(radius: Array, eps: float) -> tuple[Array, Array]:
    """How many times the rounding a cycle is blurred by: as far as can be relied on, and at most.

    A step that rounding hides leaves a point 1 / (1 - radius) times as far from the cycle, and
    two points twice that from each other. Even exactly at a flip, the cubic term damps an
    alternation that is wider than eps^(1/3).
    """
    factor = jnp.maximum(1, 2 / jnp.abs(1 - radius))
    most = 4 * eps ** (1 / 3) / (ROUNDINGS * eps)
    return jnp.minimum(factor, eps**0.5 / (ROUNDINGS * eps)), jnp.minimum(4 * factor, most)


def _least_lags(system: System, x: Array, period: Array, *allowed: Array) -> list[Array]:
    """The first lag, up to `period`, at which the orbit of `x` is back within each distance."""
    start, limits = system.layout.split(x), list(map(system.layout.split, allowed))

    def step(lag: Array, carried: tuple[Parts, list[Array]]) -> tuple[Parts, list[Array]]:
        y = system.next(carried[0], jnp.int32(0))
        gaps = list(map(jnp.abs, system.difference(y, start)))
        back = (every(map(jnp.less_equal, gaps, limit)) for limit in limits)
        lags = (jnp.where(is_back, lag, period) for is_back in back)
        return y, list(map(jnp.minimum, carried[1], lags))

    return lax.fori_loop(jnp.int32(1), period, step, (start, [period] * len(limits)))[1]
