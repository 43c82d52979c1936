"""An orbit from one saddle cycle of a planar map to another, as a boundary-value problem.

Its first turn runs along the source's unstable direction, and its last along the target's stable
one (the projection conditions of Beyn and Kleinkauf). If the ends are a distance δ from the
saddles, these conditions are wrong by δ², and by less further in. The directions can be those of
the orbit's own first and last turns at no greater cost, so the saddles themselves are not among the
unknowns.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from continuation.engine.defining_system import Attempt, Settings
from continuation.numerics import shooting, tolerances
from continuation.numerics.arrays import Array, constant, epsilon, held_fixed, namespace, select
from continuation.numerics.linalg import determinant_2x2, identity, length
from continuation.numerics.multipliers import of_matrix
from continuation.orbits.equations import Equations
from continuation.orbits.events import Events
from continuation.orbits.kind import Kind
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.multiple_shooting import in_all_unknowns
from continuation.orbits.starts import Start
from continuation.orbits.unknowns import OrbitUnknowns
from continuation.runtime.status import Status

# How near its saddles an orbit begins and ends, as a share of its extent. Its error is the square.
NEARNESS = 1e-8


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


class Connecting(Equations):
    """The first `source_period` points are next to the source, and the last `period` the target."""

    any_phase = False
    is_closed = False
    endings = (Status.NOT_A_SADDLE,)

    def check(self, system: OrbitUnknowns) -> None:
        require_plane(system.dimension)

    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        xp, system, (first, last) = orbit.xp, orbit.system, end_turns(orbit)
        across = xp.array([[-first.right[1], first.right[0]], last.left]) / orbit.units
        later, earlier = _ends(system)
        signs = np.zeros((2, len(orbit.points), 1))
        signs[[0, 1], later], signs[[0, 1], earlier] = 1, -1
        rows = constant(signs, across) * xp.pad(across, ((0, 0), (0, system.rates)))[:, None]
        return (across * _last_moves(orbit)).sum(axis=1), in_all_unknowns(system, rows)

    def margins(self, system: OrbitUnknowns, u: Array, settings: Settings) -> Array:
        distances, factors = tails(system, u, settings)
        nearness = 1 - distances / tolerances.LONGEST_TAIL(u)
        return namespace(u).minimum(nearness, 1 - factors).min(keepdims=True)


class FromSolvedOrbit(Start):
    """No orbit could be found by shaking its points, so the guess has to be a good one."""

    needs_orbit = True

    def attempts(self, system: OrbitUnknowns) -> list[Attempt]:
        return [Attempt(hold=system.states + system.rates - 1), Attempt()]

    def points(
        self, system: OrbitUnknowns, u: Array, kept: Array, attempt: Attempt, settings: Settings
    ) -> Array:
        return system.points(u)


CONNECTION = Kind("connection", "Connecting orbit", Connecting(), Events(), FromSolvedOrbit())


def step_factors(orbit: Linearisation) -> Array:
    """The balanced Jacobian of each step."""
    return orbit.jacobians[:-1, :, :2] * (orbit.units / orbit.units[:, None])


def end_turns(orbit: Linearisation) -> tuple[Turn, Turn]:
    """Held fixed, which changes Newton's matrix only by δ."""
    system, factors = orbit.system, held_fixed(step_factors(orbit), orbit.xp)
    return _turn(factors[: system.source_period]), _turn(factors[-system.period :])


def tails(system: OrbitUnknowns, u: Array, settings: Settings) -> Tails:
    xp, orbit = namespace(u), Linearisation(system, u, settings)
    first, last = (turn.multipliers for turn in end_turns(orbit))
    extent = abs(system.between(orbit.points, orbit.points[0])).max(axis=0)
    moves = abs(_last_moves(orbit)) / (extent + epsilon(u) * orbit.units)
    shrinking = xp.array([1 / first[0], last[1]])
    # Each cycle must also have a multiplier on the other side of the unit circle.
    is_saddle = abs(xp.array([first[1], 1 / last[0]])) < 1
    factors = xp.where(is_saddle, abs(shrinking), 2)
    return Tails(moves.max(axis=1) / abs(1 - shrinking), factors)


def turns_lacking(tails: Tails, nearness: float) -> np.ndarray:
    """How many more turns each end needs. Infinite if its cycle is no saddle."""
    needed = np.log(nearness / tails.distances) / np.log(np.maximum(tails.factors, 1e-300))
    return np.where(tails.factors < 1, np.ceil(np.fmax(needed, 0)), np.inf)


def lengthened(points: np.ndarray, periods: Sequence[int], turns: np.ndarray) -> np.ndarray:
    """With its first and last turns repeated, which one step of Newton's method sets right."""
    before, after = [points[: periods[0]]] * int(turns[0]), [points[-periods[1] :]] * int(turns[1])
    return np.concatenate([*before, points, *after])


def require_plane(dimension: int) -> None:
    if dimension != 2:
        raise ValueError(
            "Connecting orbits and tangencies are found for maps of the plane, where both "
            f"manifolds of a saddle are curves, but the state has {dimension} components."
        )


def _ends(system: OrbitUnknowns) -> tuple[np.ndarray, np.ndarray]:
    last = system.lead + system.period - 1
    return np.array([system.source_period, last]), np.array([0, last - system.period])


def _last_moves(orbit: Linearisation) -> Array:
    later, earlier = _ends(orbit.system)
    return orbit.system.between(orbit.points[later], orbit.points[earlier])


def _turn(factors: Array) -> Turn:
    matrix = shooting.monodromy(factors)
    multipliers = of_matrix(matrix, determinant_2x2(factors).prod())
    # With the smaller multiplier taken away, every column and row belongs to the larger.
    rest = matrix - multipliers[1].real * identity(2, matrix)
    return Turn(multipliers, _longer(*rest.T), _longer(*rest))


def _longer(one: Array, other: Array) -> Array:
    longer = select(length(one) >= length(other), one, other)
    return longer / length(longer)
