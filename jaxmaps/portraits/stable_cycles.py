"""Solving for many stable cycles at once, each from a state that is very near it.

Single shooting is enough for a cycle that attracts. This shares no code with continuation, which
it is there to seed and to check.
"""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.maps.differences import MOST_DIFFERENCED
from continuation.maps.prepared import Map
from continuation.numerics import tolerances
from continuation.numerics.multipliers import spectral_radius
from continuation.numerics.newton import Iterate, iterate
from jaxmaps.dynamics.periods import Return, newton_step, turn_from
from jaxmaps.dynamics.system import System
from jaxmaps.portraits.survey import Survey
from jaxmaps.sweeps.cells import Row, system_of
from jaxmaps.sweeps.programs import program

_NEWTON_STEPS = 8


class Cycles(NamedTuple):
    """A row for each. Nothing else counts unless it `exists`, with this as its least period.

    Attributes:
        x: The point of the cycle that is furthest in one fixed direction.
        is_alive: Whether it is all inside the valid range, and not extinct.
        radius: The largest modulus of a multiplier.
        regularity: det(I - M) of the monodromy matrix, which vanishes at a fold.
        separation: The least distance between `x` and another point, relative to their size.
        sides: A number that changes when any point crosses a border of a piecewise map.
    """

    period: np.ndarray
    x: np.ndarray
    exists: np.ndarray
    is_alive: np.ndarray
    radius: np.ndarray
    regularity: np.ndarray
    separation: np.ndarray
    sides: np.ndarray

    @property
    def attracts(self) -> np.ndarray:
        # In more than one dimension a double multiplier is known only to half the digits.
        margin = tolerances.DOUBLE_MULTIPLIER if self.x.ndim > 1 else tolerances.STABILITY_MARGIN
        return self.exists & (self.radius < 1 - margin(self.x))


@dataclasses.dataclass(frozen=True)
class CycleSolver:
    """`size` is the typical size of each component."""

    survey: Survey
    size: np.ndarray

    def solved(self, places: np.ndarray, x: np.ndarray, period: np.ndarray) -> Cycles:
        matrix, (x, converged, is_alive, separation, sides) = self._newton(places, x, period)
        exists = converged & (separation > tolerances.SAME_STABLE_CYCLE)
        regularity = np.linalg.det(np.eye(self.size.size) - matrix)
        radius = spectral_radius(matrix)
        return Cycles(period, x, exists, is_alive, radius, regularity, separation, sides)

    def leading_multipliers(self, places: np.ndarray, cycles: Cycles) -> np.ndarray:
        values = np.linalg.eigvals(np.nan_to_num(self._newton(places, cycles.x, cycles.period)[0]))
        return values[np.arange(len(values)), abs(values).argmax(axis=1)].astype(complex)

    def distance(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Between rows of states, relative to their size."""
        gaps = abs(self.survey.space.difference(x, y)) / (self.size + abs(x))
        return gaps.reshape(len(x), self.size.size).max(axis=1)

    def _newton(self, places: np.ndarray, x: np.ndarray, period: np.ndarray) -> tuple:
        survey, problem, size = self.survey, self.survey.problem, self.size.size
        batching = problem.batching(survey.lattice.size, size + 2, size * size).narrow
        rows = survey.rows(places) | {"x": x, "period": period.astype(np.int32)}
        shared = {"params": problem.params, "size": self.size}
        return program(_nearby_cycle, batching, survey.f)(shared, rows)


def _nearby_cycle(f: Map, shared: Row, row: Row) -> tuple[Array, tuple[Array, ...]]:
    """Each of Newton's steps must halve the last, or it might end on another cycle."""
    shape, period, size = row["x"].shape, row["period"], shared["size"]
    system = dataclasses.replace(system_of(f, shared, row), beside_zero=f.has_roots)
    if f.needs_slope_check and f.space.size <= MOST_DIFFERENCED:
        system = dataclasses.replace(system, start=size)

    def improve(last: Iterate) -> Iterate:
        turn: Return = turn_from(system, last.u.reshape(shape), period)
        step = jnp.where(turn.is_closed, 0, newton_step(last.u, turn))
        length = jnp.max(jnp.abs(step) / (size.ravel() + jnp.abs(last.u)))
        length = jnp.where(length <= last.error / 2, length, jnp.nan)
        return Iterate(last.u + step, length, turn.matrix)

    u, tolerance = row["x"].ravel(), tolerances.NEWTON(row["x"])
    root = iterate(improve, u, tolerance, _NEWTON_STEPS, jnp.outer(u, u))
    first = f.space.wrap(root.u.reshape(shape))
    x, *marks = _once_round(system, first, period, size)
    return root.kept, (x, root.error <= tolerance, *marks)


def _once_round(system: System, first: Array, period: Array, size: Array) -> tuple[Array, ...]:
    """The `x`, `is_alive`, `separation` and `sides` of `Cycles`."""
    space, random = system.space, np.random.default_rng(0)
    direction, is_angle = random.uniform(1, 2, space.shape), space.each(space.modulo) > 0

    def height(x: Array) -> Array:
        # The size of an angle is a radian.
        scaled = (
            jnp.where(is_angle, jnp.sin(x / size + 1), x / size) if is_angle.any() else x / size
        )
        return jnp.sum(direction * scaled)

    def sides_of(x: Array) -> Array:
        # A cycle may lie on a border, as an absent species does on a floor at zero.
        is_above = system.f.switches(x, system.params) > tolerances.NEWTON(x) * size.min()
        return jnp.sum(is_above * random.integers(2**20, size=is_above.shape).astype(x.dtype))

    def visit(lag: Array, carried: tuple[Array, ...]) -> tuple[Array, ...]:
        x, furthest, is_alive, separation, sides = carried
        gap = jnp.max(jnp.abs(space.difference(x, first)) / (size + jnp.abs(first)))
        return (
            system.step(x),
            jnp.where(height(x) > height(furthest), x, furthest),
            is_alive & system.alive(x),
            jnp.where(lag > 0, jnp.minimum(separation, gap), separation),
            sides + sides_of(x),
        )

    one = jnp.ones((), first.dtype)
    return lax.fori_loop(jnp.int32(0), period, visit, (first, first, one > 0, one, 0 * one))[1:]
