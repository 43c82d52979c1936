"""The unknowns of a curve of a map: how they are laid out and measured, and where they may go."""

import dataclasses
import functools
from collections.abc import Hashable

import numpy as np

from continuation.engine.defining_system import OK, PENDING, DefiningSystem, Settings
from continuation.maps.derivatives import Derivatives
from continuation.maps.prepared import Map
from continuation.maps.states import shortest
from continuation.numerics import tolerances
from continuation.numerics.arrays import (
    FALSE,
    Array,
    constant,
    epsilon,
    integer,
    namespace,
    select,
    when,
)
from continuation.numerics.linalg import length
from continuation.orbits.conditions import Condition
from continuation.runtime.status import Status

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
class OrbitUnknowns(DefiningSystem):
    """The unknowns are the points of an orbit, then the parameters in `names`, then any extras.

    The orbit takes `lead` steps to reach a cycle of `period`, from one of `source_period` if it
    leaves one. A name of None is a spare unknown that appears in no equation, so that a point can
    be solved for as if it were a curve. `extras`, `any_phase` and `is_closed` are the kind's.
    The user's `events`, `condition` and `constants` come with them, for a kind's parts to read.
    """

    f: Map
    period: int
    names: tuple[str | None, ...]
    extras: int = 0
    any_phase: bool = True
    is_closed: bool = True
    lead: int = 0
    source_period: int = 0
    events: tuple[Condition, ...] = ()
    condition: Condition | None = None
    constants: tuple[tuple[str, Hashable], ...] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        return self.f.space.shape

    @functools.cached_property
    def dimension(self) -> int:
        return self.f.space.size

    @functools.cached_property
    def states(self) -> int:
        """How many unknowns belong to the points."""
        return (self.lead + self.period) * self.dimension

    @property
    def rates(self) -> int:
        return len(self.names)

    @functools.cached_property
    def derivatives(self) -> Derivatives:
        return Derivatives(self.f, self.names)

    @functools.cached_property
    def may_have_corners(self) -> bool:
        return self.f.recorded.may_have_corners

    @property
    def is_small(self) -> bool:
        return self.states <= 16

    @property
    def closes_over_tracers(self) -> bool:
        functions = (self.f, *self.events, self.condition)
        return any(one and one.recording and one.recording.is_traced for one in functions)

    def code(self, name: str) -> Array:
        """Of a built-in event, whose name a user's own may share if it is not reserved."""
        after = 0 if name in RESERVED_EVENTS else len(RESERVED_EVENTS) + len(self.events)
        return integer(self.event_names.index(name, after))

    def points(self, u: Array) -> Array:
        """The orbit as flat states, one a row. `u` may have leading axes."""
        return u[..., : self.states].reshape(*u.shape[:-1], self.lead + self.period, self.dimension)

    def varied(self, u: Array) -> Array:
        return u[..., self.states : self.states + len(self.names)]

    def rows(self, u: Array) -> Array:
        """Each point followed by the varied parameters, as the map's derivatives take them."""
        points = self.points(u)
        varied = self.varied(u)[None].repeat(len(points), axis=0)
        return namespace(u).concatenate([points, varied], axis=1)

    def slopes(self, u: Array, z: Array, settings: Settings) -> tuple[Array, Array]:
        """The map's values and Jacobians at `z`, which are the `rows` of `u`."""
        return self.derivatives.first(z, settings.params)

    def params(self, u: Array, settings: Settings) -> dict[str, Array]:
        named = {name: u[..., self.states + i] for i, name in enumerate(self.names) if name}
        return {**settings.params, **named}

    def between(self, a: Array, b: Array) -> Array:
        """a - b for flat states, which may have leading axes."""
        return shortest(a - b, self._modulo[: self.dimension]) if self.f.space.has_angles else a - b

    def displacement(self, u: Array, origin: Array) -> Array:
        return shortest(u - origin, self._modulo) if self.f.space.has_angles else u - origin

    def beside(self, u: Array, other: Array) -> Array:
        return super().beside(u, other) if self.f.space.has_angles else u

    def weights(self, u: Array, settings: Settings) -> Array:
        # The points count together as one unknown, or a long cycle would drown the parameters.
        sizes = self.sizes(u, settings)
        return sizes * constant(self._spread, u) if self.states > 1 else sizes

    def spacing(self, u: Array, settings: Settings) -> Array:
        """3% of each unknown's size, and at least a hundred points across a parameter's range."""
        xp = namespace(u)
        widest = settings.ceiling * constant(self._widest_share, u)
        return xp.minimum(0.03 * xp.maximum(abs(u), settings.typical), widest)

    def max_step_units(self, weights: Array) -> Array:
        # A state that is large beside the parameters counts in proportion, not in its own units.
        xp, least = namespace(weights), self.varied(weights).min()
        return xp.where(self._is_parameter, 1, xp.maximum(1, weights / least))

    def heading(self, tangent: Array) -> Array:
        return tangent[self.states]

    def copies(self, u: Array) -> Array:
        return u[self._shifts] if self.any_phase and self.period > 1 else u[None]

    def mirrored(self, u: Array) -> Array | None:
        """The same cycle half a turn on, which it meets where its period halves."""
        return (
            u[self._shifts[self.period // 2]] if self.any_phase and self.period % 2 == 0 else None
        )

    def runs_away(self, u: Array, tangent: Array, settings: Settings) -> Array:
        eps, largest = epsilon(u), abs(u / settings.typical)[: self.states].max()

        def is_asymptote() -> Array:
            # A state that grows as the logarithm of a parameter never gets huge: the parameter is
            # lost in rounding first, and the multipliers with it.
            varied = self.varied(abs(u) / settings.floor)
            lost = ((varied > 0) & (varied < eps)).any()
            speed = length(self.varied(tangent / self.weights(u, settings)))
            return ((largest > 1 / tolerances.ASYMPTOTE(u)) | lost) & (
                speed < tolerances.ASYMPTOTE(u)
            )

        return when(largest > 10, is_asymptote, FALSE) | super().runs_away(u, tangent, settings)

    def confined(self, u: Array) -> Array:
        xp = namespace(u)
        for index, values, side in self._limits:
            limit = np.full(u.shape[-1], -side * np.inf, u.dtype)
            limit[index] = values
            u = xp.maximum(u, limit) if side > 0 else xp.minimum(u, limit)
        return u

    def margins(self, u: Array, anchor: Array, settings: Settings) -> Array:
        parts = [
            side * (u[index] - constant(limits, u)) / settings.floor[index]
            for index, limits, side in self._limits
        ]
        if self._repeats:
            gaps, earlier = (
                self.repeat_gaps(u, anchor, settings),
                self.repeat_gaps(anchor, anchor, settings),
            )
            parts += [
                ((a * b).sum() / (b * b).sum())[None] for a, b in zip(gaps, earlier, strict=True)
            ]
        return namespace(u).concatenate([u[:0], *parts])

    @property
    def orbit_endings(self) -> tuple[Status, ...]:
        limited = sum(len(index) for index, _, _ in self._limits)
        return (Status.OUT_OF_RANGE,) * limited + (Status.LOWER_PERIOD,) * len(self._repeats)

    def validity(self, u: Array, settings: Settings) -> Array:
        status = self.ending(u, u, settings.tolerance, settings)
        status = select(status == PENDING, OK, status)
        # Next to a flip the root is triple, so Newton can stop this far from the shorter cycle.
        for gap in self.repeat_gaps(u, u, settings):
            repeats = abs(gap).max() < tolerances.TRIPLE_ROOT(u)
            status = select(repeats, integer(Status.LOWER_PERIOD), status)
        return status

    def repeat_gaps(self, u: Array, anchor: Array, settings: Settings) -> list[Array]:
        """Differences, each of which vanishes when the orbit repeats itself too soon."""
        xp, points, earlier = namespace(u), self.points(u), self.points(anchor)
        floor, ceiling = settings.floor[: self.dimension], settings.ceiling[: self.dimension]
        gaps = []
        for own, others in self._repeats:
            a, b = points[own], points[others]
            gap = a - b
            if self.f.space.has_angles:
                # Measured on from the anchor's, so that it keeps its sign through half a turn.
                before = self.between(earlier[own], earlier[others])
                gap = before + self.between(gap, before)
            gaps.append(gap / xp.minimum(floor + abs(a) + abs(b), ceiling))
        return gaps

    @functools.cached_property
    def following(self) -> np.ndarray:
        """The part of the Jacobian that comes from -xᵢ₊₁."""
        index = np.arange(self.states) + self.dimension
        index[-self.dimension :] -= self.period * self.dimension
        return np.eye(self.states, self.states + len(self.names) + self.extras)[index]

    @functools.cached_property
    def _repeats(self) -> list[tuple[slice, np.ndarray | slice]]:
        """Points, and those that they would equal if the period or the lead were shorter."""
        if not self.is_closed:
            return []
        divisors = [d for d in range(2, self.period + 1) if self.period % d == 0]
        primes = [d for d in divisors if all(d % smaller for smaller in range(2, d))]
        cycle = np.arange(self.lead, self.lead + self.period)
        found: list[tuple[slice, np.ndarray | slice]] = [
            (slice(self.lead, None), np.roll(cycle, self.period // prime)) for prime in primes
        ]
        if self.lead:
            found.append((slice(self.lead - 1, self.lead), slice(-1, None)))
        return found

    @functools.cached_property
    def _limits(self) -> list[tuple[np.ndarray, np.ndarray, int]]:
        """The unknowns that the map's valid range limits, their limits, and the side."""
        found = []
        for limit, side in ((self.f.space.low, 1), (self.f.space.high, -1)):
            each = np.resize(limit, self.states)
            if np.isfinite(each).any():
                found.append((np.flatnonzero(np.isfinite(each)), each[np.isfinite(each)], side))
        return found

    @functools.cached_property
    def _index(self) -> np.ndarray:
        return np.arange(self.states + len(self.names) + self.extras)

    @functools.cached_property
    def is_linear_state(self) -> np.ndarray:
        """Of each unknown, whether it belongs to a point and is no angle."""
        return (self._index < self.states) & (self._modulo == 0)

    @functools.cached_property
    def _is_parameter(self) -> np.ndarray:
        return (self._index >= self.states) & (self._index < self.states + len(self.names))

    @functools.cached_property
    def _spread(self) -> np.ndarray:
        return np.where(self._index < self.states, self.states**0.5, 1)

    @functools.cached_property
    def _widest_share(self) -> np.ndarray:
        return np.where(self._is_parameter, 0.01, 0.03)

    @functools.cached_property
    def _modulo(self) -> np.ndarray:
        return np.where(
            self._index < self.states, np.resize(self.f.space.modulo, len(self._index)), 0
        )

    @functools.cached_property
    def _shifts(self) -> np.ndarray:
        rolled = (self._index + np.arange(self.period)[:, None] * self.dimension) % self.states
        return np.where(self._index < self.states, rolled, self._index)
