"""The defining system of a curve of a map: the unknowns of an orbit, and the parts of a kind."""

import dataclasses
import functools
from typing import Any

import numpy as np

from continuation.engine.defining_system import (
    Attempt,
    NewtonStep,
    Settings,
    Tests,
    Zero,
    bordered_solve,
)
from continuation.maps.prepared import Map
from continuation.numerics.arrays import Array, namespace
from continuation.numerics.multipliers import without_lost
from continuation.orbits import events
from continuation.orbits.kind import Kind
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.long_orbits import condensed_step, sparse_step
from continuation.orbits.unknowns import OrbitUnknowns
from continuation.runtime.status import Status

# Above these numbers of unknowns, condensing a cycle is quicker than a dense solve. On the host it
# pays for a few calls of NumPy at each point. An open orbit there is solved as a sparse matrix.
_LARGEST_DENSE, _LARGEST_DENSE_ON_HOST, _LARGEST_DENSE_OPEN = 100, 600, 150


def system_of(
    kind: Kind, f: Map, period: int, names: tuple[str | None, ...], **rest: Any
) -> "OrbitSystem":
    layout = kind.equations.extras, kind.equations.any_phase, kind.equations.is_closed
    return OrbitSystem(f, period, names, *layout, kind=kind, **rest)


@dataclasses.dataclass(frozen=True, kw_only=True)
class OrbitSystem(OrbitUnknowns):
    kind: Kind

    # The equations.

    def slopes(self, u: Array, z: Array, settings: Settings) -> tuple[Array, Array]:
        return self.kind.equations.slopes(self, u, z, settings)

    def equations(self, u: Array, settings: Settings) -> tuple[Array, Array]:
        """F(u), and its dense Jacobian."""
        return self.kind.equations.whole(Linearisation(self, u, settings))

    def residual(self, u: Array, settings: Settings) -> Array:
        return self.equations(u, settings)[0]

    def newton_step(self, u: Array, normal: Array, settings: Settings) -> NewtonStep:
        orbit, equations = Linearisation(self, u, settings), self.kind.equations
        largest = _LARGEST_DENSE_ON_HOST if orbit.xp is np else _LARGEST_DENSE
        if orbit.xp is np and not self.is_closed and self.states > _LARGEST_DENSE_OPEN:
            solved = sparse_step(orbit, *equations.defining(orbit), normal)
        elif self.states > largest and self._may_condense and settings.symmetry is None:
            solved = condensed_step(orbit, *equations.defining(orbit), normal)
        else:
            solved = bordered_solve(*equations.whole(orbit), normal, orbit.sizes, settings.symmetry)
        if equations.is_oriented(self):
            return solved
        return solved._replace(orientation=0 * solved.orientation)

    def margins(self, u: Array, anchor: Array, settings: Settings) -> Array:
        own = self.kind.equations.margins(self, u, settings)
        return namespace(u).concatenate([super().margins(u, anchor, settings), own])

    @functools.cached_property
    def endings(self) -> tuple[Status, ...]:
        return (*self.orbit_endings, *self.kind.equations.endings)

    @property
    def cost_on_host(self) -> float:
        if self.source_period:
            # Compiled code solves a connecting orbit densely, and so is no quicker than the host.
            return 0.01
        condensed = self._may_condense and self.states > _LARGEST_DENSE_ON_HOST
        # The host runs a map's loop once for each column of the Jacobian, and not once for all.
        of_map = 8 if self.f.recorded.has_loop else 1 + self.dimension // 10
        return of_map * (1 + self.period / (3 if condensed else 30))

    @property
    def _may_condense(self) -> bool:
        return self.period > 2 and not self.lead and self.kind.equations.is_bordered

    # Events.

    @functools.cached_property
    def event_names(self) -> tuple[str, ...]:
        return self.kind.events.names(self)

    def tests(self, u: Array, tangent: Array, settings: Settings) -> Tests:
        return events.tests_at(self.kind.events, Linearisation(self, u, settings), tangent)

    def classify(self, zero: Zero) -> tuple[Array, Array]:
        return self.kind.events.classify(self, zero)

    def is_branch_point(self, code: Array) -> Array:
        return code == self.code("branch_point")

    def confirms(self, at: Tests, code: Array, multiplier: Array) -> Array:
        return events.confirms(self, at, code, multiplier)

    @property
    def locates_collapse(self) -> bool:
        """In two parameters the equations are too degenerate there to locate anything."""
        return self.kind.varies == 1

    def classify_collapse(self, last: Tests, gap: Array) -> tuple[Array, Array]:
        return events.at_collapse(self, last, gap)

    def coefficient(self, u: Array, code: Array, multiplier: Array, settings: Settings) -> Array:
        return self.kind.events.coefficient(self, settings, u, code, multiplier)

    def reported(self, multipliers: Array) -> Array:
        """Multipliers as users get them. One that is only known to be small is NaN too."""
        if not (self.is_closed or self.source_period):
            return multipliers * np.nan
        if self.dimension <= 2 or self.period == 1:
            return multipliers
        return without_lost(multipliers, abs(multipliers[..., :1]))

    # The first point.

    def with_scales(self, settings: Settings, guess: Array) -> Settings:
        return self.kind.start.with_scales(self, settings, guess)

    def attempts(self) -> list[Attempt]:
        return self.kind.start.attempts(self)

    def rough(self, guess: Array, attempt: Attempt, noise: Array, settings: Settings) -> Array:
        return self.kind.start.rough(self, guess, attempt, noise, settings)

    def lacks_slope(self, u: Array, settings: Settings) -> Array:
        orbit, is_finite = Linearisation(self, u, settings), namespace(u).isfinite
        return is_finite(orbit.images).all() & ~is_finite(orbit.jacobians).all()

    def distances(self, copies: Array, guess: Array, settings: Settings) -> Array:
        return self.kind.start.distances(self, copies, guess, settings)
