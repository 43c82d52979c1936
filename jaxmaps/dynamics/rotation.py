"""Rotation numbers, by weighted Birkhoff averages."""

import dataclasses
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

from continuation.maps.prepared import Map, prepared
from continuation.maps.signatures import MapFunction, Params, State
from continuation.maps.states import StateSpace
from continuation.numerics import tolerances
from continuation.numerics.arrays import AnArray
from continuation.runtime.compiling import compiled
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import as_array
from continuation.runtime.status import Status
from jaxmaps.dynamics.iteration import Walker, take_steps
from jaxmaps.dynamics.stretches import in_stretches, stoppable, walk_on, walker_at
from jaxmaps.dynamics.system import (
    MAX_STEPS,
    System,
    checked_stream,
    first_failure,
    nan_unless,
    threshold_as_parameter,
)
from jaxmaps.dynamics.tallies import OrbitTally, Step

FEWEST_STEPS = 8
# Points between one state and the next, along which the turn of a step is followed continuously.
BETWEEN = 16


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Rotation:
    """The result of `rotation_number`.

    Attributes:
        value: In turns a step, from 0 up to 1. NaN if the orbit failed.
        error: How far the average over either half of the orbit is from `value`. On a circle or
            a cycle the true error is far smaller.
        status: `OK`; `NOT_CONVERGED` if the averages disagree, as in chaos or a slow approach,
            or if the orbit sits on the centre; or why the orbit failed.
    """

    value: Array
    error: Array
    status: Array


def rotation_number(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    steps: int,
    transient: int = 0,
    centre: State = None,
    key: Array | None = None,
) -> Rotation:
    """The mean turn of an orbit in one step. Kernel.

    It is that of the state's first angle or, given a `centre`, counterclockwise about it in the
    plane of the first two components. The average has the weight exp(-1 / (t (1 - t))), under
    which it converges faster than any power of `steps` on an invariant circle (Das, Saiki, Sander
    and Yorke). It has converged if each half of the orbit agrees with the whole to 1e-8, or 1e-5
    in float32, on both the turn and the mean position.

    Args:
        f: The map: a `Model` with `modulo`, unless there is a `centre`.
        x0: The start: a state, a function of `params`, or None for the model's own.
        params: The map's parameters, by name.
        steps: The number of steps averaged over.
        transient: Steps taken first.
        centre: A point that the orbit goes round: a state, or its first two components.
        key: A JAX random key, for a map that takes one.

    Examples:
        >>> import jax.numpy as jnp, jaxmaps as jm
        >>> circle = jm.Model(lambda x, turn: x + turn - 0.1 * jnp.sin(2 * jnp.pi * x), modulo=1)
        >>> locked = jm.rotation_number(circle, 0.1, {"turn": 0.5}, steps=1000, transient=500)
        >>> round(float(locked.value), 5), jm.Status(locked.status).name
        (0.5, 'OK')
    """
    mapping, x, values = prepared(f, x0, params)
    steps = whole_number("steps", steps, FEWEST_STEPS, MAX_STEPS)
    transient = whole_number("transient", transient, 0, MAX_STEPS)
    require_something_to_follow(mapping, centre)
    if centre is not None:
        centre = checked_centre(mapping.space, centre).astype(x.dtype)
    mapping, values = threshold_as_parameter(mapping, values, x)
    return _rotation(mapping, steps, transient, x, centre, values, checked_stream(mapping, key))


def require_something_to_follow(f: Map, centre: State) -> None:
    if centre is not None:
        f.warn_of_undeclared_angles()
    elif not f.space.has_angles:
        raise ValueError(
            f"{f.name} has no angle to follow. Declare one with jaxmaps.Model(f, modulo=), or give "
            "a centre that the orbit goes round."
        )


def checked_centre(space: StateSpace, centre: State) -> Array:
    if space.size < 2:
        raise ValueError("A centre needs a state of two or more components. Use modulo instead.")
    is_pair = isinstance(centre, list | tuple | np.ndarray | Array) and len(centre) == 2
    if is_pair and not hasattr(centre, "_fields"):
        return as_array(centre, "centre").reshape(2)
    return space.flatten(centre, "centre").ravel()[:2]


class _Sums(NamedTuple):
    """Over the whole orbit and over each half, with the rounding that each sum has dropped."""

    taken: Any
    previous: Array
    turn: Any
    totals: Any
    dropped: Any
    marks: Any


@stoppable(static=3)
def _rotation(f: Map, steps: int, transient: int, x: Array, centre: Any, *given: Any) -> Rotation:
    walker = in_stretches(walk_on, f, walker_at(x), transient, *given)
    zeros = np.zeros((3, 5), x.dtype)
    sums = _Sums(np.int32(0), walker.x, zeros[0, 0], zeros, zeros, np.full(3, -np.inf, x.dtype))
    walker = walker._replace(totals={"": sums})
    walker = in_stretches(_turn, f, walker, steps, np.int32(steps), centre, *given)
    return _averaged(f, walker.x, walker.totals[""], given[0])


def _turn(
    f: Map,
    walker: Walker,
    length: int | Array,
    steps: Array,
    centre: Array | None,
    params: Params,
    stream: Array | None,
) -> Walker:
    """The walk that adds up the turns, with their weights in an average over `steps`."""
    system = System(f, params, stream)

    def update(sums: _Sums, step: Step) -> _Sums:
        before, here, t = sums.previous, step.x, step.t
        if centre is None:
            turns, place, marks = along_angle(system, before, here, t, sums.turn, sums.taken == 0)
        else:
            turns, place, marks = about_centre(system, here, t, centre)
        angle = 2 * math.pi * place
        row = jnp.concatenate([jnp.stack([1 + 0 * angle, jnp.cos(angle), jnp.sin(angle)]), turns])
        # Kahan's summation, since float32 would otherwise drift.
        terms = weights(sums.taken, steps, here.dtype)[:, None] * row - sums.dropped
        totals = sums.totals + terms
        dropped = lax.stop_gradient((totals - sums.totals) - terms)
        return _Sums(sums.taken + 1, here, turns[0], totals, dropped, jnp.fmax(sums.marks, marks))

    return take_steps(system, walker, length, {"": OrbitTally(lambda _: walker.totals[""], update)})


@compiled(static=1)
def _averaged(f: Map, x: Array, sums: _Sums, params: Params) -> Rotation:
    means = sums.totals[:, 1:] / sums.totals[:, :1]
    either_way, on_centre = read_marks(*sums.marks)
    turn = jnp.where(either_way, means[:, 3], means[:, 2])
    error = jnp.max(jnp.abs(turn[1:] - turn[0]))
    wander = jnp.max(jnp.abs(means[1:, :2] - means[0, :2])) / (2 * math.pi)
    allowed = max(tolerances.ROTATION_CONVERGED, tolerances.ROUNDING(x))
    converged = (jnp.maximum(error, wander) <= allowed) & ~on_centre

    orbit = System(f, params).status(x)
    value = turn[0] - jnp.floor(turn[0] + tolerances.LAST_DIGIT(x))
    value -= lax.stop_gradient(jnp.minimum(value, 0))
    error = lax.stop_gradient(jnp.maximum(error, jnp.finfo(x.dtype).eps))
    value, error = (nan_unless((orbit == Status.OK) & ~on_centre, one) for one in (value, error))
    return Rotation(value, error, first_failure({Status.NOT_CONVERGED: ~converged}, orbit))


def read_marks(highest: AnArray, minus_lowest: AnArray, lost: AnArray) -> tuple[Any, Any]:
    """Whether to count turns either way from 0, and whether the orbit sat on the centre."""
    # Steps that go a little forward and a little back are not nearly whole turns.
    return highest + minus_lowest > 3 / 4, lost > 0


def weights(index: Array, steps: int | Array, dtype: DTypeLike) -> Array:
    """Of one step in the whole orbit, in its first half and in its second."""
    firsts = jnp.array([0, 0, steps // 2], jnp.int32)
    lengths = jnp.array([steps, steps // 2, steps - steps // 2], dtype)
    share = ((index - firsts).astype(dtype) + 0.5) / lengths
    inside = (share > 0) & (share < 1)
    return jnp.where(inside, jnp.exp(4 - 1 / jnp.where(inside, share * (1 - share), 1)), 0)


def turn_by_lift(system: System, x: Array, t: Array) -> Array | None:
    """The turn from `x` in one evaluation, if the map has one angle and shows its whole turns."""
    (index, modulo), f = _first_angle(system.space), system.f
    lift = f.recorded.lift(modulo)
    if lift is None or f.takes_key or np.count_nonzero(f.space.each(f.space.modulo)) > 1:
        return None
    given = dict(system.params), {"t": t} if f.takes_time else {}
    return (lift(x, *given) - x).ravel()[index] / modulo


def _first_angle(space: StateSpace) -> tuple[int, float]:
    index = int(np.flatnonzero(space.each(space.modulo))[0])
    return index, float(space.each(space.modulo).flat[index])


def along_angle(
    system: System, before: Array, here: Array, t: Array, last: Array, first: Array
) -> tuple[Array, Array, Array]:
    """The turn from `here`, on the same branch as the `last` turn from `before`.

    A map that wraps its angle hides how many whole turns a step made. But the turn is continuous
    in the state, so it is followed along the line between the two.
    """
    space = system.space
    index, modulo = _first_angle(space)

    def turn(state: Array) -> Array:
        return (system.step(state, t) - state).ravel()[index] / modulo

    shares = np.linspace(1, 0, BETWEEN, endpoint=False)[::-1].astype(here.dtype)
    back = space.difference(before, here)
    line = lax.stop_gradient(jax.vmap(lambda share: turn(here + (1 - share) * back))(shares))
    # Where the line leaves the map's domain, the nearest branch has to do.
    line = jnp.where(jnp.all(jnp.isfinite(line)), line, line[-1])
    changes = jnp.diff(line, prepend=lax.stop_gradient(jnp.where(first, line[0], last))[None])
    followed = jnp.where(first, line[0], last) + jnp.sum(changes - jnp.round(changes))
    own = turn(here)
    own += jnp.round(followed - own)
    return jnp.stack([own, own]), here.ravel()[index] / modulo, jnp.zeros(3, here.dtype)


def about_centre(system: System, here: Array, t: Array, centre: Array) -> tuple[Array, ...]:
    """The turn from `here` in [0, 1) and in [-1/2, 1/2), with its extremes and a fault."""
    space = system.space
    whole = jnp.concatenate([centre, here.ravel()[2:]]).reshape(here.shape)
    arms = [space.difference(y, whole).ravel()[:2] for y in (here, system.step(here, t))]
    place, following = (jnp.arctan2(arm[1], arm[0]) / (2 * math.pi) for arm in arms)
    turn = following - place
    forward, either = turn - jnp.floor(turn), turn - jnp.round(turn)
    # With fewer than half its digits left, an arm has no direction to speak of.
    info = jnp.finfo(here.dtype)
    shortest_arm = tolerances.HALF_DIGITS(here) * jnp.abs(centre) + info.tiny / info.eps
    lost = jnp.all(jnp.abs(arms[0]) <= shortest_arm)
    marks = jnp.stack([forward, -forward, lost.astype(here.dtype)])
    return jnp.stack([forward, either]), place, lax.stop_gradient(marks)
