"""An orbit with the map's derivatives at its points, and what the chain rule makes of them.

Matrices and vectors here are balanced: each component of the state is divided by its size. So
their lengths and singular values do not depend on the user's units.
"""

import copy

import numpy as np

from continuation.engine.defining_system import Settings
from continuation.numerics import shooting
from continuation.numerics.arrays import Array, epsilon, held_fixed, namespace, scan
from continuation.numerics.linalg import determinant_2x2, product
from continuation.numerics.multipliers import of_matrix
from continuation.orbits.unknowns import OrbitUnknowns


class Linearisation:
    """The points of `u`, each followed by the varied parameters in a row of `z`.

    `images` and `jacobians` are f(z) and f'(z), in the user's units. `factors` are the balanced
    Jacobians in the state round the cycle, and `monodromy` is their product from its first point.
    """

    def __init__(self, system: OrbitUnknowns, u: Array, settings: Settings) -> None:
        self.system, self.u, self.settings, self.xp = system, u, settings, namespace(u)
        self.points, self.z = system.points(u), system.rows(u)
        self.images, self.jacobians = system.slopes(u, self.z, settings)
        self.sizes = held_fixed(system.sizes(u, settings), self.xp)
        self.units = self.sizes[: system.dimension]
        self._monodromy: Array | None = None

    def with_jacobians(self, jacobians: Array) -> "Linearisation":
        other = copy.copy(self)
        other.jacobians, other._monodromy = jacobians, None
        return other

    @property
    def factors(self) -> Array:
        factors = self.jacobians[self.system.lead :, :, : len(self.units)]
        return factors if len(self.units) == 1 else factors * (self.units / self.units[:, None])

    @property
    def monodromy(self) -> Array:
        if self._monodromy is None:
            self._monodromy = shooting.monodromy(self.factors)
        return self._monodromy

    def multipliers(self) -> Array:
        """By falling modulus. Those that a huge one leaves on no known side of 1 are NaN."""
        size, period = self.system.dimension, self.system.period
        if size == 2 and period > 1:
            return of_matrix(self.monodromy, determinant_2x2(self.factors).prod())
        values = of_matrix(self.monodromy)
        if size == 1 or period == 1:
            return values
        # While the noise is small it cannot hide which side of 1 a multiplier is on.
        noise = epsilon(self.u) * abs(values[0])
        return self.xp.where((noise > 1e-4) & (abs(values) < 1e3 * noise), np.nan, values)

    def user_arguments(self) -> tuple[Array, Array, dict[str, Array]]:
        """The points, the monodromy matrix and the parameters, as a user's function takes them."""
        matrix = self.monodromy * (self.units[:, None] / self.units)
        points = self.points.reshape(-1, *self.system.shape)
        return points, matrix, self.system.params(self.u, self.settings)

    def carried(self, start: Array, added: Array | None = None) -> tuple[Array, Array]:
        """Rows v₀ = `start` after a turn of vᵢ₊₁ = Aᵢ vᵢ + addedᵢ, and each vᵢ on the way."""

        def advance(v: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
            image = product(v, row[0].T)
            return image if added is None else image + row[1], v

        columns = (self.factors,) if added is None else (self.factors, added)
        return scan(self.xp, advance, start, columns)

    def along(self, directions: Array) -> tuple[Array, Array]:
        """Each row of `z` with each of its balanced `directions`, as the derivatives take them."""
        z = self.z[self.system.lead :].repeat(directions.shape[1], axis=0)
        return z, (directions * self.units).reshape(len(z), -1)

    def monodromy_gradient(self, left: Array, right: Array) -> Array:
        """For each m, the gradient of Σᵣ left[m, r]ᵀ M right[r] in the points and the parameters.

        With vᵢ carried forward from the right and wᵢ back from the left, the change is
        Σᵢ wᵢᵀ f''(zᵢ)(vᵢ, dzᵢ). So the map is differentiated only in forward mode.
        """
        xp, size, count = self.xp, len(self.units), len(left)
        forward = self.carried(right)[1]
        second = self.system.derivatives.second(*self.along(forward), self.settings.params)
        flat = left.reshape(-1, size)
        back = scan(xp, lambda w, row: (product(w, row[0]), w), flat, (self.factors,), True)[1]
        back = (back / self.units).reshape(len(forward), count, -1, 1)
        terms = (back * second.reshape(len(forward), 1, back.shape[2], -1)).sum(axis=2)
        by_points = terms[:, :, :size].swapaxes(0, 1).reshape(count, -1)
        return xp.concatenate([by_points, terms[:, :, size:].sum(axis=0)], axis=1)


class Jet:
    """The second and third derivatives of the period's iterate along x + s v + s² h / 2.

    For each row of `v` they are B(v,v) + A h and C(v,v,v) + 3 B(v,h). Each factor is taken at
    the cycle's own point, so rounding does not grow along an unstable cycle.
    """

    def __init__(self, orbit: Linearisation, v: Array) -> None:
        units, firsts = orbit.units, orbit.carried(v)[1]
        bend, cubic = orbit.system.derivatives.in_state(*orbit.along(firsts), orbit.settings.params)
        self._orbit, self._zero = orbit, 0 * v
        self._bend = bend.reshape(*firsts.shape, -1) * (units / units[:, None])
        self._quadratic, self._cubic = self._bent(firsts), cubic.reshape(firsts.shape) / units

    def second(self) -> Array:
        """For h = 0."""
        return self._orbit.carried(self._zero, self._quadratic)[0]

    def third(self, h: Array) -> Array:
        seconds = self._orbit.carried(h, self._quadratic)[1]
        return self._orbit.carried(self._zero, self._cubic + 3 * self._bent(seconds))[0]

    def _bent(self, vectors: Array) -> Array:
        return (self._bend * vectors[:, :, None]).sum(axis=-1)
