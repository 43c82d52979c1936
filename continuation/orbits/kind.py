"""What a kind of curve may define, with the defaults that most kinds keep.

The test functions are, in order: each varied parameter's rate along the curve, the crossings of
the multipliers that the equations leave free, the kind's `specials`, and the user's events.
"""

import dataclasses
import functools
from typing import ClassVar

import numpy as np

from continuation.engine.defining_system import NO_EVENT, Attempt, Settings, Tests, Zero
from continuation.engine.implicit_derivatives import tied_zero
from continuation.numerics.arrays import Array, epsilon, integer, namespace, number, select, when
from continuation.numerics.multipliers import inside_circle, without_lost
from continuation.orbits import border_collisions, multiplier_crossings, rough_guesses, scales
from continuation.orbits.conditions import Condition
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.multiple_shooting import MultipleShooting
from continuation.orbits.rough_guesses import TRANSIENT

# Kernels report an event by its place in this list, which the user's events follow. So it is
# fixed, and any other name comes after those.
RESERVED_EVENTS = (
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


@dataclasses.dataclass(frozen=True)
class Kind(MultipleShooting):
    """A subclass gives its `name` and its `defining` equations. All the rest is optional.

    Attributes:
        varies: How many parameters vary along it.
        options: The arguments that it needs, and other kinds do not take.
        critical: How many multipliers its equations fix.
        crossings: The events at which a free multiplier is +1, is -1, and is complex.
        specials: The events at the zeros of the test functions from `inspect`.
        has_stability: Whether it means anything to call one of its points stable.
        starts_from_orbit: Whether it can start only from a whole orbit that has been solved for.
        source_period: Of the cycle that the orbit leaves, if it leaves one.
    """

    events: tuple[Condition, ...] = ()
    condition: Condition | None = None
    source_period: int = 0

    name: ClassVar[str]
    title: ClassVar[str]
    varies: ClassVar[int] = 2
    options: ClassVar[tuple[str, ...]] = ()
    critical: ClassVar[int] = 0
    crossings: ClassVar[tuple[str, str, str]] = ("fold", "flip", "neimark_sacker")
    specials: ClassVar[tuple[str, ...]] = ()
    has_stability: ClassVar[bool] = True
    starts_from_orbit: ClassVar[bool] = False

    @property
    def caption(self) -> str:
        return f"{self.title} of period {self.period}"

    @classmethod
    def function_option(cls) -> str | None:
        """The argument by which the user gives its `condition`, if it has one."""
        return next((name for name in ("condition", "boundary") if name in cls.options), None)

    def check(self) -> None:
        """Raise if this map can have no such curve."""

    def inspect(self, orbit: Linearisation, multipliers: Array) -> tuple[Array, Array]:
        """The free multipliers, and the special test functions, each of about unit size."""
        return multipliers, orbit.u[:0]

    def critical_coefficient(self, orbit: Linearisation) -> Array:
        """The normal-form coefficient of the bifurcation that the curve follows."""
        return number(np.nan, orbit.u)

    def extras_from(self, multiplier: complex) -> list[float]:
        """A guess of the extra unknowns from an event's multiplier, which may be NaN."""
        return []

    def as_saved(self, u: Array, tangent: Array) -> tuple[Array, Array]:
        """Rows of unknowns and of tangents as a file holds them, and back again."""
        return u, tangent

    @property
    def closes_over_tracers(self) -> bool:
        functions = (self.f, *self.events, *[self.condition] * bool(self.condition))
        return any(one and one.recording and one.recording.is_traced for one in functions)

    def with_scales(self, settings: Settings, guess: Array) -> Settings:
        return scales.measured(self, settings, guess)

    def reported(self, multipliers: Array) -> Array:
        """Multipliers as users get them. One that is only known to be small is NaN too."""
        if self.dimension <= 2 or self.period == 1:
            return multipliers
        return without_lost(multipliers, abs(multipliers[..., :1]))

    # Events.

    @functools.cached_property
    def event_names(self) -> tuple[str, ...]:
        own = [name for name in (*self.crossings, *self.specials) if name not in RESERVED_EVENTS]
        users = (event.name for event in self.events)
        return (*RESERVED_EVENTS, *users, "border_collision", *own)

    def code(self, name: str) -> Array:
        """Of a built-in event, whose name a user's own may share if it is not reserved."""
        after = 0 if name in RESERVED_EVENTS else len(RESERVED_EVENTS) + len(self.events)
        return integer(self.event_names.index(name, after))

    def tests(self, u: Array, tangent: Array, settings: Settings) -> Tests:
        xp, eps, orbit = namespace(u), epsilon(u), Linearisation(self, u, settings)
        multipliers = orbit.multipliers()
        free, specials = self.inspect(orbit, multipliers)
        crossings = multiplier_crossings.values(free)
        parts = [self.varied(tangent / orbit.sizes), crossings, specials]
        parts += [event(*orbit.user_arguments())[None] for event in self.events]
        # Beside a singular point, rounding is magnified up to ε^(1/2). A slow map's multipliers
        # move less, and its tangent is less certain. The scale of a user's function is unknown.
        magnified, rounding = (
            eps**0.5 / 10,
            multiplier_crossings.rounding_error(orbit.monodromy, multipliers),
        )
        of_rates = xp.maximum(magnified, 1000 * eps / settings.rate)
        if self.critical and self.dimension > 1:
            # The gradient of a multiplier cancels terms as large as the square of the matrix.
            cancelled = 10 * eps * multiplier_crossings.size_of(orbit.monodromy) ** 2
            of_rates = xp.maximum(of_rates, xp.minimum(cancelled, 0.3))
        levels = [
            of_rates,
            xp.maximum(magnified * settings.rate, rounding),
            xp.maximum(of_rates, rounding),
        ]
        noise = [
            level for level, part in zip(levels, parts, strict=False) for _ in range(len(part))
        ]
        noise += [number(0, u)] * len(self.events)
        stable = inside_circle(free if self.critical else multipliers)
        values = xp.concatenate(parts).astype(u.dtype)
        return Tests(values, xp.array(noise, u.dtype), multipliers, free, stable)

    def classify(self, zero: Zero) -> tuple[Array, Array]:
        xp, test, free = namespace(zero.at.values), zero.test, zero.at.free
        crossings = multiplier_crossings.count(len(free))
        named = ["turning_point"] * (self.rates + crossings) + list(self.specials)
        users = range(len(RESERVED_EVENTS), len(RESERVED_EVENTS) + len(self.events))
        code = xp.asarray([*map(self.code, named), *users], np.int32)[test]
        is_special = (test >= self.rates + crossings) & (test < len(named))
        code = select(is_special & ~zero.vanishes, integer(NO_EVENT), code)
        other = code, number(np.nan, zero.at.multipliers)
        if not crossings:
            return other

        def crossing() -> tuple[Array, Array]:
            which = xp.maximum(test - self.rates, 0)
            multiplier, sort = multiplier_crossings.culprit(which, free, zero.sides.free)
            smooth = xp.asarray([*map(self.code, self.crossings)])[sort], multiplier
            if not self.may_have_corners:
                return smooth
            corner = self.code("border_collision"), multiplier_crossings.jumped(zero.sides.free)
            return select(zero.jumps, corner, smooth)

        return when((test >= self.rates) & (test < self.rates + crossings), crossing, other)

    def tied_event(
        self, settings: Settings, u: Array, tangent: Array, test: Array, code: Array, active: Array
    ) -> Array:
        """The unknowns of an event, with their derivatives if it is `active`."""
        if not self.may_have_corners:
            return tied_zero(self, settings, u, tangent, test, active)
        is_corner = code == self.code("border_collision")
        corner = border_collisions.tied_corner(self, settings, u, tangent, active & is_corner)
        return select(
            is_corner, corner, tied_zero(self, settings, u, tangent, test, active & ~is_corner)
        )

    # The first point.

    def attempts(self) -> list[Attempt]:
        """Each way to start is tried with either parameter held, and with neither."""
        first, second = self.states, self.states + 1
        holds = [second] if None in self.names else [-1, first, second]
        rounds = [
            Attempt(refine=True, decisive=False),
            Attempt(),
            Attempt(transient=TRANSIENT, refine=True),
            *(
                Attempt(shake_state=shake, shake_params=shake / 6, transient=TRANSIENT * (i % 2))
                for i, shake in enumerate(rough_guesses.shakes(self, 0.1, 64))
            ),
        ]
        return [
            attempt._replace(hold=hold, decisive=attempt.decisive and hold == holds[-1])
            for attempt in rounds
            for hold in holds
        ]

    def rough(self, guess: Array, attempt: Attempt, noise: Array, settings: Settings) -> Array:
        u = rough_guesses.shaken(self, guess, attempt, noise, settings)
        # Iterating would lead a listed cycle off to another, so that waits for the shaken attempts.
        kept = rough_guesses.is_listed(self.points(guess)) & (attempt.shake_state == 0)
        points = self.rough_points(self.points(u), self.varied(u), kept, attempt, settings)
        return namespace(u).concatenate([points.ravel(), u[self.states :]])

    def rough_points(
        self, guess: Array, varied: Array, kept: Array, attempt: Attempt, settings: Settings
    ) -> Array:
        """The `guess` if it is to be `kept`, and otherwise the images of its first point."""
        xp = namespace(guess)

        def iterated() -> Array:
            z, steps = xp.concatenate([guess[0], varied]), attempt.transient * self.period
            x = self.derivatives.iterated(z, steps, settings.params)
            return rough_guesses.images(self, x, varied, self.period, settings)

        points = when(~kept, iterated, guess)
        # On a branch that is what Newton does next, and on a long cycle it would be slow.
        if len(self.names) == 1 or (self.states > 100 and self.may_condense()):
            return points
        return rough_guesses.refined_cycle(
            self, points, varied, xp.asarray(attempt.refine)[()], settings
        )

    def remoteness(self, copies: Array, guess: Array, settings: Settings) -> Array:
        """By the parameters, and by as many of the points as were guessed."""
        xp = namespace(guess)
        sizes = xp.minimum(settings.ceiling, abs(copies) + abs(guess) + settings.typical)
        squares = (self.displacement(copies, guess) / sizes) ** 2
        each = self.points(squares).mean(axis=2)
        listed = rough_guesses.is_listed(self.points(guess)[self.lead :])
        return xp.sqrt(
            select(listed, each.mean(axis=1), each[:, 0]) + self.varied(squares).sum(axis=1)
        )
