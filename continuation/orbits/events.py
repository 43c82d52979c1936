"""The part of a kind that says what is looked for along its curve.

The test functions are, in order: each varied parameter's rate along the curve, the crossings of
the multipliers that the equations leave free, the kind's `specials`, and the user's events.
"""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from continuation.engine.defining_system import NO_EVENT, Settings, Tests, Zero
from continuation.engine.implicit_derivatives import implicit_zero
from continuation.engine.solutions import SpecialPoints
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, epsilon, integer, namespace, number, select, when
from continuation.numerics.multipliers import inside_circle
from continuation.orbits import border_collisions, multiplier_crossings
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.multiple_shooting import backward_error
from continuation.orbits.unknowns import RESERVED_EVENTS, OrbitUnknowns


class Inspection(NamedTuple):
    """The `free` multipliers, special test functions of about unit size, and any `coefficient`.

    Any multipliers that are to be `shown` take the place of the orbit's own.
    """

    free: Array
    specials: Sequence[Array] = ()
    coefficient: Array | float = np.nan
    shown: Array | None = None


class Events:
    """These defaults watch no multiplier, and so find turning points and the user's events.

    Attributes:
        critical: How many multipliers the kind's equations fix.
        crossings: The events at which a free multiplier is +1, is -1, and is complex.
        specials: The events at the zeros of the test functions from `inspect`.
    """

    critical: ClassVar[int] = 0
    crossings: ClassVar[tuple[str, str, str]] = ("fold", "flip", "neimark_sacker")
    specials: ClassVar[tuple[str, ...]] = ()

    def inspect(self, orbit: Linearisation, multipliers: Array) -> Inspection:
        return Inspection(multipliers[:0])

    def classify(self, system: OrbitUnknowns, zero: Zero) -> tuple[Array, Array]:
        """The code of the event, or NO_EVENT, and the multiplier that caused it, or NaN."""
        xp, test, free, rates = namespace(zero.at.values), zero.test, zero.at.free, system.rates
        crossings = multiplier_crossings.count(len(free))
        named = ["turning_point"] * (rates + crossings) + list(self.specials)
        users = range(len(RESERVED_EVENTS), len(RESERVED_EVENTS) + len(system.events))
        code = xp.asarray([*map(system.code, named), *users], np.int32)[test]
        is_special = (test >= rates + crossings) & (test < len(named))
        code = select(is_special & ~zero.vanishes, integer(NO_EVENT), code)
        other = code, number(np.nan, zero.at.multipliers)
        if not crossings:
            return other

        def crossing() -> tuple[Array, Array]:
            which = xp.maximum(test - rates, 0)
            multiplier, sort = multiplier_crossings.responsible(which, free, zero.sides.free)
            smooth = xp.asarray([*map(system.code, self.crossings)])[sort], multiplier
            if not system.may_have_corners:
                return smooth
            corner = system.code("border_collision"), multiplier_crossings.jumped(zero.sides.free)
            return select(zero.jumps, corner, smooth)

        return when((test >= rates) & (test < rates + crossings), crossing, other)

    def coefficient(
        self, system: OrbitUnknowns, settings: Settings, u: Array, code: Array, multiplier: Array
    ) -> Array:
        """The normal-form coefficient of an event, or NaN."""
        return number(np.nan, u)

    def implicit(
        self, system: OrbitUnknowns, settings: Settings, event: SpecialPoints, active: Array
    ) -> Array:
        """The unknowns of an event, with their derivatives if it is `active`."""
        place = system, settings, *event.solutions[:2]
        if not system.may_have_corners:
            return implicit_zero(*place, event.test, active)
        is_corner = event.code == system.code("border_collision")
        corner = border_collisions.implicit_corner(*place, active & is_corner)
        return select(is_corner, corner, implicit_zero(*place, event.test, active & ~is_corner))

    def names(self, system: OrbitUnknowns) -> tuple[str, ...]:
        own = [name for name in (*self.crossings, *self.specials) if name not in RESERVED_EVENTS]
        users = (event.name for event in system.events)
        return (*RESERVED_EVENTS, *users, "border_collision", *own)


def tests_at(events: Events, orbit: Linearisation, tangent: Array) -> Tests:
    xp, u, system, rate = orbit.xp, orbit.u, orbit.system, orbit.settings.rate
    multipliers = orbit.multipliers()
    free, specials, coefficient, shown = events.inspect(orbit, multipliers)
    multipliers = multipliers if shown is None else shown
    parts = [system.varied(tangent / orbit.sizes), multiplier_crossings.values(free)]
    parts.append(xp.array(specials, u.dtype))
    parts += [event(*orbit.user_arguments())[None] for event in system.events]

    # A slow map's multipliers move less, and its tangent is less certain.
    noise = xp.maximum(tolerances.TEST_NOISE(u), orbit.settings.tolerance)
    rounding = multiplier_crossings.rounding_error(orbit.monodromy, multipliers)
    of_crossings = xp.maximum(noise * rate, rounding)
    of_rates = xp.maximum(noise, tolerances.LONG_ROUNDING(u) / rate)
    if events.critical and system.dimension > 1:
        # The gradient of a multiplier cancels terms as large as the square of the matrix.
        cancelled = 10 * epsilon(u) * multiplier_crossings.size_of(orbit.monodromy) ** 2
        of_rates = xp.maximum(of_rates, xp.minimum(cancelled, 0.3))
    # The scale of a user's function is unknown.
    levels = [of_rates, of_crossings, xp.maximum(of_rates, rounding)]
    levels += [number(0, u) for _ in system.events]
    each = [level for level, part in zip(levels, parts, strict=True) for _ in range(len(part))]

    stable = inside_circle(free if events.critical else multipliers)
    values = xp.concatenate(parts).astype(u.dtype)
    coefficient, gap = xp.asarray(coefficient, u.dtype)[()], backward_error(orbit)
    # A long cycle may have huge multipliers, and a balanced Jacobian huge entries, but seldom both.
    steepness = xp.minimum(abs(multipliers[0]), abs(orbit.factors).max())
    small = tolerances.ASYMPTOTE(u)
    nears_pole = (steepness * small > 1) & (abs(parts[0]).max() < small)
    noises = xp.array(each, u.dtype)
    return Tests(values, noises, multipliers, free, stable, coefficient, gap, nears_pole)


def confirms(system: OrbitUnknowns, at: Tests, code: Array, multiplier: Array) -> Array:
    """Whether the point is a cycle, with any `multiplier` that crosses there on the unit circle."""
    allowed, is_smooth = tolerances.VANISHED(at.gap), code != system.code("border_collision")
    # A multiplier that is too small to be known is NaN, but the largest never is.
    is_cycle = (at.gap <= allowed) & namespace(at.gap).isfinite(at.multipliers[0])
    misses = abs(namespace(at.gap).concatenate([at.multipliers, at.free]) - multiplier)
    is_missing = (misses > allowed).all() | (abs(abs(multiplier) - 1) > allowed)
    return is_cycle & ~(is_smooth & is_missing)


def at_collapse(system: OrbitUnknowns, last: Tests, gap: Array) -> tuple[Array, Array]:
    """The event at which a branch meets one of lower period, a distance `gap` past its `last`."""
    smooth = system.code("branch_point"), number(1, last.multipliers)
    if not system.may_have_corners:
        return smooth
    # Only a corner can be approached so closely, and with no multiplier near +1.
    is_corner = (gap < tolerances.SAME_ZERO(gap)) & (abs(last.values[1]) > tolerances.STANDOFF(gap))
    corner = system.code("border_collision"), number(np.nan, last.multipliers)
    return select(is_corner, corner, smooth)
