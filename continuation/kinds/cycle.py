"""The branch: a cycle along one parameter, with no equation but those of the orbit."""

import dataclasses

import numpy as np

from continuation.engine.defining_system import NO_EVENT, Attempt, Settings, Tests, Zero
from continuation.kinds import branch_point, flip, fold, neimark_sacker
from continuation.numerics.arrays import (
    Array,
    constant,
    epsilon,
    integer,
    namespace,
    number,
    select,
    when,
)
from continuation.orbits import border_collisions
from continuation.orbits.kind import Kind
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.rough_guesses import TRANSIENT, shakes


@dataclasses.dataclass(frozen=True)
class FreeCycle(Kind):
    """A kind that fixes no multiplier, so that it meets bifurcations of codimension 1."""

    def coefficient(self, u: Array, code: Array, multiplier: Array, settings: Settings) -> Array:
        orbit, eps, value = Linearisation(self, u, settings), epsilon(u), number(np.nan, u)
        values = orbit.multipliers()
        gaps = abs(values - multiplier)
        # There is no normal form if the critical multiplier is repeated, or another is +1.
        simple = ((gaps < eps**0.4 * settings.rate) | (abs(values - 1) < eps**0.75)).sum() <= 1
        is_fold = (code == self.code("fold")) | (code == self.code("branch_point"))
        value = when(simple & is_fold, lambda: fold.coefficient(orbit), value)
        value = when(simple & (code == self.code("flip")), lambda: flip.coefficient(orbit), value)
        if self.dimension == 1:
            return value

        def of_pair() -> Array:
            return neimark_sacker.coefficient(
                orbit, neimark_sacker.versine_of(values[gaps.argmin()])
            )

        return when(simple & (code == self.code("neimark_sacker")), of_pair, value)


@dataclasses.dataclass(frozen=True)
class CycleBranch(FreeCycle):
    name = "cycle"
    title = "Branch"
    varies = 1

    def classify(self, zero: Zero) -> tuple[Array, Array]:
        """At a fold the branch turns and a multiplier passes +1. One alone marks a branch point."""
        code, multiplier = super().classify(zero)
        values = zero.at.values
        eps, before, after = epsilon(values), zero.sides.values[0, :2], zero.sides.values[1, :2]
        # A zero on an end of the curve has no sign on that side.
        least = constant([eps**0.6, 1000 * eps], values)
        is_fold = ((before * after < 0) | (abs(before) < least) | (abs(after) < least)).all()
        turns = zero.test == 0
        # Where a smooth branch turns, the test for +1 vanishes too, though on a long cycle it may
        # be too steep to look so. In a corner it does not, and its jump makes the event.
        is_zero = (abs(values[1]) < eps**0.2) | is_fold
        if self.may_have_corners:
            nearer = namespace(values).minimum(abs(before[1]), abs(after[1]))
            is_zero &= (abs(values[1]) < nearer / 2) | (abs(values[1]) < zero.at.noise[1])
        singular = (code == self.code("fold")) | (turns & is_zero)
        meaning = select(is_fold, self.code("fold"), self.code("branch_point"))
        other = select(turns, integer(NO_EVENT), code), multiplier
        return select(singular, (meaning, number(1, multiplier)), other)

    @property
    def locates_collapse(self) -> bool:
        """In two parameters the equations are too degenerate there to locate anything."""
        return True

    def classify_collapse(self, last: Tests, gap: Array) -> tuple[Array, Array]:
        smooth = self.code("branch_point"), number(1, last.multipliers)
        if not self.may_have_corners:
            return smooth
        # Only a corner can be approached so closely, and with no multiplier near +1.
        is_corner = (gap < epsilon(gap) ** 0.4) & (abs(last.values[1]) > epsilon(gap) ** 0.25)
        return select(
            is_corner, (self.code("border_collision"), number(np.nan, last.multipliers)), smooth
        )

    def branching(
        self, new: Kind, settings: Settings, orbit: Linearisation, tangent: Array, event: str
    ) -> list[np.ndarray]:
        """A basis of the directions in which a branch of the system `new` can leave an event."""
        if event == "border_collision":
            return border_collisions.doubling_directions(new, settings, orbit.u, tangent)
        if event == "flip":
            return flip.doubling_directions(orbit)
        return branch_point.crossing_directions(orbit, tangent)

    def tied_event(
        self, settings: Settings, u: Array, tangent: Array, test: Array, code: Array, active: Array
    ) -> Array:
        singular = code == self.code("branch_point")
        regular = super().tied_event(settings, u, tangent, test, code, active & ~singular)
        return select(
            singular, branch_point.tied_point(self, settings, u, active & singular), regular
        )

    def attempts(self) -> list[Attempt]:
        """The parameter moves only if no cycle is found near the guess at its given value."""
        held = Attempt(hold=self.states)
        attracted, sizes = held._replace(transient=TRANSIENT), shakes(self, 0.02, 16)
        return [
            held,
            *([attracted, Attempt()] if self.period > 1 else [Attempt(), attracted]),
            held._replace(shake_params=1e-3),
            *(held._replace(shake_state=shake) for shake in sizes),
            *(
                Attempt(shake_state=shake, shake_params=shake / 6, transient=transient)
                for shake in sizes
                for transient in (0, TRANSIENT)
            ),
        ]
