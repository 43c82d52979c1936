"""The fold curve: a cycle with a multiplier of +1."""

from continuation.curves.arguments import EventFunctions, Request, Tuning
from continuation.curves.centre_departures import Meeting, Site
from continuation.curves.curve import MAX_STEPS, Curve
from continuation.curves.departures import Departure
from continuation.curves.solving import curve_for
from continuation.curves.varying import Vary
from continuation.engine.defining_system import Zero
from continuation.maps.signatures import MapFunction, Params, State
from continuation.normal_forms.result import NormalForm
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, select
from continuation.orbits import coefficients, critical_spaces
from continuation.orbits.equations import Equations
from continuation.orbits.events import Events, Inspection
from continuation.orbits.kind import Kind, registered
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.unknowns import OrbitUnknowns
from continuation.runtime.precision import driver
from continuation.runtime.progress import ProgressOption


class FoldEquations(Equations):
    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        return critical_spaces.has_multiplier(orbit, 1)

    def is_oriented(self, system: OrbitUnknowns) -> bool:
        # The borders, and so the sign of the equation, are chosen afresh at each point.
        return system.dimension <= 2

    def coefficient(self, orbit: Linearisation) -> Array:
        return coefficients.of_fold(orbit).plain


class FoldEvents(Events):
    critical = 1
    crossings = ("resonance_1_1", "fold_flip", "fold_neimark_sacker")

    def inspect(self, orbit: Linearisation, multipliers: Array) -> Inspection:
        return Inspection(critical_spaces.other_multipliers(orbit, multipliers, 1))

    def classify(self, system: OrbitUnknowns, zero: Zero) -> tuple[Array, Array]:
        """At a cusp a = 0, which is exactly where both parameters stand still."""
        code, multiplier = super().classify(system, zero)
        rates = abs(zero.at.values[:2])
        # The other rate is known no better than the place of the zero, which may be double.
        still = (zero.test < 2) & (rates < tolerances.SAME_ZERO(rates)).all()
        return select(still, system.code("cusp"), code), multiplier


def _from_fold_flip(site: Site, form: NormalForm) -> list[Departure]:
    return [site.doubled("neimark_sacker", 1)] if form["b"] > 0 else []


_NO_LONGER_CYCLE = "no cycle of a higher period is born there"
_DEPARTURES = {
    "cusp": Meeting("both folds of a cusp are the one curve"),
    "resonance_1_1": Meeting(_NO_LONGER_CYCLE, passing=("fold",), born=("neimark_sacker",)),
    "fold_flip": Meeting(
        "with b < 0 the doubled cycle is a saddle, and at most a neutral one",
        passing=("fold", "flip"),
        longer=_from_fold_flip,
    ),
    "fold_neimark_sacker": Meeting(_NO_LONGER_CYCLE, passing=("fold", "neimark_sacker")),
}
FOLD = registered(Kind("fold", "Fold curve", FoldEquations(), FoldEvents(), departures=_DEPARTURES))


@driver
def fold_curve(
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
    """Follow a cycle with a multiplier of +1 in two parameters. Driver.

    The events are turning points, cusps, 1:1 resonances, and fold-flip and fold-Neimark-Sacker
    points. The arguments are those of `cycle_branch`, with two parameters in `vary`.

    Examples:
        >>> import continuation as ct
        >>> cubic = lambda x, a, b: x + a + b * x - x**3
        >>> vary = {"a": (-1, 1), "b": (-1, 1)}
        >>> curve = ct.fold_curve(cubic, 0.5, {"a": -0.2, "b": 0.7}, vary=vary)
        >>> [event.kind for event in curve.events]
        ['cusp']
    """
    tuning = Tuning(period, events, scale, max_step, tolerance)
    return curve_for(Request(FOLD, f, x0, params, vary, tuning), max_steps, progress)
