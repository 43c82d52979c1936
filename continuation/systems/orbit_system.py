"""The unknowns and equations that all curves of a map share: an orbit, by multiple shooting."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.core import shooting
from continuation.core.linalg import determinant_2x2, length, solve
from continuation.core.maps import Map
from continuation.core.multipliers import of_matrix, without_lost
from continuation.core.newton import newton
from continuation.core.states import shortest
from continuation.core.status import Status
from continuation.engine.system import KINDS, Attempt, Setup, System, epsilon
from continuation.systems.condensing import solve_cyclic
from continuation.systems.conditions import Condition

_LARGEST_DENSE = 100
TRANSIENT = 300


@dataclasses.dataclass(frozen=True)
class OrbitSystem(System):
    """The unknowns are the points of an orbit, then the parameters in `names`, then any extras.

    The orbit takes `lead` steps to reach a cycle of `period`. A name of None is a spare unknown
    that appears in no equation, so that a point can be solved for as if it were a curve.
    """

    f: Map
    period: int
    names: tuple[str | None, ...]
    events: tuple[Condition, ...] = ()
    condition: Condition | None = None
    lead: int = 0

    kind: ClassVar[str]
    extras: ClassVar[int] = 0

    @property
    def shape(self) -> tuple[int, ...]:
        return self.f.space.shape

    @property
    def dimension(self) -> int:
        return self.f.space.size

    @property
    def states(self) -> int:
        """How many unknowns belong to the points."""
        return (self.lead + self.period) * self.dimension

    @property
    def kinds(self) -> tuple[str, ...]:
        return (*KINDS, *(event.name for event in self.events))

    @property
    def rates(self) -> int:
        return len(self.names)

    def points(self, u: Any) -> Any:
        """The orbit as flat states, one a row. `u` may have leading axes."""
        return u[..., : self.states].reshape(*u.shape[:-1], self.lead + self.period, self.dimension)

    def varied(self, u: Any) -> Any:
        return u[..., self.states : self.states + len(self.names)]

    def between(self, a: Any, b: Any) -> Any:
        """a - b for flat states, which may have leading axes."""
        return shortest(a - b, self.f.space.each(self.f.space.modulo).ravel())

    def displacement(self, u: Any, origin: Any) -> Any:
        modulo = np.zeros(u.shape[-1])
        modulo[: self.states] = np.resize(self.f.space.modulo, self.states)
        return shortest(u - origin, modulo)

    def params(self, u: Any, setup: Setup) -> dict[str, Any]:
        named = {name: u[..., self.states + i] for i, name in enumerate(self.names) if name}
        return {**setup.params, **named}

    def stepper(self, u: Array, setup: Setup) -> Callable[[Array], Array]:
        """The map on flat states, at the parameters of `u`."""
        params = self.params(u, setup)
        return lambda x: self.f(x.reshape(self.shape), params).reshape(-1)

    def factors(self, u: Array, setup: Setup) -> Array:
        return shooting.jacobians(self.stepper(u, setup), self.points(u))

    def units(self, u: Array, setup: Setup) -> Array:
        """The size of each component of the state, by which matrices are balanced."""
        return lax.stop_gradient(super().weights(u, setup)[: self.dimension])

    def balanced_monodromy(self, u: Array, factors: Array, setup: Setup) -> Array:
        units = self.units(u, setup)
        return shooting.monodromy(factors[self.lead :]) * (units / units[:, None])

    def multipliers(self, matrix: Array, factors: Array) -> Array:
        """By falling modulus. Those that a huge one leaves on no known side of 1 are NaN."""
        if self.dimension == 2 and self.period > 1:
            return of_matrix(matrix, jnp.prod(jax.vmap(determinant_2x2)(factors)))
        values = of_matrix(matrix)
        if self.dimension == 1 or self.period == 1:
            return values
        noise = epsilon(matrix) * jnp.abs(values[0])
        return jnp.where((noise > 1e-4) & (jnp.abs(values) < 1e3 * noise), jnp.nan, values)

    def reported(self, multipliers: Any) -> Any:
        """Multipliers as users get them. One that is only known to be small is NaN too."""
        if self.dimension <= 2 or self.period == 1:
            return multipliers
        return without_lost(multipliers, abs(multipliers[..., :1]))

    def evaluate(self, condition: Condition, u: Array, factors: Array, setup: Setup) -> Array:
        points = self.points(u).reshape(-1, *self.shape)
        return condition(points, shooting.monodromy(factors[self.lead :]), self.params(u, setup))

    def defining(self, u: Array, factors: Array, setup: Setup) -> Array:
        """The equations beyond those of the orbit, given the Jacobian at each of its points."""
        return jnp.zeros(0, u.dtype)

    def residual(self, u: Array, setup: Setup) -> Array:
        points = self.points(u)
        following = jnp.concatenate([points[1:], points[self.lead, None]])
        orbit = self.between(jax.vmap(self.stepper(u, setup))(points), following)
        return jnp.concatenate([orbit.ravel(), self.defining(u, self.factors(u, setup), setup)])

    @property
    def condensed(self) -> bool:
        return self.states > _LARGEST_DENSE and self.period > 2 and not self.lead

    def linear_step(self, u: Array, normal: Array, setup: Setup) -> tuple[Array, Array, Array]:
        if not self.condensed:
            return super().linear_step(u, normal, setup)
        weights = self.weights(u, setup)
        own, rest = self.points(weights), weights[self.states :]
        following = jnp.roll(own, -1, axis=0)[:, :, None]

        def image(x: Array, others: Array) -> Array:
            return self.stepper(jnp.concatenate([u[: self.states], others]), setup)(x)

        arguments = self.points(u), u[self.states :]
        factors, by_rest = jax.vmap(jax.jacfwd(image, (0, 1)), (0, None))(*arguments)
        rows = jnp.vstack([self._defining_jacobian(u, factors, image, setup), normal]) * weights
        value = -self.residual(u, setup)
        gaps = self.points(value)[:, :, None]
        last = np.eye(len(rows), dtype=u.dtype)[-1]
        moves, others = solve_cyclic(
            factors * own[:, None] / following,
            jnp.concatenate([by_rest * rest, gaps, 0 * gaps], axis=2) / following,
            self.points(rows),
            jnp.column_stack([rows[:, self.states :], jnp.append(value[self.states :], 0), last]),
        )
        step, tangent = jnp.vstack([moves.reshape(-1, 2), others]).T * weights
        return step, tangent, jnp.zeros((), u.dtype)

    def _defining_jacobian(self, u: Array, factors: Array, image: Any, setup: Setup) -> Array:
        """By the chain rule, so that the map itself is differentiated only in forward mode."""
        direct, by_factors = jax.jacrev(self.defining, (0, 1))(u, factors, setup)
        if not len(direct):
            return direct

        def through_factor(row: tuple[Array, Array]) -> tuple[Array, Array]:
            def weighted(x: Array, others: Array) -> Array:
                return jnp.sum(row[1] * jax.jacfwd(image)(x, others), axis=(1, 2))

            return jax.jacfwd(weighted, (0, 1))(row[0], u[self.states :])

        by_points, by_rest = lax.map(through_factor, (self.points(u), by_factors.swapaxes(0, 1)))
        by_points = by_points.swapaxes(0, 1).reshape(len(direct), -1)
        return direct + jnp.hstack([by_points, by_rest.sum(axis=0)])

    def weights(self, u: Any, setup: Setup) -> Any:
        # The points count together as one unknown, or a long cycle would drown the parameters.
        spread = np.where(np.arange(u.shape[-1]) < self.states, self.states**0.5, 1)
        return super().weights(u, setup) * spread.astype(u.dtype)

    def ruler(self, weights: Array) -> Array:
        index = np.arange(len(weights)) - self.states
        is_parameter = (index >= 0) & (index < len(self.names))
        # A state that is large beside the parameters counts in proportion, not in its own units.
        return jnp.where(is_parameter, 1, jnp.maximum(1, weights / jnp.min(self.varied(weights))))

    def heading(self, tangent: Array) -> Array:
        return self.varied(tangent)[0]

    def runs_away(self, u: Array, tangent: Array, setup: Setup) -> Array:
        eps, sizes = epsilon(u), jnp.abs(u) / setup.floor
        largest, varied = jnp.max(self.points(sizes)), self.varied(sizes)
        # A state that grows as the logarithm of a parameter never gets huge: the parameter is
        # lost in rounding first, and the multipliers with it.
        lost = jnp.any((varied > 0) & (varied < eps)) & (largest > 10)
        still = length(self.varied(tangent / self.weights(u, setup))) < eps**0.4
        return (((largest > eps**-0.4) | lost) & still) | super().runs_away(u, tangent, setup)

    def copies(self, u: Array) -> Array:
        index = np.arange(len(u))
        shifts = np.arange(self.period)[:, None] * self.dimension
        rolled = np.where(index < self.states, (index + shifts) % self.states, index)
        return u[rolled] if self.period > 1 else u[None]

    @functools.cached_property
    def _limits(self) -> list[tuple[np.ndarray, np.ndarray, int]]:
        """The unknowns that the map's valid range limits, their limits, and the side."""
        found = []
        for limit, side in ((self.f.space.low, 1), (self.f.space.high, -1)):
            each = np.resize(limit, self.states)
            if np.isfinite(each).any():
                found.append((np.flatnonzero(np.isfinite(each)), each[np.isfinite(each)], side))
        return found

    def confined(self, u: Any) -> Any:
        xp = u.__array_namespace__()
        for index, values, side in self._limits:
            limit = np.full(u.shape[-1], -side * np.inf, u.dtype)
            limit[index] = values
            u = xp.maximum(u, limit) if side > 0 else xp.minimum(u, limit)
        return u

    def _gaps(self, u: Array, setup: Setup) -> list[Array]:
        """Differences, each of which vanishes when the orbit repeats itself too soon."""
        points, floor = self.points(u), setup.floor[: self.dimension]
        cycle = points[self.lead :]
        shifts = [self.period // prime for prime in _prime_factors(self.period)]
        pairs = [(cycle, jnp.roll(cycle, shift, axis=0)) for shift in shifts]
        if self.lead:
            pairs.append((points[self.lead - 1], points[-1]))
        most = setup.ceiling[: self.dimension]
        return [
            self.between(a, b) / jnp.minimum(floor + jnp.abs(a) + jnp.abs(b), most)
            for a, b in pairs
        ]

    def margins(self, u: Array, anchor: Array, setup: Setup) -> Array:
        parts = [
            side * (u[index] - limits.astype(u.dtype)) / setup.floor[index]
            for index, limits, side in self._limits
        ]
        for gap, earlier in zip(self._gaps(u, setup), self._gaps(anchor, setup), strict=True):
            parts.append((jnp.sum(gap * earlier) / jnp.sum(earlier * earlier))[None])
        return jnp.concatenate([jnp.zeros(0, u.dtype), *parts])

    @property
    def endings(self) -> tuple[Status, ...]:
        limited = sum(len(index) for index, _, _ in self._limits)
        gaps = len(_prime_factors(self.period)) + bool(self.lead)
        return (Status.OUT_OF_RANGE,) * limited + (Status.LOWER_PERIOD,) * gaps

    def verdict(self, u: Array, setup: Setup) -> Array:
        status = self.ending(u, u, setup.tolerance, setup)
        status = jnp.where(status == Status.PENDING, jnp.int32(Status.OK), status)
        # Next to a flip, Newton can stop this far from the cycle of lower period.
        for gap in self._gaps(u, setup):
            repeats = jnp.max(jnp.abs(gap)) < epsilon(u) ** (1 / 3)
            status = jnp.where(repeats, jnp.int32(Status.LOWER_PERIOD), status)
        return status

    def remoteness(self, u: Array, guess: Array, setup: Setup) -> Array:
        sizes = jnp.minimum(setup.ceiling, jnp.abs(u) + jnp.abs(guess) + setup.floor)
        change = self.displacement(u, guess) / sizes
        first = change[: self.dimension] / self.dimension**0.5
        return length(jnp.concatenate([first, self.varied(change)]))

    def attempts(self) -> list[Attempt]:
        first, second = self.states, self.states + 1
        holds = [second] if None in self.names else [-1, first, second]
        shakes = np.geomspace(0.1, 3, 64 if self.states < 20 else 3)
        rounds = [
            Attempt(refine=True, decisive=False),
            Attempt(),
            Attempt(transient=TRANSIENT, refine=True),
            *(
                Attempt(shake_state=shake, shake_params=shake / 6, transient=TRANSIENT * (i % 2))
                for i, shake in enumerate(shakes)
            ),
        ]
        return [
            attempt._replace(hold=hold, decisive=attempt.decisive and hold == holds[-1])
            for attempt in rounds
            for hold in holds
        ]

    def rough(self, guess: Array, attempt: Attempt, noise: Array, setup: Setup) -> Array:
        """The guess, shaken, with its first point iterated to give the others."""
        is_state = np.arange(len(guess)) < self.states
        shake = jnp.where(is_state, attempt.shake_state, attempt.shake_params).astype(guess.dtype)
        factor = jnp.exp(shake * noise)
        # A state keeps its sign, and stays at zero, until the shaking is hard.
        added = jnp.maximum(shake - 0.5, 0) * jnp.roll(noise, 1) * setup.floor
        moved = guess + shake * noise * self.weights(guess, setup)
        u = jnp.clip(jnp.where(is_state, guess * factor + added, moved), setup.low, setup.high)
        points = self.rough_points(self.stepper(u, setup), self.points(u), attempt)
        return jnp.concatenate([points.ravel(), u[self.states :]])

    def rough_points(self, step: shooting.Step, guess: Array, attempt: Attempt) -> Array:
        x = lax.fori_loop(0, attempt.transient * self.period, lambda _, x: step(x), guess[0])
        points = shooting.rough_points(step, x, self.period)
        if self.condensed or len(self.names) == 1:
            return points
        return self.refined_cycle(step, points, attempt.refine)

    def refined_cycle(self, step: shooting.Step, points: Array, wanted: Array) -> Array:
        return refined(lambda p: shooting.cycle_residual(step, p, self.between), points, wanted)


def refined(residual: Callable[[Array], Array], guess: Array, wanted: Array) -> Array:
    """A root near `guess` if it is `wanted` and Newton finds one, and otherwise `guess`."""

    def flat(u: Array) -> tuple[Array, Array]:
        return (residual(u.reshape(guess.shape)).ravel(),) * 2

    least = jnp.max(jnp.abs(guess)) / 100

    def direction(u: Array) -> Array:
        jacobian, value = jax.jacfwd(flat, has_aux=True)(u)
        step = -solve(jacobian, value[:, None])[0][:, 0]
        return step / jnp.maximum(1, 3 * jnp.max(jnp.abs(step) / (jnp.abs(u) + least)))

    root = newton(
        direction,
        guess.ravel(),
        scale=least,
        max_iterations=30 * wanted,
        max_halvings=0,
        direction=direction,
    )
    return jnp.where(root.status == Status.OK, root.value.reshape(guess.shape), guess)


def _prime_factors(number: int) -> list[int]:
    divisors = [d for d in range(2, number + 1) if number % d == 0]
    return [d for d in divisors if all(d % smaller for smaller in range(2, d))]
