"""Searching for the curves that meet a branch point curve, where no normal form holds."""

import contextlib
import dataclasses

import numpy as np

from continuation.curves.arguments import check_size
from continuation.curves.centre_departures import Site
from continuation.curves.curve import Curve
from continuation.curves.departures import (
    INSIDE,
    Departure,
    Unknowns,
    allowance,
    problem_beside,
    solved_holding,
)
from continuation.curves.points import Event
from continuation.engine import execution
from continuation.engine.defining_system import Settings
from continuation.normal_forms.result import normal_form
from continuation.numerics.multipliers import versine_of
from continuation.orbits.kind import KINDS
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.system import OrbitSystem, system_of
from continuation.runtime.status import ConvergenceError

# How many directions are tried, how far out, and how far Newton may stray.
_DIRECTIONS, _ASIDE, _NEARBY = 32, 0.003, 0.1
# The most that the Jacobian may change so far out, and how often the distance is cut to that end.
_NEARLY_LINEAR, _MOST_CUTS = 0.01, 12


@dataclasses.dataclass(frozen=True)
class BranchPointMeeting:
    """As a `Meeting`, at a point that a curve of another kind takes for a degenerate `generic`."""

    generic: str
    passing: tuple[str, ...]
    born: tuple[str, ...] = ()

    def is_at(self, curve: Curve, event: Event) -> bool:
        may_be = event.kind == self.generic and event.normal_form.degenerate
        if not (may_be and may_have_branch_point_curve(curve)):
            return False
        return bool(_beside(curve, event._unknowns, "branch_point"))

    def __call__(self, curve: Curve, event: Event, through: bool) -> tuple[list[Departure], str]:
        u, starts = event._unknowns, []
        if "flip" in self.passing and (found := normal_form(self.generic, curve._iterate(u))[1]):
            site = Site(curve, u, found)
            if may_have_branch_point_curve(curve, 2):
                # The doubled cycle keeps to the subspace, and has a branch point of its own.
                with contextlib.suppress(ConvergenceError):
                    starts.append(site.doubled("branch_point", 1))
            starts += site.doubled_off_subspace()
        for kind in ("branch_point", *self.passing, *self.born) if through else self.born:
            starts += _beside(curve, u, kind)
        return starts, "it is on a branch point curve, and no curve was found to begin there"


def _beside(curve: Curve, u: Unknowns, kind: str) -> list[Departure]:
    """On each curve of this `kind` through the point `u` of `curve`, and perhaps several on one.

    Each branch of cycles has its own, so the equations are singular at the point itself. They are
    solved a little way off instead, in many of the directions in which there may be cycles.
    """
    cycles, plain = problem_beside(curve, "cycle", 1)
    system, settings = problem_beside(curve, kind, 1)
    origin = u[: cycles.states + 2]
    with execution.on_host():
        orbit = Linearisation(cycles, origin, plain)
        sizes = _nonlinear_sizes(cycles, plain, origin)
        multipliers = np.asarray(orbit.multipliers())
        following = np.roll(sizes[:-2], -cycles.dimension)[:, None]
        jacobian = np.asarray(cycles.equations(origin, plain)[1]) * sizes / following
    critical = multipliers[np.argsort(abs(abs(multipliers) - 1))[:3]]
    versine = versine_of(critical[np.argmax(critical.imag)]) if critical.imag.any() else 0
    extras = [max(float(versine), INSIDE * float(settings.rate) ** 2)] * system.extras
    # Both parameters are free, and at most two multipliers are +1.
    basis = np.linalg.svd(jacobian)[2][-4:]
    ceiling: Unknowns = np.append(sizes, settings.ceiling[len(sizes) :])
    local = settings._replace(ceiling=ceiling)
    found: list[Departure] = []
    ways: list[np.ndarray] = []
    for mix in np.random.default_rng(0).normal(size=(_DIRECTIONS, len(basis))):
        direction = mix @ basis / np.linalg.norm(mix)
        guess = np.append(origin + _ASIDE * direction * sizes, extras)
        held = np.append(direction / sizes, np.zeros(system.extras))
        start = solved_holding(system, local, guess, held[None])
        if start is None or not start.is_inside():
            continue
        way = (start.u[: len(origin)] - origin) / sizes
        distance = np.linalg.norm(way)
        is_new = all(way @ other < (1 - _ASIDE) * distance for other in ways)
        if distance < _NEARBY and is_new and not (kind == "fold" and _branches(curve, start.u)):
            found.append(start._replace(settings=settings))
            ways.append(way / distance)
    return found


def _nonlinear_sizes(cycles: OrbitSystem, settings: Settings, u: Unknowns) -> np.ndarray:
    """The unknowns' sizes, with the states' cut until a step aside is nearly linear.

    A state that is far from its origin may bend over a tiny part of its size.
    """
    sizes, count = np.array(cycles.sizes(u, settings)), cycles.states
    balance = sizes[:count] / np.roll(sizes[:count], -cycles.dimension)[:, None]
    way = np.append(np.random.default_rng(0).normal(size=count), [0, 0])

    def slopes(at: Unknowns) -> np.ndarray:
        jacobian = cycles.equations(at, settings)[1]
        return np.asarray(jacobian)[:, :count] * balance

    here = slopes(u)
    for _ in range(_MOST_CUTS):
        change = slopes(u + _ASIDE * sizes * way / np.linalg.norm(way)) - here
        if abs(change).max() < _NEARLY_LINEAR * max(1, abs(here).max()):
            break
        sizes[:count] /= 3
    return sizes


def may_have_branch_point_curve(curve: Curve, times: int = 1) -> bool:
    """Whether a cycle of `times` the period is small enough for one."""
    parent = curve._system
    try:
        check_size(system_of(KINDS["branch_point"], parent.f, times * parent.period, parent.names))
    except ValueError:
        return False
    return True


def _branches(curve: Curve, u: Unknowns) -> bool:
    """Whether this is a branch point, which solves the equations of a fold as well."""
    system, settings = problem_beside(curve, "branch_point", 1)
    found = solved_holding(system, settings, u, np.empty((0, len(u))))
    return found is not None and bool(np.all(abs(found.u - u) < allowance(system, settings, u)))
