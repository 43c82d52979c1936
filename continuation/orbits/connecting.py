"""An orbit from one saddle cycle of a planar map to another, as a boundary-value problem.

Its first turn runs along the source's unstable direction, and its last along the target's stable
one (the projection conditions of Beyn and Kleinkauf). If the ends are a distance δ from the
saddles, these conditions are wrong by δ², and by less further in. The directions can be those of
the orbit's own first and last turns at no greater cost, so the saddles themselves are not among the
unknowns.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from continuation.engine.defining_system import Attempt, Settings
from continuation.numerics import shooting, tolerances
from continuation.numerics.arrays import Array, constant, epsilon, held_fixed, namespace, select
from continuation.numerics.linalg import determinant_2x2, identity, length
from continuation.numerics.multipliers import of_matrix
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.open_orbits import OpenOrbit
from continuation.runtime.status import Status


class Turn(NamedTuple):
    """Once round a saddle: its multipliers, and the right and left eigenvectors of the larger."""

    multipliers: Array
    right: Array
    left: Array


class Tails(NamedTuple):
    """At the source and at the target: the orbit's distance from the saddle, as a share of its own
    extent, and the factor by which one more turn would shrink that.
    """

    distances: Array
    factors: Array


@dataclasses.dataclass(frozen=True)
class ConnectingOrbit(OpenOrbit):
    """The first `source_period` points are next to the source, and the last `period` the target."""

    starts_from_orbit = True

    def check(self) -> None:
        require_plane(self.dimension)

    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        xp, (first, last) = orbit.xp, self.turns(orbit)
        across = xp.array([[-first.right[1], first.right[0]], last.left]) / orbit.units
        later, earlier = self._ends
        signs = np.zeros((2, self.lead + self.period, 1))
        signs[[0, 1], later], signs[[0, 1], earlier] = 1, -1
        rows = constant(signs, across) * xp.pad(across, ((0, 0), (0, self.rates)))[:, None]
        return (across * self._last_moves(orbit.points)).sum(axis=1), self.in_all_unknowns(rows)

    def step_factors(self, orbit: Linearisation) -> Array:
        """The balanced Jacobian of each step."""
        return orbit.jacobians[:-1, :, :2] * (orbit.units / orbit.units[:, None])

    def turns(self, orbit: Linearisation) -> tuple[Turn, Turn]:
        """Held fixed, which changes Newton's matrix only by δ."""
        factors = held_fixed(self.step_factors(orbit), orbit.xp)
        return _turn(factors[: self.source_period]), _turn(factors[-self.period :])

    def tails(self, u: Array, settings: Settings) -> Tails:
        xp, orbit = namespace(u), Linearisation(self, u, settings)
        first, last = (turn.multipliers for turn in self.turns(orbit))
        extent = abs(self.between(orbit.points, orbit.points[0])).max(axis=0)
        moves = abs(self._last_moves(orbit.points)) / (extent + epsilon(u) * orbit.units)
        shrinking = xp.array([1 / first[0], last[1]])
        # Each cycle must also have a multiplier on the other side of the unit circle.
        is_saddle = abs(xp.array([first[1], 1 / last[0]])) < 1
        factors = xp.where(is_saddle, abs(shrinking), 2)
        return Tails(moves.max(axis=1) / abs(1 - shrinking), factors)

    def margins(self, u: Array, anchor: Array, settings: Settings) -> Array:
        xp, tails = namespace(u), self.tails(u, settings)
        nearness = 1 - tails.distances / tolerances.LONGEST_TAIL(u)
        own = xp.minimum(nearness, 1 - tails.factors).min(keepdims=True)
        return xp.concatenate([super().margins(u, anchor, settings), own])

    @property
    def endings(self) -> tuple[Status, ...]:
        return (*super().endings, Status.NOT_A_SADDLE)

    @property
    def cost_on_host(self) -> float:
        """Compiled code solves densely, and so is no quicker than the host."""
        return 0.01

    def attempts(self) -> list[Attempt]:
        """No orbit could be found by shaking its points, so the guess has to be a good one."""
        return [Attempt(hold=self.states + self.rates - 1), Attempt()]

    def rough(self, guess: Array, attempt: Attempt, noise: Array, settings: Settings) -> Array:
        return guess

    @property
    def _ends(self) -> tuple[np.ndarray, np.ndarray]:
        last = self.lead + self.period - 1
        return np.array([self.source_period, last]), np.array([0, last - self.period])

    def _last_moves(self, points: Array) -> Array:
        later, earlier = self._ends
        return self.between(points[later], points[earlier])


def require_plane(dimension: int) -> None:
    if dimension != 2:
        raise ValueError(
            "Connecting orbits and tangencies are found for maps of the plane, where both "
            f"manifolds of a saddle are curves, but the state has {dimension} components."
        )


def _turn(factors: Array) -> Turn:
    matrix = shooting.monodromy(factors)
    multipliers = of_matrix(matrix, determinant_2x2(factors).prod())
    # With the smaller multiplier taken away, every column and row belongs to the larger.
    rest = matrix - multipliers[1].real * identity(2, matrix)
    return Turn(multipliers, _longer(*rest.T), _longer(*rest))


def _longer(one: Array, other: Array) -> Array:
    longer = select(length(one) >= length(other), one, other)
    return longer / length(longer)
