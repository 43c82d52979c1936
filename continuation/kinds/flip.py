"""The flip curve: a cycle with a multiplier of -1, from which one of twice the period leaves."""

from collections.abc import Callable

from continuation.curves.arguments import EventFunctions, Request, Tuning
from continuation.curves.centre_departures import Meeting, Site
from continuation.curves.curve import MAX_STEPS, Curve
from continuation.curves.departures import Departure
from continuation.curves.solving import curve_for
from continuation.curves.varying import Vary
from continuation.engine.defining_system import NO_EVENT, Zero
from continuation.kinds.fold import FOLD, FoldEquations
from continuation.maps.signatures import MapFunction, Params, State
from continuation.normal_forms.result import NormalForm
from continuation.numerics.arrays import Array, integer, select
from continuation.orbits import coefficients, critical_spaces
from continuation.orbits.critical_spaces import is_beside_pole, without_pole
from continuation.orbits.events import Events, Inspection
from continuation.orbits.kind import Kind, registered
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.unknowns import OrbitUnknowns
from continuation.runtime.precision import driver
from continuation.runtime.progress import ProgressOption


class FlipEquations(FoldEquations):
    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        return critical_spaces.has_multiplier(orbit, -1)

    def coefficient(self, orbit: Linearisation) -> Array:
        return coefficients.of_flip(orbit).plain


class FlipEvents(Events):
    critical = 1
    crossings = ("fold_flip", "resonance_1_2", "flip_neimark_sacker")
    specials = ("generalized_flip",)

    def inspect(self, orbit: Linearisation, multipliers: Array) -> Inspection:
        free = critical_spaces.other_multipliers(orbit, multipliers, -1)
        regular = without_pole(orbit, free, 1) * without_pole(orbit, free, -1)
        cubic = coefficients.of_flip(orbit)
        return Inspection(free, [cubic.balanced * regular], cubic.plain)

    def classify(self, system: OrbitUnknowns, zero: Zero) -> tuple[Array, Array]:
        code, multiplier = super().classify(system, zero)
        is_pole = is_beside_pole(zero.at.free, 1) | is_beside_pole(zero.at.free, -1)
        is_false = (code == system.code("generalized_flip")) & is_pole
        return select(is_false, integer(NO_EVENT), code), multiplier


def _doubled_circle(site: Site, form: NormalForm) -> list[Departure]:
    return [site.doubled("neimark_sacker", 0)]


_DEPARTURES: dict[str, Callable] = {
    "generalized_flip": Meeting(longer=lambda site, form: [site.doubled("fold", 0)]),
    "fold_flip": FOLD.departures["fold_flip"],
    "resonance_1_2": Meeting(
        "with C > 0 the doubled cycle is a saddle",
        passing=("flip",),
        born=("neimark_sacker",),
        longer=lambda site, form: _doubled_circle(site, form) if form["C"] < 0 else [],
    ),
    "flip_neimark_sacker": Meeting(passing=("flip", "neimark_sacker"), longer=_doubled_circle),
}
FLIP = registered(Kind("flip", "Flip curve", FlipEquations(), FlipEvents(), departures=_DEPARTURES))


@driver
def flip_curve(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    vary: Vary = None,
    period: int | None = None,
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
    progress: ProgressOption = True,
) -> Curve:
    """Follow a cycle with a multiplier of -1 in two parameters. Driver.

    The events are turning points, generalized flips, 1:2 resonances, and fold-flip and
    flip-Neimark-Sacker points. The arguments are those of `cycle_branch`, with two parameters in
    `vary`.

    Examples:
        >>> import continuation as ct
        >>> harvested = lambda x, r, h: r * x * (1 - x) - h
        >>> curve = ct.flip_curve(harvested, 0.6, {"r": 3, "h": 0}, vary={"r": (2, 5), "h": (0, 1)})
        >>> round(curve.at(r=4)[0].params["h"], 10)
        0.3125
    """
    tuning = Tuning(period, events, scale, max_step, tolerance)
    return curve_for(Request(FLIP, f, x0, params, vary, tuning), max_steps, progress)
