"""The one stepper: a pseudo-arclength predictor and corrector, as one compiled loop.

Lengths and angles are taken after dividing each unknown by its weight.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.core.linalg import length
from continuation.core.newton import newton
from continuation.core.status import Status
from continuation.engine.system import Reading, Setup, System, epsilon

_AIMED_ANGLE = 0.07
_WIDEST_ANGLE = 0.15
_FIRST_STEP = 0.00137
_LONGEST_CHOSEN_STEP = 0.1
_CORRECTIONS = 8


class Corrected(NamedTuple):
    u: Array
    tangent: Array
    orientation: Array
    error: Array


class Walker(NamedTuple):
    """All that is carried from one step to the next. `status` is PENDING until the curve ends.

    A `fresh` walker reports its own point first. A `leaving` one stands on a branch point, so its
    tangent is only a hint. `behind` holds the previous point and its tangent, or NaN.
    """

    u: Any
    tangent: Any
    behind: Any
    step: Any
    bend: Any
    orientation: Any
    status: Any
    fresh: Any
    leaving: Any


class Rows(NamedTuple):
    """Points of a curve in order, with what was read at each."""

    u: Any
    tangent: Any
    reading: Reading


class _Plan(NamedTuple):
    step: Array
    predicted: Array
    normal: Array
    pinned: Array
    home: Array


class _Mirror(NamedTuple):
    u: Array
    tangent: Array
    distance: Array
    angle: Array


def walker_at(u: Any, tangent: Any, status: Any = Status.PENDING, leaving: bool = False) -> Walker:
    xp = u.__array_namespace__()
    step, zero = xp.asarray(_FIRST_STEP, u.dtype), xp.asarray(0, u.dtype)
    flags = xp.asarray(True), xp.asarray(leaving)
    behind = xp.full((2, len(u)), np.nan, u.dtype)
    return Walker(u, tangent, behind, step, zero, zero, xp.asarray(status, xp.int32), *flags)


def correct(
    system: System, setup: Setup, predicted: Array, normal: Array, tolerance: Array | float
) -> Corrected:
    """The point of the curve in the plane through `predicted`. `error` is the last step's size."""
    size = len(predicted)
    weights = system.weights(predicted, setup)

    # What the last linear solve gives for free rides along with the unknowns, on an infinite
    # scale so that it has no say in convergence.
    def direction(carried: Array) -> Array:
        u = carried[:size]
        step, tangent, orientation = system.linear_step(u, normal, setup)
        error = jnp.max(jnp.abs(step) / (weights + jnp.abs(u)))
        riders = jnp.concatenate([tangent, jnp.stack([orientation, error])])
        return jnp.concatenate([step, riders - carried[size:]])

    riders = np.zeros(size + 2, predicted.dtype)
    carried = newton(
        direction,
        jnp.concatenate([predicted, riders]),
        scale=jnp.concatenate([weights, riders + np.inf]),
        tolerance=tolerance,
        max_iterations=_CORRECTIONS,
        max_halvings=0,
        direction=direction,
    ).value
    error = jnp.where(jnp.all(jnp.isfinite(carried)), carried[-1], jnp.inf)
    return Corrected(carried[:size], carried[size:-2], carried[-2], error)


def march(
    system: System, setup: Setup, walker: Walker, home: Array, rows: int
) -> tuple[Walker, Rows, Array]:
    """Up to `rows` more points, and how many are real. The curve is closed on reaching `home`."""
    homes = system.copies(home)
    shapes = jax.eval_shape(system.read, walker.u, walker.tangent, setup)
    blank = jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), shapes)

    def retry(state: tuple[Walker, Array]) -> Array:
        walker, moved = state
        return ~moved & (walker.status == Status.PENDING)

    def advance(walker: Walker, _: None) -> tuple[Walker, tuple[Rows, Array]]:
        walker, moved = lax.while_loop(
            retry,
            lambda state: _try_step(system, setup, state[0], homes),
            (walker, walker.fresh & (walker.status == Status.PENDING)),
        )
        u, tangent = walker.u, walker.tangent
        reading = lax.cond(moved, lambda: system.read(u, tangent, setup), lambda: blank)
        return walker._replace(fresh=jnp.bool_(False)), (Rows(u, tangent, reading), moved)

    walker, (found, real) = lax.scan(advance, walker, length=rows)
    return walker, found, jnp.sum(real, dtype=jnp.int32)


def slack(u: Array, weights: Array) -> Array:
    """How far past a bound rounding may carry a point that lies on it."""
    return 100 * epsilon(u) * (weights + jnp.abs(u))


def _plan(system: System, setup: Setup, walker: Walker, homes: Array, weights: Array) -> _Plan:
    """The next prediction: a full step, or a shorter one on to a bound or on to the start."""
    u, tangent = walker.u, walker.tangent
    longest = jnp.where(jnp.isinf(setup.max_step), system.longest_step, _LONGEST_CHOSEN_STEP)
    allowed = 0.98 * setup.max_step / length(tangent / system.ruler(weights))
    step = jnp.minimum(walker.step, jnp.minimum(longest, allowed))
    reach = 1.01 * step

    homes = system.beside(homes, u)
    offsets = (homes - u) / weights
    ahead = jnp.sum(offsets * (tangent / weights), axis=1)
    distances = jnp.sum(offsets * offsets, axis=1)
    in_sight = (ahead > 0) & (ahead <= reach) & (distances < 1.05 * ahead * ahead)
    to_homes = jnp.where(in_sight, ahead, jnp.inf)
    to_home = jnp.min(to_homes)

    bound = jnp.where(tangent > 0, setup.high, setup.low)
    crosses = jnp.abs(reach * tangent) > jnp.abs(bound - u) + slack(u, weights)
    to_bounds = jnp.where(crosses, jnp.abs((bound - u) / tangent), jnp.inf)
    to_bound = jnp.min(to_bounds)
    pinned = (jnp.arange(len(u)) == jnp.argmin(to_bounds)) & (to_bound < to_home)

    shortened = jnp.minimum(to_bound, to_home)
    step = jnp.where(shortened <= reach, shortened, step)
    normal = jnp.where(jnp.any(pinned), pinned * jnp.sign(tangent), tangent / weights) / weights
    home = jnp.where(to_home <= to_bound, homes[jnp.argmin(to_homes)], jnp.nan)
    home = jnp.where(to_home <= reach, home, jnp.nan)
    return _Plan(step, jnp.where(pinned, bound, u + step * tangent), normal, pinned, home)


def _swerve(walker: Walker, plan: _Plan, weights: Array) -> Array:
    """How far the cubic through the last two points leaves the tangent, within the plan's plane.

    Starting there saves a Newton iteration. Where the cubic is wild, as past a corner, it is zero.
    """
    back, earlier = walker.behind[0] - walker.u, walker.behind[1]
    distance = jnp.sum(plan.normal * back)
    chord = back / distance - walker.tangent
    turn = earlier / jnp.sum(plan.normal * earlier) - walker.tangent
    ratio = plan.step / distance
    swerve = plan.step * ratio * (3 * chord - turn + ratio * (turn - 2 * chord))
    mild = length(swerve / weights) <= _WIDEST_ANGLE * plan.step
    return jnp.where(mild & ~jnp.any(plan.pinned), swerve, 0)


def _coasted(walker: Walker, plan: _Plan) -> Array:
    """The plan's point on a bound, by a short chord if there is one.

    Next to a singular point, the solved points are more accurate than their tangents.
    """
    back = walker.behind[0] - walker.u
    ratio = jnp.sum(plan.normal * (plan.predicted - walker.u)) / jnp.sum(plan.normal * back)
    return jnp.where(~plan.pinned & (ratio < -0.25), walker.u + ratio * back, plan.predicted)


def _try_step(system: System, setup: Setup, walker: Walker, homes: Array) -> tuple[Walker, Array]:
    """One prediction and correction: the walker moved on, or in place with a shorter step."""
    eps = epsilon(walker.u)
    weights = system.weights(walker.u, setup)
    mirror = _mirror(system, walker, weights)
    if mirror is not None:
        walker = walker._replace(step=jnp.minimum(walker.step, mirror.distance / 2))
    plan = _plan(system, setup, walker, homes, weights)
    start = plan.predicted + _swerve(walker, plan, weights)
    new = correct(system, setup, start, plan.normal, setup.tolerance)
    new = new._replace(tangent=new.tangent / length(new.tangent / weights))
    angle = length((new.tangent - walker.tangent) / weights)
    noise = length(slack(walker.u, weights) / weights) + setup.tolerance
    good, smooth, ending = _judge(system, setup, walker, plan, new, angle, noise)

    # Newton fails on a bound that passes through a singular point, but the last sliver is straight.
    landing = jnp.any(plan.pinned)
    sliver = (plan.step < eps ** (1 / 3)) & (walker.bend * plan.step**2 < setup.tolerance)
    coasting = landing & sliver & ~(good & smooth)
    on_bound = landing & (plan.step <= noise)
    closed = good & (length((new.u - plan.home) / weights) <= 100 * noise)
    moved = (good | coasting) & ~on_bound

    u = jnp.where(plan.pinned | coasting, _coasted(walker, plan), new.u).clip(setup.low, setup.high)
    u = jnp.where(moved, jnp.where(closed, plan.home, u), walker.u)
    tangent = jnp.where(moved & ~coasting, new.tangent, walker.tangent)
    growth = jnp.where(smooth, jnp.clip(_AIMED_ANGLE / angle, 0.5, 2), 2)
    step = plan.step * jnp.where(moved, growth, 0.45)
    status = jnp.int32(Status.PENDING)
    for reached, reason in [
        (~moved & ~(step > eps**0.5 / 100), Status.STALLED),
        (moved & system.runs_away(u, tangent, setup), Status.DIVERGED),
        (landing & (moved | on_bound), Status.REACHED_BOUND),
        (closed, Status.CLOSED),
        (moved & ~coasting & (ending != Status.PENDING), ending),
    ]:
        status = jnp.where(reached, jnp.int32(reason), status)

    if mirror is not None:
        lost_in_noise = (new.error > setup.tolerance) & (new.error < eps**0.4)
        straight = (mirror.distance < 16 * eps**0.25) & (mirror.angle < _AIMED_ANGLE)
        touching = length((mirror.u - walker.u) / weights) < eps**0.25 / 3
        leaps = (straight | ((touching | lost_in_noise) & (mirror.distance < 0.1))) & ~landing
        u, tangent = jnp.where(leaps, mirror.u, u), jnp.where(leaps, mirror.tangent, tangent)
        status, moved = jnp.where(leaps, jnp.int32(Status.LOWER_PERIOD), status), moved | leaps

    tangent /= length(tangent / system.weights(u, setup))
    bend = jnp.where(moved, angle / plan.step, walker.bend)
    orientation = jnp.where(moved, new.orientation, walker.orientation)
    leaving = walker.leaving & ~moved
    behind = jnp.where(moved, jnp.stack([walker.u, walker.tangent]), walker.behind)
    return Walker(u, tangent, behind, step, bend, orientation, status, walker.fresh, leaving), moved


def _judge(
    system: System,
    setup: Setup,
    walker: Walker,
    plan: _Plan,
    new: Corrected,
    angle: Array,
    noise: Array,
) -> tuple[Array, Array, Array]:
    """Whether a step may be taken, whether it is smooth, and the ending that it passes, if any."""
    eps, weights = epsilon(walker.u), system.weights(walker.u, setup)
    drift = length((new.u - plan.predicted) / weights)
    smooth = (angle <= _WIDEST_ANGLE) & (drift <= _WIDEST_ANGLE * plan.step + noise)
    # No step is short enough to make a corner of a piecewise map look smooth.
    excused = (walker.leaving | (plan.step < eps**0.5)) & (drift <= 100 * plan.step)
    edge = slack(walker.u, weights)
    inside = jnp.all((new.u >= setup.low - edge) & (new.u <= setup.high + edge))
    short = length((new.u - walker.u) / system.ruler(weights)) <= setup.max_step
    ending = system.ending(new.u, walker.u, noise, setup)
    ending = jnp.where(walker.leaving, jnp.int32(Status.PENDING), ending)
    # A change of orientation is either a branch point or a jump to a neighbouring curve. Only
    # a branch point is still there when the step is short.
    suspect = (ending != Status.PENDING) | (new.orientation * walker.orientation < 0)
    good = (new.error <= setup.tolerance) & inside & short & (smooth | excused)
    return good & (~suspect | (plan.step <= 8 * eps**0.25)), smooth, ending


def _mirror(system: System, walker: Walker, weights: Array) -> _Mirror | None:
    """The same cycle half a turn on, and how far off the place is where the two coincide.

    A cycle of even period that is about to halve goes on through its own mirror image. Leaping
    there spans the singular point, near which rounding defeats Newton.
    """
    copies = system.copies(walker.u)
    if len(copies) % 2:
        return None
    u, tangent = copies[len(copies) // 2], -system.copies(walker.tangent)[len(copies) // 2]
    u = system.beside(u, walker.u)
    gap, closing = (u - walker.u) / weights, (tangent + walker.tangent) / weights
    aimed = jnp.sum(gap * closing) > 0.99 * length(gap) * length(closing)
    distance = jnp.where(aimed, length(gap) / length(closing), jnp.inf)
    return _Mirror(u, tangent, distance, length((tangent - walker.tangent) / weights) / 2)
