"""The superstable curve: a cycle of a scalar map whose first point is critical, f'(x₀) = 0."""

from continuation.curves.arguments import EventFunctions, Request, Tuning
from continuation.curves.curve import MAX_STEPS, Curve
from continuation.curves.solving import curve_for
from continuation.curves.varying import Vary
from continuation.engine.defining_system import Attempt, Settings
from continuation.maps.signatures import MapFunction, Params, State
from continuation.numerics.arrays import Array, constant, namespace, when
from continuation.orbits import multiple_shooting, rough_guesses
from continuation.orbits.equations import Equations
from continuation.orbits.events import Events
from continuation.orbits.kind import Kind, registered
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.starts import Start
from continuation.orbits.unknowns import OrbitUnknowns
from continuation.runtime.precision import driver
from continuation.runtime.progress import ProgressOption


class FirstIsCritical(Equations):
    any_phase = False

    def check(self, system: OrbitUnknowns) -> None:
        if system.dimension > 1:
            name = "crisis" if system.lead else "superstable"
            raise ValueError(
                f"A {name} curve follows a critical point of a scalar map, but the state has "
                f"{system.dimension} components. Define a condition of your own with "
                "condition_curve."
            )

    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        second = _second(orbit.system, orbit.z[:1], orbit.settings)
        rows = multiple_shooting.in_all_unknowns(orbit.system, second[None])
        return orbit.jacobians[0, 0, :1], rows


class FromCriticalPoint(Start):
    def points(
        self, system: OrbitUnknowns, u: Array, kept: Array, attempt: Attempt, settings: Settings
    ) -> Array:
        def from_critical() -> Array:
            return critical_orbit(system, u, system.period, attempt, settings)

        return when(~kept | attempt.refine, from_critical, system.points(u))


SUPERSTABLE = registered(
    Kind("superstable", "Superstable curve", FirstIsCritical(), Events(), FromCriticalPoint())
)


@driver
def superstable_curve(
    f: MapFunction,
    critical: State,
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
    """Follow a cycle through a critical point of a scalar map, in two parameters. Driver.

    Solves f'(c) = 0 and fᵖ(c) = c, for the minimal period p. `critical` is a rough guess of c,
    which is the curve's state. The other arguments are those of `cycle_branch`, with two
    parameters in `vary`.

    Examples:
        >>> import continuation as ct
        >>> harvested = lambda x, r, h: r * x * (1 - x) - h
        >>> vary = {"r": (3, 5), "h": (0, 1)}
        >>> curve = ct.superstable_curve(harvested, 0.4, {"r": 3.8, "h": 0}, vary=vary, period=3)
        >>> round(curve.at(h=0)[0].params["r"], 8)
        3.83187406
    """
    tuning = Tuning(period, events, scale, max_step, tolerance)
    return curve_for(Request(SUPERSTABLE, f, critical, params, vary, tuning), max_steps, progress)


def critical_orbit(
    system: OrbitUnknowns, u: Array, count: int, attempt: Attempt, settings: Settings
) -> Array:
    """`count` points, from the critical point near the first of `u` if the attempt `refines`."""

    def slope(x: Array) -> tuple[Array, Array]:
        z = namespace(x).concatenate([x, system.varied(u)])[None]
        jacobian = system.derivatives.first(z, settings.params)[1]
        return jacobian[0, 0, :1], _second(system, z, settings)[:, :1]

    critical = rough_guesses.refined(slope, u[:1], refines(attempt))
    return rough_guesses.images(system, critical, system.varied(u), count, settings)


def refines(attempt: Attempt) -> Array:
    return attempt.refine | (attempt.shake_params > 0)  # type: ignore[return-value]


def _second(system: OrbitUnknowns, z: Array, settings: Settings) -> Array:
    return system.derivatives.second(z, constant([[1]], z), settings.params)[0]
