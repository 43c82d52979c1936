"""The crisis curve: a critical point of a scalar map that lands on a cycle after `lead` steps."""

from continuation.curves.arguments import EventFunctions, Request, Tuning
from continuation.curves.curve import MAX_STEPS, Curve
from continuation.curves.solving import curve_for
from continuation.curves.varying import Vary
from continuation.engine.defining_system import Attempt, Settings
from continuation.kinds.superstable import FirstIsCritical, critical_orbit, refines
from continuation.maps.signatures import MapFunction, Params, State
from continuation.numerics.arrays import Array, namespace
from continuation.orbits import rough_guesses
from continuation.orbits.events import Events
from continuation.orbits.kind import STEPS, TARGET, Kind, registered
from continuation.orbits.starts import Start
from continuation.orbits.unknowns import OrbitUnknowns
from continuation.runtime.precision import driver
from continuation.runtime.progress import ProgressOption


class FromCriticalPointAndTarget(Start):
    def points(
        self, system: OrbitUnknowns, u: Array, kept: Array, attempt: Attempt, settings: Settings
    ) -> Array:
        guess, varied = system.points(u)[system.lead], system.varied(u)
        target = rough_guesses.images(system, guess, varied, system.period, settings)
        target = rough_guesses.refined_cycle(system, target, varied, refines(attempt), settings)
        approach = critical_orbit(system, u, system.lead, attempt, settings)
        return namespace(u).concatenate([approach, target])

    def distances(
        self, system: OrbitUnknowns, copies: Array, guess: Array, settings: Settings
    ) -> Array:
        """The target was guessed too."""
        gap = system.displacement(copies, guess)[:, system.lead]
        size = abs(copies[:, system.lead]) + abs(guess[system.lead]) + settings.typical[0]
        return super().distances(system, copies, guess, settings) + abs(gap) / size


CRISIS = registered(
    Kind(
        "crisis",
        "Crisis curve",
        FirstIsCritical(),
        Events(),
        FromCriticalPointAndTarget(),
        options=(TARGET, STEPS),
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
    c and y. The curve's state is c, and its multipliers are those of the cycle. The other
    arguments are those of `cycle_branch`, with two parameters in `vary`.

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
