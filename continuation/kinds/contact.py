"""The contact curve: an image of the fold det Df = 0 touches a boundary h = 0 after `lead` steps.

The map folds the plane over along det Df = 0, so the images of that line are the edges of its
attractors (the critical curves of Gumowski and Mira). Where one touches the boundary, h is
stationary along the line, either because the image runs along the boundary or because it has a
cusp:

    det A₀ = 0,    h'(xₛ) Aₛ₋₁ ⋯ A₀ t = 0 for each t along the fold,    h(xₛ) = 0

In one dimension the fold is a critical point, and has no such t.
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.curves.arguments import EventFunctions, Request, Tuning
from continuation.curves.curve import MAX_STEPS, Curve
from continuation.curves.solving import curve_for
from continuation.curves.varying import Vary
from continuation.engine.defining_system import Attempt, Settings
from continuation.maps.signatures import MapFunction, Params, State
from continuation.numerics.arrays import Array, namespace, when
from continuation.numerics.autodiff import value_and_jacobian
from continuation.numerics.linalg import dot, identity, length, null_space, product
from continuation.orbits import multiple_shooting, rough_guesses
from continuation.orbits.equations import Equations
from continuation.orbits.events import Events
from continuation.orbits.kind import STEPS, Kind, Option, registered
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.rough_guesses import shakes
from continuation.orbits.starts import Start, holding
from continuation.orbits.unknowns import OrbitUnknowns
from continuation.runtime.compiling import fetched
from continuation.runtime.internals import xla
from continuation.runtime.precision import driver
from continuation.runtime.progress import ProgressOption

Result = TypeVar("Result")

# Long enough for a chaotic orbit to come within a few percent of any edge of its attractor.
_SEARCHED_STEPS = 5000


class Touching(Equations):
    any_phase = False
    is_closed = False

    def check(self, system: OrbitUnknowns) -> None:
        if system.period != 1:
            raise ValueError("A contact involves no cycle, and so takes no period.")
        if system.condition and (system.condition.takes_monodromy or system.condition.remade):
            raise ValueError("A boundary is a function of one state and the parameters alone.")

    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        given = orbit.system, orbit.z, orbit.units, orbit.settings.params
        value, rows = _computed(orbit.xp, _with_gradients, *given)
        return value, multiple_shooting.in_all_unknowns(orbit.system, rows)


class FromNearestApproach(Start):
    def attempts(self, system: OrbitUnknowns) -> list[Attempt]:
        """From the guess as it is, from where its orbit comes nearest, and then shaken."""
        shaken = [
            Attempt(shake_state=shake, shake_params=shake / 6, transient=i % 2)
            for i, shake in enumerate(shakes(system, 0.1, 8))
        ]
        first, second = system.states, system.states + 1
        holds = [second] if None in system.names else [second, first]
        return holding([Attempt(decisive=False), Attempt(transient=1), *shaken], holds)

    def points(
        self, system: OrbitUnknowns, u: Array, kept: Array, attempt: Attempt, settings: Settings
    ) -> Array:
        xp, x, varied = namespace(u), u[: system.dimension], system.varied(u)

        def nearest() -> Array:
            z = xp.concatenate([x, varied])
            return _computed(xp, _before_nearest, system, z, settings.params)

        first = when(xp.asarray(attempt.transient > 0)[()], nearest, x)
        return rough_guesses.images(system, first, varied, system.lead + 1, settings)

    def distances(
        self, system: OrbitUnknowns, copies: Array, guess: Array, settings: Settings
    ) -> Array:
        """A state that is not close was a start and no guess, so then the parameters decide."""
        xp, sizes = namespace(guess), abs(copies) + abs(guess) + settings.typical
        squares = (system.displacement(copies, guess) / sizes) ** 2
        of_state = xp.minimum(system.points(squares)[:, 0].mean(axis=1), 0.1**2)
        return xp.sqrt(of_state + system.varied(squares).sum(axis=1))


CONTACT = registered(
    Kind(
        "contact",
        "Contact curve",
        Touching(),
        Events(),
        FromNearestApproach(),
        options=(Option("boundary", is_function=True), STEPS),
        has_stability=False,
        detail="of image {lead} of the fold",
    )
)


@driver
def contact_curve(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    vary: Vary = None,
    steps: int,
    boundary: Callable[..., Any],
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
    progress: ProgressOption = True,
) -> Curve:
    """Follow an image of the map's fold that touches a boundary, in two parameters. Driver.

    A map with no inverse folds its state space along det Df = 0, and the images of that line are
    the edges of its chaotic attractors. So this is where an attractor can reach a boundary, such as
    a density of zero. The curve's state is the point of the fold, and its last `points` touch.

    Args:
        f: The map, `f(state, **params)`.
        x0: A rough guess of the point of the fold, or a start whose orbit passes near the boundary.
        params: The parameters. The value of a varied one is a rough guess.
        vary: The two parameters to vary, with their bounds.
        steps: Which image of the fold touches.
        boundary: A function of the state that is zero on the boundary. It also receives any
            parameter that it names.
        events: As in `cycle_branch`, like the remaining arguments.

    Examples:
        >>> import continuation as ct
        >>> harvested = lambda x, r, h: r * x * (1 - x) - h
        >>> curve = ct.contact_curve(harvested, 0.4, {"r": 3.8, "h": 0.1}, steps=1,
        ...                          boundary=lambda x: x - 0.9, vary={"r": (3, 5), "h": (0, 1)})
        >>> round(curve.at(h=0.1)[0].params["r"], 10)  # r / 4 - h = 0.9
        4.0
    """
    tuning = Tuning(None, events, scale, max_step, tolerance)
    return curve_for(
        Request(CONTACT, f, x0, params, vary, tuning, {"steps": steps, "boundary": boundary}),
        max_steps,
        progress,
    )


def _height(system: OrbitUnknowns, z: Array, params: Params) -> Array:
    assert system.condition is not None
    size = system.dimension
    varied = {name: z[size + i] for i, name in enumerate(system.names) if name}
    state = z[:size].reshape(1, *system.shape)
    return system.condition(state, jnp.eye(size, dtype=z.dtype), {**params, **varied})


def _with_gradients(
    system: OrbitUnknowns, z: Array, units: Array, params: Params
) -> tuple[Array, Array]:
    return value_and_jacobian(lambda rows: _conditions(system, rows, units, params), z)


def _conditions(system: OrbitUnknowns, z: Array, units: Array, params: Params) -> Array:
    """Of the rows of z. Vectors and matrices are balanced, as in a `Linearisation`."""
    size = system.dimension

    def by_state(function: Callable[[Array], Array], row: Array) -> tuple[Array, Array]:
        value, slope = value_and_jacobian(lambda x: function(jnp.append(x, row[size:])), row[:size])
        return value, slope * units

    def factor(row: Array) -> Array:
        return by_state(lambda y: system.derivatives.iterated(y, 1, params) / units, row)[1]

    def pulled_back(covector: Array, row: Array) -> tuple[Array, None]:
        return product(factor(row).T, covector), None

    height, slope = by_state(lambda y: _height(system, y, params), z[-1])
    slope = lax.scan(pulled_back, slope, z[:-1], reverse=True)[0]
    singular, normal = by_state(lambda y: null_space(factor(y), 1).defect[0, 0], z[0])
    normal = normal / length(normal)
    # The reflection that takes the normal to the first axis takes the fold to the others.
    mirror = lax.stop_gradient(normal + jnp.where(normal[0] < 0, -1, 1) * identity(size, z)[0])
    along = slope - dot(slope, normal) * normal
    along = along - 2 * dot(along, mirror) / dot(mirror, mirror) * mirror
    return jnp.concatenate([singular[None], along[1:], height[None]])


def _before_nearest(system: OrbitUnknowns, z: Array, params: Params) -> Array:
    """The state `lead` steps before the orbit of z is nearest the boundary, or past it."""
    size = system.dimension

    def advance(x: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        whole = jnp.concatenate([x, z[size:]])
        return system.derivatives.iterated(whole, 1, params), (x, _height(system, whole, params))

    states, heights = lax.scan(advance, z[:size], length=_SEARCHED_STEPS + system.lead)[1]
    heights = heights * jnp.sign(heights[0])
    # Nothing counts once the boundary has been crossed.
    crossed = jnp.cumsum(~(heights > 0)) - ~(heights > 0) > 0
    return states[jnp.where(crossed | jnp.isnan(heights), np.inf, heights)[system.lead :].argmin()]


def _computed(xp: ModuleType, function: Callable[..., Result], *arguments: object) -> Result:
    """A function that needs JAX, compiled by itself if it is called from the host."""
    if xp is np:
        return fetched(function, *arguments, options=xla.optimised_to(0), light=True)
    return function(*arguments)
