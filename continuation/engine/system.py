"""What the stepper needs to know about a curve: its equations, its metric and its tests."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.core import linalg
from continuation.core.status import Status

KINDS = (
    "fold",
    "flip",
    "neimark_sacker",
    "branch_point",
    "turning_point",
    "cusp",
    "generalized_flip",
    "chenciner",
    "resonance_1_1",
    "resonance_1_2",
    "resonance_1_3",
    "resonance_1_4",
    "fold_flip",
    "fold_neimark_sacker",
    "flip_neimark_sacker",
    "double_neimark_sacker",
)
NO_EVENT = -1


class Setup(NamedTuple):
    """The numbers of a problem. Changing them compiles nothing.

    An unknown is measured against its own size, but no less than `floor` nor more than `ceiling`.
    """

    params: dict[str, Any]
    low: Any
    high: Any
    floor: Any
    ceiling: Any
    max_step: Any
    tolerance: Any


class Reading(NamedTuple):
    """What is measured at a point. An event is a zero of one of the `tests`.

    `others` are the multipliers that the defining equations leave free.
    """

    tests: Any
    multipliers: Any
    others: Any
    stable: Any


class Attempt(NamedTuple):
    """One way to turn a rough guess into a point of the curve.

    `hold` is the unknown to keep as guessed, or -1 to move all as little as possible. Attempts
    run in order, and the search stops at the first `decisive` one by which any has succeeded.
    """

    hold: Any = -1
    decisive: Any = True
    shake_state: Any = 0.0
    shake_params: Any = 0.0
    transient: Any = 0
    refine: Any = False


def epsilon(array: Any) -> float:
    return float(jnp.finfo(array.dtype).eps)


@dataclasses.dataclass(frozen=True)
class System:
    """n equations in n + 1 unknowns `u`. Hashable, so it is the static argument of each stage."""

    @property
    def longest_step(self) -> float:
        """In the metric of `weights`, when the user sets no `max_step`."""
        return 0.01

    @property
    def oriented(self) -> bool:
        """Whether the sign of the Jacobian's determinant is continuous along a regular curve."""
        return True

    @property
    def kinds(self) -> tuple[str, ...]:
        """The name of each code that `classify` returns."""
        return KINDS

    @property
    def rates(self) -> int:
        """How many of the tests, the first ones, are components of the tangent."""
        return 0

    @property
    def user_tests(self) -> int:
        """How many of the tests, the last ones, are the user's."""
        return len(self.kinds) - len(KINDS)

    def residual(self, u: Array, setup: Setup) -> Array:
        raise NotImplementedError

    def linear_step(self, u: Array, normal: Array, setup: Setup) -> tuple[Array, Array, Array]:
        """The Newton step across `normal`, the tangent with normal·tangent = 1, the orientation."""
        weights = self.weights(u, setup)
        jacobian, value = jax.jacfwd(lambda v: (self.residual(v, setup),) * 2, has_aux=True)(u)
        matrix = jnp.concatenate([jacobian, normal[None]]) * weights
        last = np.eye(len(u), dtype=u.dtype)[-1]
        solved, sign = linalg.solve(matrix, jnp.stack([jnp.append(-value, last[0]), last], axis=1))
        return solved[:, 0] * weights, solved[:, 1] * weights, sign * self.oriented

    def weights(self, u: Any, setup: Setup) -> Any:
        """The unit of each unknown in the arclength, which adapts along the curve."""
        return abs(u).clip(min=setup.floor).clip(max=setup.ceiling)

    def displacement(self, u: Any, origin: Any) -> Any:
        """u - origin, between solutions that may be written a whole turn of an angle apart."""
        return u - origin

    def beside(self, u: Any, other: Any) -> Any:
        """The solution `u`, written with its angles on the same turn as those of `other`."""
        return u + (self.displacement(u, other) - (u - other))

    def ruler(self, weights: Array) -> Array:
        """The unit of each unknown in the length that `max_step` limits."""
        return jnp.ones_like(weights)

    def read(self, u: Array, tangent: Array, setup: Setup) -> Reading:
        raise NotImplementedError

    def classify(
        self, test: Array, at: Reading, ends: Reading, vanishes: Array
    ) -> tuple[Array, Array]:
        """The code of the event at a zero of `test`, and the multiplier that caused it, if any.

        `ends` holds the readings just before and just after. `vanishes` is false at a pole.
        """
        raise NotImplementedError

    def margins(self, u: Array, anchor: Array, setup: Setup) -> Array:
        """Quantities that end the curve by turning negative, on the way from `anchor` to `u`."""
        return jnp.zeros(0, u.dtype)

    @property
    def endings(self) -> tuple[Status, ...]:
        """The reason that goes with each margin."""
        return ()

    def ending(self, u: Array, anchor: Array, noise: Array, setup: Setup) -> Array:
        """The reason for the most negative margin, or PENDING if none is below `-noise`."""
        if not self.endings:
            return jnp.int32(Status.PENDING)
        margins = jnp.nan_to_num(self.margins(u, anchor, setup))
        reason = jnp.asarray(self.endings, jnp.int32)[jnp.argmin(margins)]
        return jnp.where(jnp.min(margins) < -noise, reason, jnp.int32(Status.PENDING))

    def runs_away(self, u: Array, tangent: Array, setup: Setup) -> Array:
        """Whether the curve is on its way to infinity."""
        return jnp.max(jnp.abs(u)) > float(jnp.finfo(u.dtype).max) ** 0.9

    def confined(self, u: Any) -> Any:
        """`u`, with any rounding past the edge of a valid range undone."""
        return u

    def copies(self, u: Array) -> Array:
        """Every way to write the same solution, one a row."""
        return u[None]

    def attempts(self) -> list[Attempt]:
        raise NotImplementedError

    def rough(self, guess: Array, attempt: Attempt, noise: Array, setup: Setup) -> Array:
        """Where Newton starts for one attempt. `noise` has a number in (-1, 1) for each unknown."""
        raise NotImplementedError

    def verdict(self, u: Array, setup: Setup) -> Array:
        """`Status.OK` if this solution of the equations is of the kind that was asked for."""
        return jnp.int32(Status.OK)

    def remoteness(self, u: Array, guess: Array, setup: Setup) -> Array:
        """How far a solution is from the guess."""
        return linalg.length((u - guess) / self.weights(guess, setup))

    def heading(self, tangent: Array) -> Array:
        """A number that is positive when `tangent` points forward."""
        return tangent[-1]
