"""The part of a kind that says how a rough guess is turned into its first point."""

from typing import ClassVar

from continuation.engine.defining_system import Attempt, Settings
from continuation.numerics.arrays import Array, namespace, select, when
from continuation.orbits import rough_guesses, scales
from continuation.orbits.rough_guesses import TRANSIENT
from continuation.orbits.unknowns import OrbitUnknowns


class Start:
    """These defaults suit a cycle in two parameters.

    One that `needs_orbit` can start only from a whole orbit that has been solved for.
    """

    needs_orbit: ClassVar[bool] = False

    def extras_from(self, multiplier: complex) -> list[float]:
        """A guess of the extra unknowns from an event's multiplier, which may be NaN."""
        return []

    def chosen(
        self, system: OrbitUnknowns, settings: Settings, guess: Array, given: object
    ) -> tuple[OrbitUnknowns, Array]:
        """For a driver: the system and guess, once any `constants` that depend on it are chosen.

        `given` is the guess as the user gave it.
        """
        return system, guess

    def with_scales(self, system: OrbitUnknowns, settings: Settings, guess: Array) -> Settings:
        return scales.measured(system, settings, guess)

    def attempts(self, system: OrbitUnknowns) -> list[Attempt]:
        """Each way to start is tried with either parameter held, and with neither."""
        first, second = system.states, system.states + 1
        shaken = [
            Attempt(shake_state=shake, shake_params=shake / 6, transient=TRANSIENT * (i % 2))
            for i, shake in enumerate(rough_guesses.shakes(system, 0.1, 64))
        ]
        refined = Attempt(refine=True, decisive=False)
        ways = [refined, Attempt(), Attempt(transient=TRANSIENT, refine=True), *shaken]
        return holding(ways, [second] if None in system.names else [-1, first, second])

    def rough(
        self,
        system: OrbitUnknowns,
        guess: Array,
        attempt: Attempt,
        noise: Array,
        settings: Settings,
    ) -> Array:
        """Where Newton starts for one attempt. `noise` has a number in (-1, 1) for each unknown."""
        u = rough_guesses.shaken(system, guess, attempt, noise, settings)
        # Iterating would lead a listed cycle off to another, so that waits for the shaken attempts.
        kept = rough_guesses.is_listed(system.points(guess)) & (attempt.shake_state == 0)
        points = self.points(system, u, kept, attempt, settings)
        return namespace(u).concatenate([points.ravel(), u[system.states :]])

    def points(
        self, system: OrbitUnknowns, u: Array, kept: Array, attempt: Attempt, settings: Settings
    ) -> Array:
        """Those of `u` if they are to be `kept`, and otherwise the images of the first."""
        xp, guess, varied = namespace(u), system.points(u), system.varied(u)

        def iterated() -> Array:
            z, steps = xp.concatenate([guess[0], varied]), attempt.transient * system.period
            x = system.derivatives.iterated(z, steps, settings.params)
            return rough_guesses.images(system, x, varied, system.period, settings)

        points = when(~kept, iterated, guess)
        # On a branch that is what Newton does next, and on a long cycle it would be slow.
        if system.rates == 1 or (system.states > 100 and system.period > 2):
            return points
        wanted = xp.asarray(attempt.refine)[()]
        return rough_guesses.refined_cycle(system, points, varied, wanted, settings)

    def distances(
        self, system: OrbitUnknowns, copies: Array, guess: Array, settings: Settings
    ) -> Array:
        """Of each of `copies` from the guess: by the parameters, and the points guessed."""
        xp = namespace(guess)
        sizes = xp.minimum(settings.ceiling, abs(copies) + abs(guess) + settings.typical)
        squares = (system.displacement(copies, guess) / sizes) ** 2
        each = system.points(squares).mean(axis=2)
        listed = rough_guesses.is_listed(system.points(guess)[system.lead :])
        of_points = select(listed, each.mean(axis=1), each[:, 0])
        return xp.sqrt(of_points + system.varied(squares).sum(axis=1))


def holding(ways: list[Attempt], holds: list[int]) -> list[Attempt]:
    """Each of the `ways`, with each of these unknowns held in turn."""
    return [
        way._replace(hold=hold, decisive=way.decisive and hold == holds[-1])
        for way in ways
        for hold in holds
    ]
