"""Tracing any curve that is given by equations."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from continuation.core.compiling import compiled
from continuation.core.parameters import Parameters
from continuation.core.precision import as_floats
from continuation.core.recording import Recording
from continuation.core.signatures import Params, explaining_tracing
from continuation.core.trees import Kept, in_first_accepted_form
from continuation.curves.padded import MAX_EVENTS, MAX_STEPS, checked_room, follow_padded, masked
from continuation.curves.posing import is_traced, limits_of, positive
from continuation.engine.sensitivity import tied_event, tied_point, without_tuning
from continuation.engine.system import KINDS, NO_EVENT, Attempt, Reading, Setup, System, epsilon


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
    scale: Any = None,
    max_step: Any = None,
    max_steps: int = MAX_STEPS,
    max_events: int = MAX_EVENTS,
    tolerance: Any = None,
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
    limits = limits_of(max_step, tolerance, guess)
    setup = Setup(values, low, high, jnp.broadcast_to(floor, guess.shape), high - low, *limits)
    return _trace(system, *checked_room(max_steps, max_events, len(guess)), setup, guess)


def _equations(
    residual: Callable[..., Any],
    events: Mapping[str, Callable[..., Any]],
    u0: Any,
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
class Equations(System):
    equations: Recording
    events: tuple[tuple[str, Recording], ...]

    @property
    def longest_step(self) -> float:
        return 0.03

    @property
    def kinds(self) -> tuple[str, ...]:
        return (*KINDS, *(name for name, _ in self.events))

    def residual(self, u: Array, setup: Setup) -> Array:
        value = self.equations(u, setup.params)
        if len(value) != len(u) - 1:
            raise ValueError(
                f"The residual returned {len(value)} values for {len(u)} unknowns. A curve needs "
                "one equation fewer than it has unknowns."
            )
        return value

    def read(self, u: Array, tangent: Array, setup: Setup) -> Reading:
        tests = [event(u, setup.params).reshape(()) for _, event in self.events]
        return Reading(jnp.asarray(tests, u.dtype), u[:0], u[:0], jnp.bool_(False))

    def classify(
        self, test: Array, at: Reading, ends: Reading, vanishes: Array
    ) -> tuple[Array, Array]:
        return jnp.where(vanishes, len(KINDS) + test, NO_EVENT), jnp.zeros((), at.tests.dtype)

    def attempts(self) -> list[Attempt]:
        return [Attempt(shake_state=shake) for shake in (0, *np.geomspace(0.01, 3, 12))]

    def rough(self, guess: Array, attempt: Attempt, noise: Array, setup: Setup) -> Array:
        moved = guess + attempt.shake_state.astype(guess.dtype) * noise * self.weights(guess, setup)
        return jnp.clip(moved, setup.low, setup.high)


@compiled(static=3)
def _trace(system: Equations, max_steps: int, max_events: int, setup: Setup, guess: Array) -> Trace:
    floor = jnp.where(jnp.isnan(setup.floor), _sizes(system, setup, guess), setup.floor)
    setup = without_tuning(setup._replace(floor=floor))
    (solutions, marks, ends), count, found, status = follow_padded(
        system, setup, guess, max_steps, max_events
    )
    real = jnp.arange(len(solutions.u)) < count
    points = jax.vmap(functools.partial(tied_point, system, setup))(*solutions[:2], real)
    tangents = solutions.tangent / jnp.linalg.norm(solutions.tangent, axis=1, keepdims=True)
    events = {}
    if system.events:
        tie = jax.vmap(functools.partial(tied_event, system, setup))
        zeros = tie(*marks.solutions[:2], marks.test, marks.kind != NO_EVENT)
        for code, (name, _) in enumerate(system.events, len(KINDS)):
            order = jnp.argsort(marks.kind != code, stable=True)
            events[name] = masked(zeros[order], marks.kind[order] == code, found)
    return Trace(
        masked(points, real, found), masked(tangents, real, found), count, ends, status, events
    )


def _sizes(system: Equations, setup: Setup, guess: Array) -> Array:
    """The size of each unknown: its guess or, near zero, a move that matters as the others do."""

    def change(move: Array) -> Array:
        return jnp.abs(system.residual(guess + move, setup) - system.residual(guess, setup))

    typical = jnp.sum(jax.vmap(change)(jnp.diag(guess)), axis=0)
    trials = jnp.geomspace(epsilon(guess), 1, 32, dtype=guess.dtype)
    moves = trials[:, None, None] * jnp.eye(len(guess), dtype=guess.dtype)
    mild = jnp.all((jax.vmap(jax.vmap(change))(moves) <= typical / 10) | (typical == 0), axis=-1)
    probed = jnp.max(jnp.where(mild, trials[:, None], 0), axis=0)
    sizes = jnp.maximum(jnp.abs(guess), probed)
    return jnp.where(sizes > 1000 * epsilon(guess), sizes, jnp.where(mild[0] & ~mild[-1], sizes, 1))
