"""The branch: a cycle along one parameter, with no equation but those of the orbit."""

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg

from continuation.curves.arguments import EventFunctions, Request, Tuning
from continuation.curves.curve import MAX_STEPS, Curve
from continuation.curves.solving import curve_for
from continuation.curves.varying import Vary
from continuation.engine.defining_system import NO_EVENT, Attempt, Settings, Zero
from continuation.engine.implicit_derivatives import implicit_root
from continuation.engine.solutions import SpecialPoints
from continuation.maps.signatures import MapFunction, Params, State
from continuation.numerics import linalg, tolerances
from continuation.numerics.arrays import Array, integer, number, select, when
from continuation.numerics.linalg import product
from continuation.numerics.multipliers import versine_of
from continuation.orbits import border_collisions, coefficients, critical_spaces
from continuation.orbits.equations import Equations
from continuation.orbits.events import Events, Inspection
from continuation.orbits.kind import Kind, registered
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.rough_guesses import TRANSIENT, shakes
from continuation.orbits.starts import Start
from continuation.orbits.unknowns import OrbitUnknowns
from continuation.runtime.precision import driver
from continuation.runtime.progress import ProgressOption


class FreeCycleEvents(Events):
    """Of a kind that fixes no multiplier, so that it meets bifurcations of codimension 1."""

    def inspect(self, orbit: Linearisation, multipliers: Array) -> Inspection:
        return Inspection(multipliers)

    def coefficient(
        self, system: OrbitUnknowns, settings: Settings, u: Array, code: Array, multiplier: Array
    ) -> Array:
        orbit, code_of = Linearisation(system, u, settings), system.code
        values = orbit.multipliers()
        gaps, value = abs(values - multiplier), number(np.nan, u)
        # There is no normal form if the critical multiplier is repeated, or another is +1.
        is_critical = gaps < tolerances.SAME_ZERO(u) * settings.rate
        simple = (is_critical | (abs(values - 1) < tolerances.CLEAR_OF_ROUNDING(u))).sum() <= 1
        is_fold = (code == code_of("fold")) | (code == code_of("branch_point"))
        value = when(simple & is_fold, lambda: coefficients.of_fold(orbit).plain, value)
        is_flip = code == code_of("flip")
        value = when(simple & is_flip, lambda: coefficients.of_flip(orbit).plain, value)
        if len(values) == 1:
            return value

        def of_pair() -> Array:
            versine = versine_of(values[gaps.argmin()])
            plane = critical_spaces.plane(orbit, versine)
            return coefficients.of_neimark_sacker(orbit, plane, versine).plain

        return when(simple & (code == code_of("neimark_sacker")), of_pair, value)


class BranchEvents(FreeCycleEvents):
    def classify(self, system: OrbitUnknowns, zero: Zero) -> tuple[Array, Array]:
        """At a fold the branch turns and a multiplier passes +1. One alone marks a branch point."""
        code, multiplier = super().classify(system, zero)
        values, turns, is_fold = zero.at.values, zero.test == 0, zero.changes[:2].all()
        # Where a smooth branch turns, the test for +1 vanishes too, though on a long cycle it may
        # be too steep to look so. In a corner it does not, and its jump makes the event.
        is_zero = (abs(values[1]) < tolerances.VANISHED(values)) | is_fold
        if system.may_have_corners:
            nearer = abs(zero.sides.values[:, 1]).min()
            is_zero &= (abs(values[1]) < nearer / 2) | (abs(values[1]) < zero.at.noise[1])
        singular = (code == system.code("fold")) | (turns & is_zero)
        meaning = select(is_fold, system.code("fold"), system.code("branch_point"))
        other = select(turns, integer(NO_EVENT), code), multiplier
        return select(singular, (meaning, number(1, multiplier)), other)

    def implicit(
        self, system: OrbitUnknowns, settings: Settings, event: SpecialPoints, active: Array
    ) -> Array:
        singular = event.code == system.code("branch_point")
        regular = super().implicit(system, settings, event, active & ~singular)
        crossing = _implicit_branch_point(system, settings, event.solutions.u, active & singular)
        return select(singular, crossing, regular)


class BranchStart(Start):
    def attempts(self, system: OrbitUnknowns) -> list[Attempt]:
        """The parameter moves only if no cycle is found near the guess at its given value."""
        held = Attempt(hold=system.states)
        attracted, sizes = held._replace(transient=TRANSIENT), shakes(system, 0.02, 16)
        return [
            held,
            *([attracted, Attempt()] if system.period > 1 else [Attempt(), attracted]),
            held._replace(shake_params=1e-3),
            *(held._replace(shake_state=shake) for shake in sizes),
            *(
                Attempt(shake_state=shake, shake_params=shake / 6, transient=transient)
                for shake in sizes
                for transient in (0, TRANSIENT)
            ),
        ]


CYCLE = registered(Kind("cycle", "Branch", Equations(), BranchEvents(), BranchStart(), varies=1))


@driver
def cycle_branch(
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
    """Follow a cycle along one parameter, and locate its bifurcations. Driver.

    Solves f(xᵢ) = xᵢ₊₁ round the cycle by pseudo-arclength continuation (Keller). The events are
    folds, flips, Neimark-Sacker points, branch points and border collisions.

    Args:
        f: The map, `f(state, **params)`.
        x0: A rough guess of one point of the cycle, a list of all its points, or None for a
            model's own start. A `jaxmaps.Cycle` also supplies `period`, and a `Point` or `Event`
            supplies `params` too.
        params: The parameters. The value of a varied one is a rough guess.
        vary: The parameter to vary, with its bounds: `{"r": (low, high)}`. For a model with
            `ranges` its name is enough, and if it has just one, nothing.
        period: The minimal period, 1 by default. A cycle of lower period is never returned.
        events: Events of your own, by name: functions of the state whose zeros are located. Each
            also receives any parameter that it names, and `points` or `monodromy` if it names them.
        scale: The size below which a component of the state counts as small. By default it is
            measured from the guess and the map.
        max_step: The most that a varied parameter may change from one point to the next.
        max_steps: The most steps in each direction. A curve that runs out can be extended.
        tolerance: The relative size of the last Newton step at each point.
        progress: Whether work that lasts more than a few seconds shows a bar, or a function that
            gets each `Report`. Its `partial` is the curve so far, which can be extended.

    Raises:
        ConvergenceError: If nothing is found near the guess and inside the bounds.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> ct.cycle_branch(logistic, 0.5, {"r": 2}, vary={"r": (2, 3.5)})  # doctest: +ELLIPSIS
        Branch of period 1 in r: ... points
          from r=2 (the curve reached a bound)
          to r=3.5 (the curve reached a bound)
          event  r  state     coefficient
          flip   3  0.666667  9            supercritical
    """
    tuning = Tuning(period, events, scale, max_step, tolerance)
    return curve_for(Request(CYCLE, f, x0, params, vary, tuning), max_steps, progress)


def leaving_directions(
    orbit: Linearisation, tangent: Array, event: str, new: OrbitUnknowns, settings: Settings
) -> list[np.ndarray]:
    """A basis of the directions in which a branch of the system `new` can leave an event."""
    if event == "border_collision":
        return border_collisions.doubling_directions(new, settings, orbit.u, tangent)
    return _doubling_directions(orbit) if event == "flip" else _crossing_directions(orbit, tangent)


def _doubling_directions(orbit: Linearisation) -> list[np.ndarray]:
    """A basis of the ways in which a cycle of twice the period can leave: q, and then -q."""
    vectors = critical_spaces.nearly_null(orbit, orbit.monodromy + np.eye(len(orbit.units)))
    moves = (orbit.carried(vectors)[1] * orbit.units).swapaxes(0, 1).reshape(len(vectors), -1)
    return [np.concatenate([move, -move, [0.0]]) for move in moves]


def _crossing_directions(orbit: Linearisation, tangent: Array) -> list[np.ndarray]:
    """A basis of the directions in which the linearised equations hold, across the known branch."""
    size, sizes = len(orbit.units), orbit.sizes
    weights = orbit.system.weights(orbit.u, orbit.settings)
    # Each row is a change in the first point and the parameter, carried round the cycle.
    pushed = np.zeros((len(orbit.z), size + 1, size))
    pushed[:, -1] = orbit.jacobians[:, :, -1] * sizes[-1] / orbit.units
    start = np.eye(size + 1, size)
    end, moves = orbit.carried(orbit.xp.asarray(start), orbit.xp.asarray(pushed))
    known = np.append(tangent[:size] / orbit.units, tangent[-1] / sizes[-1])
    across = scipy.linalg.null_space(known[None])
    found = []
    for first in critical_spaces.nearly_null(orbit, (end - start).T @ across) @ across.T:
        direction = np.append((first @ moves * orbit.units).ravel(), first[-1] * sizes[-1])
        found.append(direction - tangent * np.sum(direction * tangent / weights**2))
    return found


def _implicit_branch_point(
    system: OrbitUnknowns, settings: Settings, u: Array, active: Array
) -> Array:
    """A branch point of a branch moves as the root of G + β ψ = 0, G'ᵀ ψ = 0, ‖ψ‖ = 1 (Moore)."""
    size = len(u)
    jacobian = jax.jacfwd(lambda v: system.residual(v, settings))
    left = linalg.singular_vectors(jacobian(u) * system.weights(u, settings))[0][:, -1]

    def equations(z: Array) -> Array:
        v, null, unfolding = z[:size], z[size:-1], z[-1]
        moved = system.residual(v, settings) + unfolding * null
        return jnp.concatenate([moved, product(jacobian(v).T, null), (null @ null - 1)[None]])

    return implicit_root(equations, jnp.concatenate([u, left, 0 * u[:1]]), active)[:size]
