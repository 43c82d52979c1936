"""The Neimark-Sacker curve: a cycle with multipliers exp(±iθ).

The extra unknown is κ = 1 - cos θ, which keeps its digits when the rotation is slow. With
N = M - I, the pair's plane is the null space of

    Q = M² - 2 cos θ M + I = N² + 2 κ M.

The period's iterate there is exp(iθ) z (1 + d |z|²). With ‖q‖ = 1, ⟨p, q⟩ = 1, and A, B, C its
derivatives at the first point (Kuznetsov, Elements of Applied Bifurcation Theory):

    Re d = ½ Re e^(-iθ) ⟨p, C(q,q,q̄) + 2 B(q, (I - A)⁻¹ B(q,q̄)) + B(q̄, (e^(2iθ) I - A)⁻¹ B(q,q))⟩
"""

import dataclasses

import numpy as np

from continuation.engine.defining_system import NO_EVENT, Attempt, Settings, Zero
from continuation.numerics import linalg
from continuation.numerics.arrays import (
    Array,
    constant,
    epsilon,
    held_fixed,
    integer,
    namespace,
    number,
    select,
)
from continuation.numerics.linalg import NullSpace, identity, product, resolvent
from continuation.numerics.multipliers import of_matrix
from continuation.orbits import critical_spaces
from continuation.orbits.kind import Kind
from continuation.orbits.linearisation import Jet, Linearisation
from continuation.orbits.multiplier_crossings import count
from continuation.runtime.status import Status

# κ at the strong resonances 1:2, 1:3 and 1:4. It is 0 at 1:1.
_RESONANCES = (2.0, 1.5, 1.0)
# Three directions in the critical plane are enough to separate the harmonics that are needed.
_PHASES = np.exp(1j * np.pi * np.arange(3) / 3)[:, None]


@dataclasses.dataclass(frozen=True)
class NeimarkSacker(Kind):
    name = "neimark_sacker"
    title = "Neimark-Sacker curve"
    extras = 1
    critical = 2
    crossings = ("fold_neimark_sacker", "flip_neimark_sacker", "double_neimark_sacker")
    specials = ("resonance_1_1", "resonance_1_2", "resonance_1_3", "resonance_1_4", "chenciner")

    def check(self) -> None:
        if self.dimension == 1:
            raise ValueError("A Neimark-Sacker point needs a state of two or more components.")

    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        value, rows, by_versine = (_in_the_plane if self.dimension == 2 else _bordered)(orbit)
        return value, orbit.xp.concatenate([rows, by_versine[:, None]], axis=1)

    def is_oriented(self) -> bool:
        return self.dimension == 2

    def inspect(self, orbit: Linearisation, multipliers: Array) -> tuple[Array, Array]:
        xp, versine, settings = orbit.xp, orbit.u[-1], orbit.settings
        plane, free = _plane(orbit.monodromy, versine), multipliers[:0]
        if self.dimension > 2:
            free = of_matrix(linalg.deflated(orbit.monodromy, plane.right))
        cubic = _balanced_coefficient(orbit, plane, versine)[0] / settings.rate
        cubic = cubic * critical_spaces.without_pole(orbit, free, 1)
        # The coefficient has a pole at each end of the curve.
        inside = self._inside(orbit.u, settings)
        cubic = select(inside.min() > epsilon(versine) ** 0.5, cubic, number(np.nan, versine))
        return free, xp.concatenate(
            [inside[:1], versine - constant(_RESONANCES, versine), cubic[None]]
        )

    def classify(self, zero: Zero) -> tuple[Array, Array]:
        code, multiplier = super().classify(zero)
        # At the 1:3 resonance d has a pole too, which leaves its real part to rounding.
        to_third = zero.at.values[
            self.rates + count(len(zero.at.free)) + self.specials.index("resonance_1_3")
        ]
        is_pole = critical_spaces.is_beside_pole(zero.at.free, 1) | (
            abs(to_third) < epsilon(to_third) ** 0.3
        )
        is_false = (code == self.code("chenciner")) & is_pole
        return select(is_false, integer(NO_EVENT), code), multiplier

    def margins(self, u: Array, anchor: Array, settings: Settings) -> Array:
        return namespace(u).concatenate(
            [super().margins(u, anchor, settings), self._inside(u, settings)]
        )

    @property
    def endings(self) -> tuple[Status, ...]:
        return (*super().endings, Status.NEUTRAL_SADDLE, Status.NEUTRAL_SADDLE)

    def critical_coefficient(self, orbit: Linearisation) -> Array:
        return coefficient(orbit, orbit.u[-1])

    def extras_from(self, multiplier: complex) -> list[float]:
        return [float(versine_of(np.asarray(multiplier))) if multiplier.imag else np.nan]

    def as_saved(self, u: Array, tangent: Array) -> tuple[Array, Array]:
        """A file holds cos θ."""
        xp, is_extra = namespace(u), np.arange(u.shape[1]) == u.shape[1] - 1
        return xp.where(is_extra, 1 - u, u), xp.where(is_extra, -tangent, tangent)

    def with_scales(self, settings: Settings, guess: Array) -> Settings:
        settings = super().with_scales(settings, guess)
        floor, typical = (
            namespace(guess).append(sizes[:-1], 2 * settings.rate**2)
            for sizes in (settings.floor, settings.typical)
        )
        return settings._replace(floor=floor, typical=typical)

    def rough(self, guess: Array, attempt: Attempt, noise: Array, settings: Settings) -> Array:
        """The angle is that of the complex multiplier nearest the unit circle."""
        xp, u = namespace(guess), super().rough(guess, attempt, noise, settings)
        values = of_matrix(Linearisation(self, u, settings).monodromy)
        nearest = values[(abs(xp.log(abs(values))) + 10 * (values.imag == 0)).argmin()]
        # A guess that came from an event knows its own angle.
        versine = select(xp.isnan(guess[-1]), xp.nan_to_num(versine_of(nearest), nan=1), guess[-1])
        return xp.append(u[:-1], versine)

    def _inside(self, u: Array, settings: Settings) -> Array:
        """Both are positive while the multipliers are complex."""
        return namespace(u).array([u[-1] / settings.rate**2, 2 - u[-1]])


def versine_of(multiplier: Array | np.ndarray) -> Array:
    xp = namespace(multiplier)
    return 2 * xp.sin(xp.arctan2(multiplier.imag, multiplier.real) / 2) ** 2


def coefficient(orbit: Linearisation, versine: Array) -> Array:
    found = _balanced_coefficient(orbit, _plane(orbit.monodromy, versine), versine)
    return critical_spaces.in_plain_units(orbit, *found, 3)


def _in_the_plane(orbit: Linearisation) -> tuple[Array, Array, Array]:
    """det M - 1 = tr N + det N = 0, and det N = 2 κ."""
    xp, unit = orbit.xp, identity(2, orbit.u)
    motion = orbit.monodromy - unit
    determinant, cofactors = linalg.determinant_2x2(motion), linalg.adjugate_2x2(motion)
    value = xp.array([motion[0, 0] + motion[1, 1] + determinant, determinant - 2 * orbit.u[-1]])
    rows = orbit.monodromy_gradient(xp.array([unit + cofactors, cofactors]), unit)
    return value, rows, constant([0, -2], value)


def _bordered(orbit: Linearisation) -> tuple[Array, Array, Array]:
    """G m = 0 for the 2 × 2 defect G of Q, bordered by its singular vectors.

    With v = V m: dG m = -Wᵀ dQ v, where dQ v = dM (N + 2 κ) v + N dM v + 2 M v dκ.
    """
    xp, matrix, versine = orbit.xp, orbit.monodromy, orbit.u[-1]
    motion, space = matrix - identity(len(matrix), matrix), _plane(matrix, versine)
    # Any vector of the critical plane but an eigenvector gives two independent equations.
    restricted = held_fixed(product(space.right.T, product(motion, space.right)), xp)
    mixes = xp.asarray(constant([[1, 0, 0.6], [0, 1, 0.8]], matrix))
    images = product(restricted, mixes)
    mix = mixes[:, abs(mixes[0] * images[1] - mixes[1] * images[0]).argmax()]
    v, w = product(space.right, mix), -space.left.T
    right = xp.array([product(motion, v) + 2 * versine * v, v])
    rows = orbit.monodromy_gradient(xp.stack([w, product(w, motion)], axis=1), right)
    return product(space.defect, mix), rows, 2 * product(w, product(matrix, v))


def _plane(matrix: Array, versine: Array) -> NullSpace:
    motion = matrix - identity(len(matrix), matrix)
    return linalg.null_space(product(motion, motion) + 2 * versine * matrix, 2)


def _balanced_coefficient(
    orbit: Linearisation, plane: NullSpace, versine: Array
) -> tuple[Array, Array]:
    xp, matrix = orbit.xp, orbit.monodromy
    turn = 1 - versine + 1j * xp.sqrt(versine * (2 - versine))
    right, left = plane.right[:, 0], plane.left[:, 0]
    q, p = critical_spaces.normalised(
        product(matrix, right) - turn.conj() * right, product(matrix.T, left) - turn.conj() * left
    )
    phases = constant(_PHASES, q)
    jet = Jet(orbit, 2 * (phases * q).real)
    second = jet.second()
    mixed = resolvent(matrix, 1.0, second.sum(axis=0) / 3)
    doubled = resolvent(matrix, turn * turn, (second / phases**2).sum(axis=0) / 3)
    third = jet.third(mixed + 2 * (phases**2 * doubled).real)
    return ((p * third / phases).sum() / turn).real / 18, q
