"""The contact curve: an image of the fold det Df = 0 touches a boundary h = 0 after `lead` steps.

The map folds the plane over along det Df = 0, so the images of that line are the edges of its
attractors (the critical curves of Gumowski and Mira). Where one touches the boundary, h is
stationary along the line, either because the image runs along the boundary or because it has a
cusp:

    det A₀ = 0,    h'(xₛ) Aₛ₋₁ ⋯ A₀ t = 0 for each t along the fold,    h(xₛ) = 0

In one dimension the fold is a critical point, and has no such t.
"""

import dataclasses
from collections.abc import Callable
from types import ModuleType
from typing import TypeVar

import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.engine.defining_system import Attempt, Settings
from continuation.maps.signatures import Params
from continuation.numerics.arrays import Array, namespace, when
from continuation.numerics.autodiff import value_and_jacobian
from continuation.numerics.linalg import dot, identity, length, null_space, product
from continuation.orbits import rough_guesses
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.open_orbits import OpenOrbit
from continuation.runtime.compiling import fetched
from continuation.runtime.internals import xla

Result = TypeVar("Result")

# Long enough for a chaotic orbit to come within a few percent of any edge of its attractor.
_SEARCHED_STEPS = 5000


@dataclasses.dataclass(frozen=True)
class Contact(OpenOrbit):
    name = "contact"
    title = "Contact curve"
    options = ("boundary", "steps")

    @property
    def caption(self) -> str:
        return f"{self.title} of image {self.lead} of the fold"

    def check(self) -> None:
        if self.period != 1:
            raise ValueError("A contact involves no cycle, and so takes no period.")
        if self.condition and (self.condition.takes_monodromy or self.condition.remade):
            raise ValueError("A boundary is a function of one state and the parameters alone.")

    def reported(self, multipliers: Array) -> Array:
        return multipliers * np.nan

    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        given = orbit.z, orbit.units, orbit.settings.params
        value, rows = _computed(orbit.xp, Contact._with_gradients, self, *given)
        return value, self.in_all_unknowns(rows)

    def attempts(self) -> list[Attempt]:
        """From the guess as it is, from where its orbit comes nearest, and then shaken."""
        listed = [Attempt(decisive=False), Attempt(transient=1)]
        listed += [
            Attempt(shake_state=shake, shake_params=shake / 6, transient=i % 2)
            for i, shake in enumerate(rough_guesses.shakes(self, 0.1, 8))
        ]
        holds = [self.states + 1, *([] if None in self.names else [self.states])]
        return [
            attempt._replace(hold=hold, decisive=attempt.decisive and hold == holds[-1])
            for attempt in listed
            for hold in holds
        ]

    def rough_points(
        self, guess: Array, varied: Array, kept: Array, attempt: Attempt, settings: Settings
    ) -> Array:
        xp = namespace(guess)

        def nearest() -> Array:
            z = xp.concatenate([guess[0], varied])
            return _computed(xp, Contact._before_nearest, self, z, settings.params)

        x = when(xp.asarray(attempt.transient > 0)[()], nearest, guess[0])
        return rough_guesses.images(self, x, varied, self.lead + 1, settings)

    def remoteness(self, copies: Array, guess: Array, settings: Settings) -> Array:
        """A state that is not close was a start and no guess, so then the parameters decide."""
        xp, sizes = namespace(guess), abs(copies) + abs(guess) + settings.typical
        squares = (self.displacement(copies, guess) / sizes) ** 2
        of_state = xp.minimum(self.points(squares)[:, 0].mean(axis=1), 0.1**2)
        return xp.sqrt(of_state + self.varied(squares).sum(axis=1))

    def _height(self, z: Array, params: Params) -> Array:
        assert self.condition is not None
        size = self.dimension
        varied = {name: z[size + i] for i, name in enumerate(self.names) if name}
        state = z[:size].reshape(1, *self.shape)
        return self.condition(state, jnp.eye(size, dtype=z.dtype), {**params, **varied})

    def _with_gradients(self, z: Array, units: Array, params: Params) -> tuple[Array, Array]:
        return value_and_jacobian(lambda rows: self._conditions(rows, units, params), z)

    def _conditions(self, z: Array, units: Array, params: Params) -> Array:
        """Of the rows of z. Vectors and matrices are balanced, as in a `Linearisation`."""
        size = self.dimension

        def by_state(function: Callable[[Array], Array], row: Array) -> tuple[Array, Array]:
            value, slope = value_and_jacobian(
                lambda x: function(jnp.append(x, row[size:])), row[:size]
            )
            return value, slope * units

        def factor(row: Array) -> Array:
            return by_state(lambda y: self.derivatives.iterated(y, 1, params) / units, row)[1]

        def pulled_back(covector: Array, row: Array) -> tuple[Array, None]:
            return product(factor(row).T, covector), None

        height, slope = by_state(lambda y: self._height(y, params), z[-1])
        slope = lax.scan(pulled_back, slope, z[:-1], reverse=True)[0]
        singular, normal = by_state(lambda y: null_space(factor(y), 1).defect[0, 0], z[0])
        normal = normal / length(normal)
        # The reflection that takes the normal to the first axis takes the fold to the others.
        mirror = lax.stop_gradient(normal + jnp.where(normal[0] < 0, -1, 1) * identity(size, z)[0])
        along = slope - dot(slope, normal) * normal
        along = along - 2 * dot(along, mirror) / dot(mirror, mirror) * mirror
        return jnp.concatenate([singular[None], along[1:], height[None]])

    def _before_nearest(self, z: Array, params: Params) -> Array:
        """The state `lead` steps before the orbit of z is nearest the boundary, or past it."""
        size = self.dimension

        def advance(x: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
            whole = jnp.concatenate([x, z[size:]])
            return self.derivatives.iterated(whole, 1, params), (x, self._height(whole, params))

        states, heights = lax.scan(advance, z[:size], length=_SEARCHED_STEPS + self.lead)[1]
        heights = heights * jnp.sign(heights[0])
        # Nothing counts once the boundary has been crossed.
        crossed = jnp.cumsum(~(heights > 0)) - ~(heights > 0) > 0
        return states[
            jnp.where(crossed | jnp.isnan(heights), np.inf, heights)[self.lead :].argmin()
        ]


def _computed(xp: ModuleType, method: Callable[..., Result], *arguments: object) -> Result:
    """A method that needs JAX, compiled by itself if it is called from the host."""
    if xp is np:
        return fetched(method, *arguments, options=xla.optimised_to(0), light=True)
    return method(*arguments)
