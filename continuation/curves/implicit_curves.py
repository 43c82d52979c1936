"""Tracing any curve that is given by equations."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax import Array
from jax.typing import ArrayLike

from continuation.curves.arguments import limits_of, positive
from continuation.engine.defining_system import (
    NO_EVENT,
    Attempt,
    DefiningSystem,
    NewtonStep,
    Settings,
    Tests,
    Zero,
    bordered_solve,
)
from continuation.engine.fixed_size import (
    MAX_EVENTS,
    MAX_STEPS,
    FixedSizeCurve,
    SteppedOut,
    checked_room,
    completed,
    masked,
)
from continuation.engine.implicit_derivatives import differentiable, implicit_point, implicit_zero
from continuation.engine.kernel_execution import curve_kernel_run
from continuation.maps.parameters import Parameters
from continuation.maps.recording import Recording
from continuation.maps.signatures import Params, explaining_tracing
from continuation.maps.trees import Kept, in_first_accepted_form
from continuation.numerics import tolerances
from continuation.numerics.arrays import FALSE, epsilon, number
from continuation.numerics.autodiff import value_and_jacobian
from continuation.orbits.scales import nearest_to_zero
from continuation.runtime.precision import as_floats, is_traced


class Trace(NamedTuple):
    """A traced curve, in arrays of 2 max_steps + 1 rows. Those from `count` on are NaN.

    Attributes:
        points: The solutions in order. The last unknown rises through the first point found.
        tangents: The unit tangent at each. It carries no derivative.
        count: The number of points; 0 if none was found.
        ends: Why the curve stops at its first and at its last point, as `Status` codes.
        status: OK if the curve is closed or ends on bounds, and otherwise the reason.
        events: For each name, the zeros of that function in order, as `max_events` padded rows.

    Examples:
        >>> import continuation as ct
        >>> arc = ct.trace(lambda u: u[0] ** 2 + u[1] ** 2 - 1, [0.7, 0.7], bounds=(0, 0.8))
        >>> [round(value, 5) for value in arc.points[arc.count - 1].tolist()]
        [0.6, 0.8]
    """

    points: Array
    tangents: Array
    count: Array  # type: ignore[assignment]
    ends: Array
    status: Array
    events: dict[str, Array]


def trace(
    residual: Callable[..., Any],
    u0: ArrayLike | list[Any],
    params: Params | None = None,
    *,
    bounds: tuple[Any, Any] = (-np.inf, np.inf),
    events: Mapping[str, Callable[..., Any]] | None = None,
    scale: npt.ArrayLike | None = None,
    max_step: ArrayLike | None = None,
    max_steps: int = MAX_STEPS,
    max_events: int = MAX_EVENTS,
    tolerance: ArrayLike | None = None,
) -> Trace:
    """Trace the curve `residual(u) = 0`, from Rⁿ⁺¹ to Rⁿ, both ways from a guess. Kernel.

    Pseudo-arclength continuation (Keller). Each unknown is measured against its own size, and the
    step adapts to the turning angle. Under `grad` a point moves across the curve, or stays on the
    bound on which it lies, and an event stays an event.

    Args:
        residual: The equations, `residual(u, **params)`.
        u0: A rough guess of one point.
        params: Further arguments of `residual` and of the events.
        bounds: `(low, high)`, each a number or one for each unknown. The curve lands on them.
        events: Functions `g(u, **params)` whose zeros are to be located, by name.
        scale: The size below which each unknown counts as small. By default, its guess.
        max_step: The greatest distance from one point to the next.
        max_steps: The most steps in each direction.
        max_events: The most events, of all names together.
        tolerance: The relative size of the last Newton step; by default, what the precision allows.

    Examples:
        >>> import continuation as ct
        >>> circle = ct.trace(lambda u: u[0] ** 2 + u[1] ** 2 - 1, [1.2, 0.1])
        >>> ct.Status(int(circle.status)).name, ct.Status(int(circle.ends[0])).name
        ('OK', 'CLOSED')
    """
    system, guess, values = in_first_accepted_form(
        functools.partial(_equations, residual, events or {}, u0, params)
    )
    try:
        low, high = (
            jnp.broadcast_to(jnp.asarray(side, guess.dtype), guess.shape) for side in bounds
        )
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds must be (low, high), each a number or {len(guess)} numbers, not {bounds!r}."
        ) from None
    if not is_traced(bounds) and not np.all(np.less(*bounds)):
        raise ValueError(f"The bounds {bounds!r} are empty. Each low must be below its high.")
    floor = jnp.asarray(positive("scale", scale, np.nan), guess.dtype)
    floor, limits = jnp.broadcast_to(floor, guess.shape), limits_of(max_step, tolerance, guess)
    settings = Settings(
        values, low, high, floor, high - low, floor, rate=number(1, guess), **limits
    )
    room = checked_room(max_steps, max_events, len(guess))
    return curve_kernel_run(_trace, system, *room, settings, guess)


def _equations(
    residual: Callable[..., Any],
    events: Mapping[str, Callable[..., Any]],
    u0: npt.ArrayLike,
    params: Params | None,
    kept: Kept,
) -> tuple["Equations", Array, dict[str, Array]]:
    parameters, given = Parameters.split(residual, params, kept)
    guess, values = as_floats(u0, given)
    if guess.ndim != 1 or len(guess) < 2:
        raise ValueError(
            f"u0 must be a vector of two or more unknowns, not of shape {guess.shape}."
        )

    def recorded(name: str, function: Callable[..., Any]) -> Recording:
        def flat(u: Array, values: Params) -> Array:
            with explaining_tracing(name):
                return jnp.asarray(function(u, **parameters.joined(values)), u.dtype).ravel()

        recording = Recording(flat, guess, values, source=function, name=name)
        recording.require_forward_mode()
        return recording

    tests = tuple((key, recorded(f"Event {key!r}", test)) for key, test in events.items())
    return Equations(recorded("The residual", residual), tests), guess, values


@dataclasses.dataclass(frozen=True)
class Equations(DefiningSystem):
    equations: Recording
    events: tuple[tuple[str, Recording], ...]

    @property
    def closes_over_tracers(self) -> bool:
        return self.equations.is_traced or any(test.is_traced for _, test in self.events)

    @property
    def may_have_corners(self) -> bool:
        return self.equations.may_have_corners

    @property
    def event_names(self) -> tuple[str, ...]:
        return tuple(name for name, _ in self.events)

    def residual(self, u: Array, settings: Settings) -> Array:
        value = self.equations(u, settings.params)
        if len(value) != len(u) - 1:
            raise ValueError(
                f"The residual returned {len(value)} values for {len(u)} unknowns. A curve needs "
                "one equation fewer than it has unknowns."
            )
        return value

    def newton_step(self, u: Array, normal: Array, settings: Settings) -> NewtonStep:
        value, jacobian = value_and_jacobian(lambda v: self.residual(v, settings), u)
        return bordered_solve(value, jacobian, normal, self.weights(u, settings))

    def with_scales(self, settings: Settings, guess: Array) -> Settings:
        floor = jnp.where(jnp.isnan(settings.floor), _sizes(self, settings, guess), settings.floor)
        floor = jnp.minimum(floor, nearest_to_zero(settings.low, settings.high))
        return settings._replace(floor=floor, typical=floor)

    def tests(self, u: Array, tangent: Array, settings: Settings) -> Tests:
        values = jnp.asarray(
            [test(u, settings.params).reshape(()) for _, test in self.events], u.dtype
        )
        none, unknown = u[:0], number(np.nan, u)
        return Tests(
            values, jnp.zeros_like(values), none, none, FALSE, unknown, number(0, u), FALSE
        )

    def classify(self, zero: Zero) -> tuple[Array, Array]:
        return jnp.where(zero.vanishes, zero.test, NO_EVENT), jnp.zeros((), zero.at.values.dtype)

    def attempts(self) -> list[Attempt]:
        return [Attempt(shake_state=shake) for shake in (0, *np.geomspace(0.01, 3, 12))]

    def rough(self, guess: Array, attempt: Attempt, noise: Array, settings: Settings) -> Array:
        moved = guess + attempt.shake_state * noise * self.weights(guess, settings)
        return jnp.clip(moved, settings.low, settings.high)


def _trace(system: Equations, max_events: int, settings: Settings, stepped: SteppedOut) -> Trace:
    traced = completed(system, max_events, stepped)
    (solutions, special, ends), _, count, found, status = traced
    settings = traced.settings._replace(
        params=settings.params, low=settings.low, high=settings.high
    )

    def plain(traced: FixedSizeCurve) -> tuple[Array, Array]:
        return traced.curve.solutions.u, traced.curve.special.solutions.u

    def implicitly(settings: Settings, traced: FixedSizeCurve) -> tuple[Array, Array]:
        solutions, special, _ = traced.curve
        points = jax.vmap(functools.partial(implicit_point, system, settings))(
            *solutions[:2], traced.real
        )
        if not system.events:
            return points, special.solutions.u
        zero = jax.vmap(functools.partial(implicit_zero, system, settings))
        return points, zero(*special.solutions[:2], special.test, special.code != NO_EVENT)

    points, zeros = differentiable(system, implicitly, settings, traced, plain)
    tangents = solutions.tangent / jnp.linalg.norm(solutions.tangent, axis=1, keepdims=True)
    events, real = {}, traced.real
    for code, name in enumerate(system.event_names):
        order = jnp.argsort(special.code != code, stable=True)
        events[name] = masked(zeros[order], special.code[order] == code, found)
    return Trace(
        masked(points, real, found), masked(tangents, real, found), count, ends, status, events
    )


def _sizes(system: Equations, settings: Settings, guess: Array) -> Array:
    """The size of each unknown: its guess or, near zero, a move that matters as the others do."""

    def change(move: Array) -> Array:
        return jnp.abs(system.residual(guess + move, settings) - system.residual(guess, settings))

    typical = jnp.sum(jax.vmap(change)(jnp.diag(guess)), axis=0)
    trials = jnp.geomspace(epsilon(guess), 1, 32, dtype=guess.dtype)
    moves = trials[:, None, None] * jnp.eye(len(guess), dtype=guess.dtype)
    mild = jnp.all((jax.vmap(jax.vmap(change))(moves) <= typical / 10) | (typical == 0), axis=-1)
    probed = jnp.max(jnp.where(mild, trials[:, None], 0), axis=0)
    sizes = jnp.maximum(jnp.abs(guess), probed)
    return jnp.where(
        sizes > tolerances.LONG_ROUNDING(guess), sizes, jnp.where(mild[0] & ~mild[-1], sizes, 1)
    )
