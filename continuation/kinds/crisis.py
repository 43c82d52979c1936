"""The crisis curve: a critical point of a scalar map that lands on a cycle after `lead` steps."""

import dataclasses

from continuation.engine.defining_system import Attempt, Settings
from continuation.kinds.superstable import Superstable
from continuation.numerics.arrays import Array, namespace
from continuation.orbits import rough_guesses


@dataclasses.dataclass(frozen=True)
class Crisis(Superstable):
    name = "crisis"
    title = "Crisis curve"
    options = ("target", "steps")
    has_stability = False

    def rough_points(
        self, guess: Array, varied: Array, kept: Array, attempt: Attempt, settings: Settings
    ) -> Array:
        critical = self.critical_point(guess[0], varied, attempt, settings)
        approach = rough_guesses.images(self, critical, varied, self.lead, settings)
        target = rough_guesses.images(self, guess[self.lead], varied, self.period, settings)
        target = rough_guesses.refined_cycle(self, target, varied, self.refines(attempt), settings)
        return namespace(guess).concatenate([approach, target])

    def remoteness(self, copies: Array, guess: Array, settings: Settings) -> Array:
        """The target was guessed too."""
        gap = self.displacement(copies, guess)[:, self.lead]
        size = abs(copies[:, self.lead]) + abs(guess[self.lead]) + settings.typical[0]
        return super().remoteness(copies, guess, settings) + abs(gap) / size
