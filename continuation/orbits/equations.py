"""The part of a kind that says what holds on its curve, beyond the equations of the orbit."""

from typing import ClassVar

import numpy as np

from continuation.engine.defining_system import Settings
from continuation.numerics.arrays import Array, number
from continuation.orbits import multiple_shooting
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.unknowns import OrbitUnknowns
from continuation.runtime.status import Status


class Equations:
    """A subclass gives its `defining` equations. These defaults add none, as on a branch.

    Attributes:
        extras: How many unknowns it has besides the points and the parameters.
        any_phase: False if it singles out the first point of the cycle.
        is_closed: Whether the orbit ends in a cycle. If not, it has to add as many more equations.
        is_bordered: Whether `whole` is the orbit's equations with those of `defining` below.
        endings: The reason that goes with each of its `margins`.
    """

    extras: ClassVar[int] = 0
    any_phase: ClassVar[bool] = True
    is_closed: ClassVar[bool] = True
    is_bordered: ClassVar[bool] = True
    endings: ClassVar[tuple[Status, ...]] = ()

    def check(self, system: OrbitUnknowns) -> None:
        """Raise if this map can have no such curve."""

    def slopes(
        self, system: OrbitUnknowns, u: Array, z: Array, settings: Settings
    ) -> tuple[Array, Array]:
        """The map's values and Jacobians at `z`, the rows of `u`."""
        return system.derivatives.first(z, settings.params)

    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        """Their values, and their gradients in all the unknowns."""
        return orbit.u[:0], orbit.u[None][:0]

    def whole(self, orbit: Linearisation) -> tuple[Array, Array]:
        """F(u), and its dense Jacobian."""
        xp, (value, rows) = orbit.xp, self.defining(orbit)
        gaps = multiple_shooting.gaps(orbit).ravel()
        jacobian = multiple_shooting.jacobian(orbit.system, orbit.jacobians)
        if not len(value):
            return gaps, jacobian
        return xp.concatenate([gaps, value]), xp.concatenate([jacobian, rows])

    def is_oriented(self, system: OrbitUnknowns) -> bool:
        """Whether the sign of the Jacobian's determinant is continuous along a regular curve."""
        return self.is_closed and self.is_bordered

    def margins(self, system: OrbitUnknowns, u: Array, settings: Settings) -> Array:
        """Quantities that end the curve by turning negative."""
        return u[:0]

    def coefficient(self, orbit: Linearisation) -> Array:
        """The normal-form coefficient of the bifurcation that the curve follows."""
        return number(np.nan, orbit.u)

    def as_saved(self, u: Array, tangent: Array) -> tuple[Array, Array]:
        """Rows of unknowns and of tangents as a file holds them, and back again."""
        return u, tangent
