"""What the engine needs to know about a curve: its equations, its metric and its test functions.

A defining system is F(u) = 0, with n equations in n + 1 unknowns u. Every method runs both on the
host and under JAX.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from continuation.maps.signatures import Params
from continuation.numerics import linalg
from continuation.numerics.arrays import (
    FALSE,
    TRUE,
    Array,
    constant,
    integer,
    namespace,
    number,
    select,
)
from continuation.runtime.status import Status

NO_EVENT = -1
PENDING, OK = integer(Status.PENDING), integer(Status.OK)


class Settings(NamedTuple):
    """The numbers of a problem. Changing them compiles nothing.

    Attributes:
        params: The parameters that are not unknowns.
        low, high: The bounds of each unknown.
        floor, ceiling: An unknown is measured against its own size, kept between these.
        typical: Its usual size, at least `floor`, which spaces the points where nothing bends.
        rate: How much the map moves in a step: 1, or less for a slow one, as in Euler's method.
        symmetry: A projection on to the moves that keep a symmetry of the solution, if it has one.
    """

    params: Params
    low: Array
    high: Array
    floor: Array
    ceiling: Array
    typical: Array
    max_step: Array
    tolerance: Array
    rate: Array
    symmetry: Array | None = None


class NewtonStep(NamedTuple):
    """The solution of the bordered system, and the sign and log |·| of its determinant.

        ⎡ F'(u)  ⎤ [step  tangent] = ⎡ -F(u)  0 ⎤
        ⎣ normal ⎦                   ⎣   0    1 ⎦

    The sign, or `orientation`, is 0 for a system in which it may change along a regular curve.
    """

    step: Array
    tangent: Array
    orientation: Array
    log_determinant: Array


class Tests(NamedTuple):
    """The test functions at a point. An event is a zero of one of the `values`.

    A value smaller than its `noise` may be only rounding, and has no sign. `free` are the
    multipliers that the equations do not fix. `coefficient` is that of the bifurcation which the
    curve follows, or NaN. `gap` is how far the point is from solving the equations, if known.
    One that `nears_pole` has slopes that grow without limit while the parameters stand still.
    """

    values: Array
    noise: Array
    multipliers: Array
    free: Array
    stable: Array
    coefficient: Array
    gap: Array
    nears_pole: Array


class Zero(NamedTuple):
    """Where the test function numbered `test` changes sign, and the tests just to either `side`.

    It either `vanishes` there, or `jumps` at a corner of the curve, or is too steep to tell.
    `changes` says of each test function whether it changes sign there, or has none on one side.
    """

    test: Array
    at: Tests
    sides: Tests
    vanishes: Array
    jumps: Array
    changes: Array


class Attempt(NamedTuple):
    """One way to turn a rough guess into a point of the curve.

    `hold` is the unknown to keep as guessed, or -1 to move all as little as possible. Attempts
    run in order, and the search stops at the first `decisive` one by which any has succeeded.
    """

    hold: int = -1
    decisive: bool = True
    shake_state: float = 0.0
    shake_params: float = 0.0
    transient: int = 0
    refine: bool = False


@dataclasses.dataclass(frozen=True)
class DefiningSystem:
    """Hashable, so that it is the static argument of whatever is compiled."""

    # The equations.

    def residual(self, u: Array, settings: Settings) -> Array:
        raise NotImplementedError

    def newton_step(self, u: Array, normal: Array, settings: Settings) -> NewtonStep:
        raise NotImplementedError

    @property
    def may_have_corners(self) -> bool:
        return False

    @property
    def closes_over_tracers(self) -> bool:
        return False

    @property
    def is_small(self) -> bool:
        """Whether its linear algebra is slight enough to be compiled with no library call."""
        return True

    @property
    def cost_on_host(self) -> float:
        """The time that a step takes on the host, over that of the smallest system."""
        return 1.0

    # The metric.

    def with_scales(self, settings: Settings, guess: Array) -> Settings:
        """`settings`, with each `floor` that is NaN measured from the equations."""
        raise NotImplementedError

    def weights(self, u: Array, settings: Settings) -> Array:
        """The unit of each unknown in the arclength, which adapts along the curve."""
        return self.sizes(u, settings)

    def sizes(self, u: Array, settings: Settings) -> Array:
        xp = namespace(u)
        return xp.minimum(xp.maximum(abs(u), settings.floor), settings.ceiling)

    def spacing(self, u: Array, settings: Settings) -> Array:
        """How far each unknown moves in one step, at most, when the user sets no `max_step`."""
        return 0.03 * self.sizes(u, settings)

    def max_step_units(self, weights: Array) -> Array:
        """The unit of each unknown in the length that `max_step` limits."""
        return constant(np.ones(len(weights)), weights)

    def heading(self, tangent: Array) -> Array:
        """A number that is positive when `tangent` points forward."""
        return tangent[-1]

    # Different ways to write one solution.

    def displacement(self, u: Array, origin: Array) -> Array:
        """u - origin, between solutions that may be written a whole turn of an angle apart."""
        return u - origin

    def beside(self, u: Array, other: Array) -> Array:
        """The solution `u`, written with its angles on the same turn as those of `other`."""
        return u + (self.displacement(u, other) - (u - other))

    def copies(self, u: Array) -> Array:
        """Every way to write the same solution, one a row."""
        return u[None]

    def mirrored(self, u: Array) -> Array | None:
        """The copy that the curve may run into, at an end where the two coincide."""
        return None

    # Events.

    @property
    def event_names(self) -> tuple[str, ...]:
        """The name of each code that `classify` returns."""
        raise NotImplementedError

    @property
    def rates(self) -> int:
        """How many of the test functions, the first ones, are the rates of `varied` unknowns."""
        return 0

    def varied(self, u: Array) -> Array:
        return u[..., :0]

    def tests(self, u: Array, tangent: Array, settings: Settings) -> Tests:
        raise NotImplementedError

    def classify(self, zero: Zero) -> tuple[Array, Array]:
        """The code of the event, or NO_EVENT, and the multiplier that caused it, or NaN."""
        raise NotImplementedError

    def is_branch_point(self, code: Array) -> Array:
        """Whether the equations are singular at events with these codes."""
        return namespace(code).zeros(code.shape, bool)

    def confirms(self, at: Tests, code: Array, multiplier: Array) -> Array:
        """Whether the point that was located is in fact such an event, by a test of its own."""
        return TRUE

    @property
    def locates_collapse(self) -> bool:
        """Whether an end with LOWER_PERIOD is regular enough to be located, and is an event."""
        return False

    def classify_collapse(self, last: Tests, gap: Array) -> tuple[Array, Array]:
        """As `classify`, from the `last` point, which lies a distance `gap` before that end."""
        raise NotImplementedError

    def coefficient(self, u: Array, code: Array, multiplier: Array, settings: Settings) -> Array:
        """The normal-form coefficient of an event, or NaN."""
        return number(np.nan, u)

    # Ends.

    def margins(self, u: Array, anchor: Array, settings: Settings) -> Array:
        """Quantities that end the curve by turning negative, on the way from `anchor` to `u`."""
        return u[:0]

    @property
    def endings(self) -> tuple[Status, ...]:
        """The reason that goes with each margin."""
        return ()

    def ending(self, u: Array, anchor: Array, noise: Array, settings: Settings) -> Array:
        """The reason for the most negative margin, or PENDING if none is below `-noise`."""
        if not self.endings:
            return PENDING
        xp, margins = namespace(u), self.margins(u, anchor, settings)
        margins = xp.where(margins < -noise, margins, 0)
        reason = xp.asarray(self.endings, np.int32)[margins.argmin()]
        return select(margins.any(), reason, PENDING)

    def runs_away(self, u: Array, tangent: Array, settings: Settings) -> Array:
        """Whether the curve is on its way to infinity. By default, when overflow is near."""
        return FALSE | (abs(u).max() > float(np.finfo(u.dtype).max) ** 0.9)

    def confined(self, u: Array) -> Array:
        """`u`, with any rounding past the edge of a valid range undone."""
        return u

    # The first point.

    def attempts(self) -> list[Attempt]:
        raise NotImplementedError

    def rough(self, guess: Array, attempt: Attempt, noise: Array, settings: Settings) -> Array:
        """Where Newton starts for one attempt. `noise` has a number in (-1, 1) for each unknown."""
        raise NotImplementedError

    def lacks_slope(self, u: Array, settings: Settings) -> Array:
        """Whether the equations have a value here, but a slope that is infinite or undefined."""
        return FALSE

    def validity(self, u: Array, settings: Settings) -> Array:
        """OK if this solution of the equations is of the kind that was asked for."""
        return OK

    def distances(self, copies: Array, guess: Array, settings: Settings) -> Array:
        """How far each row of `copies` is from the guess."""
        return (((copies - guess) / self.weights(guess, settings)) ** 2).sum(axis=1)


def bordered_solve(
    value: Array, jacobian: Array, normal: Array, weights: Array, symmetry: Array | None = None
) -> NewtonStep:
    """The `NewtonStep` from a dense Jacobian, solved for the unknowns over their `weights`."""
    xp, last = namespace(value), linalg.identity(len(normal), value)[-1]
    matrix = xp.concatenate([jacobian, normal[None]])
    sides = xp.concatenate([-value, last[:1]])
    if symmetry is not None:
        # Across the symmetry the matrix may be singular to rounding, so the identity stands in.
        across = linalg.identity(len(normal), value) - symmetry
        matrix, sides = symmetry @ matrix @ symmetry + across, symmetry @ sides
    solved = linalg.solve(matrix * weights, xp.array([sides, last]).T)
    step, tangent = solved.solution.T * weights
    if symmetry is not None:
        step, tangent = symmetry @ step, symmetry @ tangent
    return NewtonStep(step, tangent, solved.sign, solved.log_determinant)
