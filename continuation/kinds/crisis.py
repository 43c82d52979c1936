"""The crisis curve: a critical point of a scalar map that lands on a cycle after `lead` steps."""

import dataclasses
from typing import Any

import numpy as np

from continuation.curves.arguments import EventFunctions, Request, Tuning
from continuation.curves.curve import MAX_STEPS, Curve
from continuation.curves.solving import curve_for
from continuation.curves.varying import Vary
from continuation.engine.defining_system import Attempt, Settings
from continuation.kinds.superstable import FirstIsCritical, critical_orbit, refines
from continuation.maps.signatures import MapFunction, Params, State
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, namespace
from continuation.orbits import multiple_shooting, rough_guesses
from continuation.orbits.border_sides import switches_at
from continuation.orbits.events import Events
from continuation.orbits.kind import STEPS, TARGET, Kind, Option, registered
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.starts import Start
from continuation.orbits.unknowns import OrbitUnknowns
from continuation.runtime.precision import driver
from continuation.runtime.progress import ProgressOption

# In place of the number of a switch: the slope vanishes at the critical point.
_SMOOTH = -1
_NEWTON_STEPS = 8


class FirstIsExtremum(FirstIsCritical):
    """At the peak of a tent, the switch between its two formulas vanishes, and not the slope."""

    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        system, corner = orbit.system, _corner(orbit.system)
        if corner == _SMOOTH:
            return super().defining(orbit)
        found = switches_at(system, orbit.settings, orbit.z[:1], system.rows(orbit.sizes)[:1])
        rows = multiple_shooting.in_all_unknowns(system, found.gradients[None, :, corner])
        return found.values[:, corner], rows


class FromCriticalPointAndTarget(Start):
    def chosen(
        self, system: OrbitUnknowns, settings: Settings, guess: Array, given: object
    ) -> tuple[OrbitUnknowns, Array]:
        """The nearest corner where the slope changes sign, unless a smooth extremum is nearer."""
        if not system.may_have_corners:
            return system, guess
        z, size = system.rows(guess)[:1], abs(guess[0]) + settings.typical[0]
        aside = tolerances.STANDOFF(z) * size
        before, after = _slopes(system, settings, z, guess[0] + aside * np.array([-1, 1]))
        to_smooth = (
            abs(aside * (before + after) / (after - before)) if before * after > 0 else aside
        )
        corners = _zeros_of_switches(system, settings, z, size)
        left, right = (_slopes(system, settings, z, corners + way * aside) for way in (-1, 1))
        distances = np.where(left * right < 0, abs(corners - guess[0]), np.inf)
        if not np.any(distances < to_smooth):
            return system, guess
        corner = int(distances.argmin())
        held = dataclasses.replace(system, constants=(("corner", corner),))
        return held, namespace(guess).append(corners[corner], guess[1:])

    def points(
        self, system: OrbitUnknowns, u: Array, kept: Array, attempt: Attempt, settings: Settings
    ) -> Array:
        guess, varied = system.points(u)[system.lead], system.varied(u)
        target = rough_guesses.images(system, guess, varied, system.period, settings)
        target = rough_guesses.refined_cycle(system, target, varied, refines(attempt), settings)
        if _corner(system) != _SMOOTH:
            attempt = attempt._replace(refine=False, transient=0)
        approach = critical_orbit(system, u, system.lead, attempt, settings)
        return namespace(u).concatenate([approach, target])

    def distances(
        self, system: OrbitUnknowns, copies: Array, guess: Array, settings: Settings
    ) -> Array:
        """The target was guessed too."""
        gap = system.displacement(copies, guess)[:, system.lead]
        size = abs(copies[:, system.lead]) + abs(guess[system.lead]) + settings.typical[0]
        return super().distances(system, copies, guess, settings) + abs(gap) / size


def _corner(system: OrbitUnknowns) -> int:
    corner: Any = dict(system.constants)["corner"]
    return corner


def _slopes(system: OrbitUnknowns, settings: Settings, z: Array, x: Any) -> Array:
    """At each of the states `x`, with the parameters of the one row of `z`."""
    rows: Any = np.column_stack([x, np.repeat(z[:, 1:], len(x), axis=0)])
    return system.derivatives.first(rows, settings.params)[1][:, 0, 0] if len(x) else x


def _zeros_of_switches(system: OrbitUnknowns, settings: Settings, z: Array, size: Array) -> Any:
    """For each switch, where Newton's method finds it to vanish, or NaN."""
    count = switches_at(system, settings, z, abs(z)).values.shape[1]
    rows: Any = np.repeat(z, count, axis=0)
    step: Any = np.zeros(count)
    for _ in range(_NEWTON_STEPS if count else 0):
        values, gradients, _ = switches_at(system, settings, rows, abs(rows))
        step = values.diagonal() / gradients[:, :, 0].diagonal()
        rows[:, 0] -= step
    return np.where(abs(step) < tolerances.NEWTON(z) * size, rows[:, 0], np.nan)


CRISIS = registered(
    Kind(
        "crisis",
        "Crisis curve",
        FirstIsExtremum(),
        Events(),
        FromCriticalPointAndTarget(),
        options=(TARGET, STEPS, Option("corner", lambda _, value: int(value), default=_SMOOTH)),
        has_stability=False,
    )
)


@driver
def crisis_curve(
    f: MapFunction,
    critical: State,
    params: Params | None = None,
    *,
    vary: Vary = None,
    target: State,
    steps: int = 2,
    period: int | None = None,
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
    progress: ProgressOption = True,
) -> Curve:
    """Follow a critical point of a scalar map that lands on a cycle, in two parameters. Driver.

    Solves f'(c) = 0 and fˢ(c) = y, where s is `steps` and y lies on a cycle of `period`: the
    condition for a crisis (Grebogi, Ott and Yorke). `critical` and `target` are rough guesses of
    c and y, and c may also be a corner at which the slope changes sign. The curve's state is c,
    and its multipliers are those of the cycle. The other arguments are those of `cycle_branch`,
    with two parameters in `vary`.

    Examples:
        >>> import continuation as ct
        >>> harvested = lambda x, r, h: r * x * (1 - x) - h
        >>> vary = {"r": (3, 5), "h": (0, 1)}
        >>> curve = ct.crisis_curve(harvested, 0.4, {"r": 4.2, "h": 0.1}, vary=vary, target=0.05)
        >>> round(curve.at(h=0)[0].params["r"], 10)
        4.0
    """
    tuning = Tuning(period, events, scale, max_step, tolerance)
    return curve_for(
        Request(CRISIS, f, critical, params, vary, tuning, {"target": target, "steps": steps}),
        max_steps,
        progress,
    )
