"""The defining system of each kind of curve, with its tests and what their zeros mean."""

import dataclasses
from typing import ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.core import linalg, shooting
from continuation.core.linalg import NullSpace
from continuation.core.multipliers import inside_circle, of_matrix
from continuation.core.status import Status
from continuation.engine.system import KINDS, NO_EVENT, Attempt, Reading, Setup, epsilon
from continuation.systems import normal_forms, spectral_tests
from continuation.systems.normal_forms import Cycle
from continuation.systems.orbit_system import TRANSIENT, OrbitSystem, refined


@dataclasses.dataclass(frozen=True)
class Watched(OrbitSystem):
    """The tests are, in order: each parameter's rate, the spectral tests, specials, the user's."""

    # How many multipliers the equations fix, and what it means when another is +1, -1 or complex.
    critical: ClassVar[int] = 0
    crossings: ClassVar[tuple[str, ...]] = ("fold", "flip", "neimark_sacker")
    specials: ClassVar[tuple[str, ...]] = ()

    def cycle(self, u: Array, factors: Array, setup: Setup) -> Cycle:
        matrix = self.balanced_monodromy(u, factors, setup)
        return Cycle(self.stepper(u, setup), self.points(u), self.units(u, setup), matrix)

    def inspect(self, u: Array, cycle: Cycle, multipliers: Array) -> tuple[Array, Array]:
        """The multipliers that the equations leave free, and the special tests."""
        return multipliers, jnp.zeros(0, u.dtype)

    def read(self, u: Array, tangent: Array, setup: Setup) -> Reading:
        factors = self.factors(u, setup)
        cycle = self.cycle(u, factors, setup)
        multipliers = self.multipliers(cycle.matrix, factors)
        others, specials = self.inspect(u, cycle, multipliers)
        tests = [
            self.varied(tangent / self.weights(u, setup)),
            spectral_tests.values(others),
            specials,
            *(self.evaluate(event, u, factors, setup)[None] for event in self.events),
        ]
        stable = inside_circle(others if self.critical else multipliers)
        return Reading(jnp.concatenate(tests).astype(u.dtype), multipliers, others, stable)

    def classify(
        self, test: Array, at: Reading, ends: Reading, vanishes: Array
    ) -> tuple[Array, Array]:
        rates, spectral = len(self.names), spectral_tests.count(len(at.others))
        named = ["turning_point"] * (rates + spectral) + list(self.specials)
        codes = [*map(KINDS.index, named), *range(len(KINDS), len(self.kinds))]
        kind = jnp.asarray(codes, jnp.int32)[test]
        special = (test >= rates + spectral) & (test < len(named))
        kind = jnp.where(special & ~vanishes, NO_EVENT, kind)
        if not spectral:
            return kind, jnp.full((), jnp.nan, at.multipliers.dtype)
        multiplier, sort = spectral_tests.culprit(
            jnp.maximum(test - rates, 0), at.others, ends.others
        )
        crossing = jnp.asarray([KINDS.index(name) for name in self.crossings], jnp.int32)[sort]
        crosses = (test >= rates) & (test < rates + spectral)
        return jnp.where(crosses, crossing, kind), jnp.where(crosses, multiplier, jnp.nan)


@dataclasses.dataclass(frozen=True)
class Branch(Watched):
    """A cycle, along one parameter."""

    kind = "cycle"

    def classify(
        self, test: Array, at: Reading, ends: Reading, vanishes: Array
    ) -> tuple[Array, Array]:
        """At a fold the branch turns and a multiplier passes +1. One alone marks a branch point."""
        kind, multiplier = super().classify(test, at, ends, vanishes)
        eps = epsilon(at.tests)
        before, after = ends.tests[:, :2]
        on_end = jnp.minimum(jnp.abs(before), jnp.abs(after)) < np.array(
            [eps**0.6, 1000 * eps], before.dtype
        )
        is_fold = jnp.all((before * after < 0) | on_end)
        singular = (kind == KINDS.index("fold")) | ((test == 0) & (jnp.abs(at.tests[1]) < eps**0.2))
        meaning = jnp.where(is_fold, KINDS.index("fold"), KINDS.index("branch_point"))
        return jnp.where(singular, meaning.astype(jnp.int32), kind), jnp.where(
            singular, 1, multiplier
        )

    def attempts(self) -> list[Attempt]:
        """The parameter moves only if no cycle is found near the guess at its given value."""
        held = Attempt(hold=self.states)
        attracted = held._replace(transient=TRANSIENT)
        shakes = np.geomspace(0.02, 3, 16 if self.states < 20 else 3)
        return [
            held,
            *([attracted, Attempt()] if self.period > 1 else [Attempt(), attracted]),
            held._replace(shake_params=1e-3),
            *(held._replace(shake_state=shake) for shake in shakes),
            *(
                Attempt(shake_state=shake, shake_params=shake / 6, transient=transient)
                for shake in shakes
                for transient in (0, TRANSIENT)
            ),
        ]


@dataclasses.dataclass(frozen=True)
class Conditioned(Watched):
    """A cycle on which the user's `condition` is zero."""

    kind = "condition"

    def defining(self, u: Array, factors: Array, setup: Setup) -> Array:
        assert self.condition is not None
        return self.evaluate(self.condition, u, factors, setup)[None]

    def copies(self, u: Array) -> Array:
        return u[None]


@dataclasses.dataclass(frozen=True)
class Fold(Watched):
    """A cycle with a multiplier of +1."""

    kind = "fold"
    critical = 1
    crossings = ("resonance_1_1", "fold_flip", "fold_neimark_sacker")
    multiplier: ClassVar[int] = 1

    @property
    def oriented(self) -> bool:
        return self.dimension <= 2

    def space(self, matrix: Array) -> NullSpace:
        return real_space(matrix, self.multiplier)

    def defining(self, u: Array, factors: Array, setup: Setup) -> Array:
        return self.space(self.balanced_monodromy(u, factors, setup)).defect[0]

    def inspect(self, u: Array, cycle: Cycle, multipliers: Array) -> tuple[Array, Array]:
        if self.dimension == 1:
            others = multipliers[:0]
        elif self.dimension == 2:
            others = jnp.sum(multipliers, keepdims=True) - self.multiplier
        else:
            rest = linalg.deflated(cycle.matrix, self.space(cycle.matrix).right)
            others = of_matrix(rest)
        return others, jnp.zeros(0, u.dtype)

    def classify(
        self, test: Array, at: Reading, ends: Reading, vanishes: Array
    ) -> tuple[Array, Array]:
        """The quadratic coefficient vanishes exactly where both parameters stand still."""
        kind, multiplier = super().classify(test, at, ends, vanishes)
        still = (test < 2) & jnp.all(jnp.abs(at.tests[:2]) < epsilon(at.tests) ** 0.4)
        return jnp.where(still & (self.multiplier == 1), KINDS.index("cusp"), kind), multiplier


@dataclasses.dataclass(frozen=True)
class Flip(Fold):
    """A cycle with a multiplier of -1."""

    kind = "flip"
    crossings = ("fold_flip", "resonance_1_2", "flip_neimark_sacker")
    specials = ("generalized_flip",)
    multiplier = -1

    def inspect(self, u: Array, cycle: Cycle, multipliers: Array) -> tuple[Array, Array]:
        others = super().inspect(u, cycle, multipliers)[0]
        coefficient = normal_forms.flip(cycle, self.space(cycle.matrix))[0]
        return others, (coefficient * _without_pole(others, 1) * _without_pole(others, -1))[None]


@dataclasses.dataclass(frozen=True)
class NeimarkSacker(Watched):
    """A cycle with multipliers exp(±iθ). The extra unknown is cos θ."""

    kind = "neimark_sacker"
    extras = 1
    critical = 2
    crossings = ("fold_neimark_sacker", "flip_neimark_sacker", "double_neimark_sacker")
    specials = ("resonance_1_1", "resonance_1_2", "resonance_1_3", "resonance_1_4", "chenciner")

    @property
    def oriented(self) -> bool:
        return self.dimension == 2

    def defining(self, u: Array, factors: Array, setup: Setup) -> Array:
        matrix = self.balanced_monodromy(u, factors, setup)
        if self.dimension == 2:
            trace = matrix[0, 0] + matrix[1, 1]
            return jnp.stack([linalg.determinant_2x2(matrix) - 1, trace - 2 * u[-1]])
        space = complex_space(matrix, u[-1])
        # Any vector of the critical plane but an eigenvector gives two independent equations.
        plane = lax.stop_gradient(linalg.product(space.right.T, matrix @ space.right))
        mixes = jnp.asarray([[1, 0, 0.6], [0, 1, 0.8]], u.dtype)
        images = linalg.product(plane, mixes)
        turning = jnp.abs(mixes[0] * images[1] - mixes[1] * images[0])
        return linalg.product(space.defect, mixes[:, jnp.argmax(turning)])

    def inspect(self, u: Array, cycle: Cycle, multipliers: Array) -> tuple[Array, Array]:
        cosine = u[-1]
        space = complex_space(cycle.matrix, cosine)
        others = multipliers[:0]
        if self.dimension > 2:
            others = of_matrix(linalg.deflated(cycle.matrix, space.right))
        coefficient = normal_forms.neimark_sacker(cycle, space, cosine)[0]
        coefficient *= _without_pole(others, 1)
        coefficient = jnp.where(1 - cosine**2 > epsilon(u) ** 0.5, coefficient, jnp.nan)
        return others, jnp.append(cosine - np.array([1, -1, -0.5, 0], u.dtype), coefficient)

    def margins(self, u: Array, anchor: Array, setup: Setup) -> Array:
        return jnp.append(super().margins(u, anchor, setup), 1 - jnp.abs(u[-1]))

    @property
    def endings(self) -> tuple[Status, ...]:
        return (*super().endings, Status.NEUTRAL_SADDLE)

    def rough(self, guess: Array, attempt: Attempt, noise: Array, setup: Setup) -> Array:
        """The angle is that of the complex multiplier nearest the unit circle."""
        u = super().rough(guess, attempt, noise, setup)
        values = of_matrix(shooting.monodromy(self.factors(u, setup)))
        nearest = values[jnp.argmin(jnp.abs(jnp.log(jnp.abs(values))) + 10 * (values.imag == 0))]
        cosine = jnp.nan_to_num(nearest.real / jnp.abs(nearest))
        # A guess that came from an event knows its own angle.
        return jnp.append(u[:-1], jnp.where(jnp.isnan(guess[-1]), cosine, guess[-1]))


@dataclasses.dataclass(frozen=True)
class Superstable(Watched):
    """A cycle of a scalar map whose first point is a critical point."""

    kind = "superstable"

    def defining(self, u: Array, factors: Array, setup: Setup) -> Array:
        return factors[0, 0]

    def inspect(self, u: Array, cycle: Cycle, multipliers: Array) -> tuple[Array, Array]:
        return multipliers[:0], jnp.zeros(0, u.dtype)

    def copies(self, u: Array) -> Array:
        return u[None]

    def rough_points(self, step: shooting.Step, guess: Array, attempt: Attempt) -> Array:
        wanted = attempt.refine | (attempt.shake_params > 0)
        critical = refined(jax.jacfwd(step), guess[0], wanted)
        if not self.lead:
            return shooting.rough_points(step, critical, self.period)
        target = shooting.rough_points(step, guess[self.lead], self.period)
        target = self.refined_cycle(step, target, wanted)
        return jnp.concatenate([shooting.rough_points(step, critical, self.lead), target])


@dataclasses.dataclass(frozen=True)
class Crisis(Superstable):
    """A critical point of a scalar map that lands on a cycle after `lead` steps."""

    kind = "crisis"

    def remoteness(self, u: Array, guess: Array, setup: Setup) -> Array:
        target, guessed = u[self.lead], guess[self.lead]
        gap = self.displacement(u, guess)[self.lead]
        miss = jnp.abs(gap) / (jnp.abs(target) + jnp.abs(guessed) + setup.floor[0])
        return super().remoteness(u, guess, setup) + miss


SYSTEMS: dict[str, type[Watched]] = {
    system.kind: system
    for system in (Branch, Fold, Flip, NeimarkSacker, Superstable, Crisis, Conditioned)
}


def real_space(matrix: Array, multiplier: int) -> NullSpace:
    return linalg.null_space(matrix - multiplier * jnp.eye(len(matrix), dtype=matrix.dtype), 1)


def complex_space(matrix: Array, cosine: Array) -> NullSpace:
    """The plane of the multipliers exp(±iθ), which M² - 2 cos θ M + I sends to zero."""
    unit = jnp.eye(len(matrix), dtype=matrix.dtype)
    return linalg.null_space(linalg.product(matrix, matrix) - 2 * cosine * matrix + unit, 2)


def coefficient(system: Watched, setup: Setup, u: Array, cosine: Array, kind: str) -> Array:
    """The normal-form coefficient of a fold, a flip or a Neimark-Sacker point."""
    cycle = system.cycle(u, system.factors(u, setup), setup)
    if kind == "neimark_sacker":
        found = normal_forms.neimark_sacker(cycle, complex_space(cycle.matrix, cosine), cosine)
    elif kind == "flip":
        found = normal_forms.flip(cycle, real_space(cycle.matrix, -1))
    else:
        found = normal_forms.fold(cycle, real_space(cycle.matrix, 1))
    return normal_forms.in_plain_units(*found, cycle.units, 2 if kind == "fold" else 3)


def _without_pole(others: Array, point: int) -> Array | float:
    """A factor that cancels the pole of a coefficient where another multiplier passes `point`."""
    if not len(others):
        return 1.0
    distance = spectral_tests.signed_distance(others, point)
    # On the pole itself, where a volume-preserving map can stay, the product is only rounding.
    return jnp.where(jnp.abs(distance) < epsilon(distance) ** 0.7, jnp.nan, jnp.tanh(distance))
