"""The superstable curve: a cycle of a scalar map whose first point is critical, f'(x₀) = 0."""

import dataclasses

import numpy as np

from continuation.engine.defining_system import Attempt, Settings
from continuation.numerics.arrays import Array, constant, namespace, when
from continuation.orbits import rough_guesses
from continuation.orbits.kind import Kind
from continuation.orbits.linearisation import Linearisation


@dataclasses.dataclass(frozen=True)
class Superstable(Kind):
    name = "superstable"
    title = "Superstable curve"
    any_phase = False

    def check(self) -> None:
        if self.dimension > 1:
            raise ValueError(
                f"A {self.name} curve follows a critical point of a scalar map, but the state has "
                f"{self.dimension} components. Define a condition of your own with condition_curve."
            )

    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        second, others = self._second(orbit.z[:1], orbit.settings), np.zeros((1, self.states - 1))
        rows = [second[:, :1], constant(others, second), second[:, 1:]]
        return orbit.jacobians[0, 0, :1], orbit.xp.concatenate(rows, axis=1)

    def inspect(self, orbit: Linearisation, multipliers: Array) -> tuple[Array, Array]:
        return multipliers[:0], orbit.u[:0]

    def rough_points(
        self, guess: Array, varied: Array, kept: Array, attempt: Attempt, settings: Settings
    ) -> Array:
        def from_critical() -> Array:
            critical = self.critical_point(guess[0], varied, attempt, settings)
            return rough_guesses.images(self, critical, varied, self.period, settings)

        return when(~kept | attempt.refine, from_critical, guess)

    def critical_point(
        self, x: Array, varied: Array, attempt: Attempt, settings: Settings
    ) -> Array:
        def slope(x: Array) -> tuple[Array, Array]:
            z = namespace(x).concatenate([x, varied])[None]
            jacobian = self.derivatives.first(z, settings.params)[1]
            return jacobian[0, 0, :1], self._second(z, settings)[:, :1]

        return rough_guesses.refined(slope, x, self.refines(attempt))

    def refines(self, attempt: Attempt) -> Array:
        return attempt.refine | (attempt.shake_params > 0)  # type: ignore[return-value]

    def _second(self, z: Array, settings: Settings) -> Array:
        return self.derivatives.second(z, constant([[1]], z), settings.params)[0]
