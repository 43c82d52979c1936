"""A saddle cycle: its multipliers and directions, and the size of the map's features around it."""

import dataclasses
import functools

import numpy as np

from continuation.kinds.cycle import CYCLE
from continuation.manifolds.host_solving import solved_near
from continuation.maps.derivatives import Derivatives
from continuation.maps.prepared import Map
from continuation.maps.signatures import Params
from continuation.numerics import shooting, tolerances
from continuation.numerics.arrays import constant
from continuation.orbits.system import system_of

_LADDER = 2.0 ** np.arange(-50, 30)


@dataclasses.dataclass(frozen=True, eq=False)
class Saddle:
    """The cycle through the flat `points`. Lengths near it are measured in `units`.

    If a parameter is `moving`, its manifolds also find out how fast they move with that.
    """

    f: Map
    params: Params
    points: np.ndarray
    units: np.ndarray
    moving: str | None = None

    @property
    def period(self) -> int:
        return len(self.points)

    @functools.cached_property
    def multipliers(self) -> np.ndarray:
        """By falling modulus."""
        values = self._eigen(0)[0].astype(complex)
        if len(values) == 2 and abs(values[0]) > abs(values[1]):
            # The product of the Jacobians loses the small multiplier, but not the determinant.
            values[1] = np.linalg.det(self._factors).prod() / values[0]
        return values

    @property
    def counts(self) -> tuple[int, int]:
        """How many multipliers are outside the unit circle, and how many inside."""
        moduli = abs(self.multipliers)
        margin = tolerances.NEAR_CIRCLE
        return int((moduli > 1 + margin).sum()), int((moduli < 1 - margin).sum())

    def direction(self, phase: int, stable: bool) -> np.ndarray:
        """Of the weakest or the strongest multiplier, in `units`, largest component positive."""
        vector = self._eigen(phase)[1][:, -1 if stable else 0].real
        return vector * np.sign(vector[abs(vector * self.units).argmax()]) / np.linalg.norm(vector)

    def velocity(self, phase: int) -> np.ndarray:
        """How fast a point moves with the `moving` parameter, in `units`."""
        size, pushed = len(self.units), 0 * self.units
        if self.moving is None:
            return pushed
        for index in (phase + np.arange(self.period)) % self.period:
            pushed = self._factors[index] @ pushed + self._jacobians[index, :, size] / self.units
        return np.linalg.solve(np.eye(size) - self._monodromy(phase), pushed)

    def at(self, value: float) -> "Saddle | None":
        """The same cycle at a nearby value of the `moving` parameter, if it is still a saddle."""
        assert self.moving is not None
        system, change = system_of(CYCLE, self.f, self.period, (self.moving,)), value - self._value
        velocities = np.array([self.velocity(phase) for phase in range(self.period)])
        guess = self.points + change * velocities * self.units
        u = solved_near(system, self.params, guess, [value], self.units)
        if u is None or not abs((system.points(u) - guess) / self.units).max() < 0.03:
            return None
        params = {**self.params, self.moving: np.array(value)}
        moved = dataclasses.replace(self, params=params, points=np.asarray(system.points(u)))
        # Where its larger multiplier has changed sign, it has been no saddle on the way.
        is_alike = moved.multipliers[0].real * self.multipliers[0].real > 0
        return moved if moved.counts == self.counts and is_alike else None

    def followed_to(self, value: float) -> "Saddle":
        """As `at`, for any value. It stops short where the cycle ceases to be a saddle."""
        reached, step = self, value - self._value
        least = abs(step) / 2**14
        while reached._value != value and abs(step) > least:
            is_last = abs(value - reached._value) <= abs(step)
            moved = reached.at(value if is_last else reached._value + step)
            reached, step = (moved, 2 * step) if moved else (reached, step / 2)
        return reached

    def with_natural_units(self) -> "Saddle":
        """In units of how far one must go along each eigenvector for the Jacobian to change.

        The cycle's own coordinates say nothing of that. What is watched is the same in any
        coordinates: the traces of J - I and of its square.
        """
        size, vectors = len(self.units), self._eigen(0)[1].T
        directions = np.where(np.isreal(vectors).all(axis=1)[:, None], vectors.real, abs(vectors))
        moves = np.multiply.outer(np.outer(_LADDER, [1, -1]), directions * self.units)
        probed = self._evaluated(self.points[0] + moves.reshape(-1, size))[:, :, :size]
        motion = np.concatenate([self._jacobians[:1, :, :size], probed]) - np.eye(size)
        rate = abs(np.linalg.eigvals(motion[0])).max()
        first = np.einsum("kii->k", motion) / rate
        second = np.einsum("kij,kji->k", motion, motion) / rate**2
        change = (abs(first[1:] - first[0]) + abs(second[1:] - second[0])).reshape(moves.shape[:-1])
        # The edge of the map's domain is a feature too, unless the cycle lies on it.
        edge = np.isnan(change) & ~np.isnan(change[0])
        changed = ((change > 1) | edge).any(axis=1)
        reach = np.where(changed.any(axis=0) & ~changed[0], _LADDER[changed.argmax(axis=0)], 0)
        natural = (reach[:, None] * abs(directions)).max(axis=0)
        # A component that no feature involves, or only by rounding, keeps in step with the others.
        ratios = np.where(natural > 1e-8 * natural.max(), natural, natural.max() or 1)
        radians = self.f.space.each(self.f.space.modulo).ravel() / (2 * np.pi)
        units = np.minimum(ratios * self.units, np.where(radians > 0, 2 * radians, np.inf))
        return dataclasses.replace(self, units=units)

    @property
    def _value(self) -> float:
        return float(self.params[self.moving or ""])

    @functools.cached_property
    def _jacobians(self) -> np.ndarray:
        return self._evaluated(self.points)

    @functools.cached_property
    def _factors(self) -> np.ndarray:
        return self._jacobians[:, :, : len(self.units)] * (self.units / self.units[:, None])

    def _monodromy(self, phase: int) -> np.ndarray:
        factors = np.roll(self._factors, -phase, 0)
        return np.asarray(shooting.monodromy(constant(factors, self.units)))

    def _eigen(self, phase: int) -> tuple[np.ndarray, np.ndarray]:
        matrix = self._monodromy(phase)
        if not np.isfinite(matrix).all():
            return np.full(len(matrix), np.nan), matrix * np.nan
        values, vectors = np.linalg.eig(matrix)
        order = np.argsort(-abs(values), kind="stable")
        return values[order], vectors[:, order]

    def _evaluated(self, points: np.ndarray) -> np.ndarray:
        """The Jacobian at each point, in the state and then in the `moving` parameter."""
        z = np.column_stack([points, np.full(len(points), self._value if self.moving else 0.0)])
        return np.asarray(Derivatives(self.f, (self.moving,)).first(constant(z, z), self.params)[1])
