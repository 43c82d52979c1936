"""Checking autodiff's slope against differences, which are the second route to it.

Autodiff differentiates the operations that a map happened to run. At rest, a loop that starts from
its answer takes no turn, and an adaptive solver sees no error and takes giant steps. Neither then
has the slope that the map has a short way off, which is the one that decides stability.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from continuation.maps.states import StateSpace
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, namespace
from continuation.numerics.autodiff import with_slopes_of

Step = Callable[[Array], Array]

# In a larger state, two mixtures of the components are checked in place of each.
MOST_DIFFERENCED = 16
_MULTIPLES = (0.0, 1.0, -1.0, 2.0, -2.0)


def stencil(x: Array, start: Array) -> tuple[Array, Array]:
    """For a flat state: offsets [direction, component], and states [multiple, direction, ...].

    Each component moves in proportion to its size. One that has died away since the `start` takes
    its size from that, or else from the others.
    """
    xp, size = namespace(x), abs(x)
    size = xp.where(size > tolerances.HALF_DIGITS(x) * abs(start), size, abs(start))
    largest = size.max()
    size = xp.where(size > 0, size, xp.where((largest > 0) & (largest < 1), largest, 1))
    offsets = tolerances.DIFFERENCE_STEP(x) * size * _directions(len(x)).astype(x.dtype)
    return offsets, x + np.array(_MULTIPLES, x.dtype)[:, None, None] * offsets


def compared(
    space: StateSpace, offsets: Array, images: Array, pushed: Array
) -> tuple[Array, Array]:
    """Central differences of the stencil's `images`, and where they contradict autodiff.

    `pushed` is the Jacobian times each offset. Differences that are noisy, or that straddle a
    corner or a jump, disagree among themselves, and then contradict nothing.
    """
    xp = namespace(images)
    whole = images.reshape(*images.shape[:2], *space.shape)
    up, down, far_up, far_down = space.difference(whole[1:], whole[0]).reshape(images[1:].shape)
    near, far = (up - down) / 2, (far_up - far_down) / 4
    # Both terms vanish for a parabola, and only the second sees a corner at the centre.
    error = abs(near - far) + abs(4 * (up + down) - (far_up + far_down))
    error += tolerances.STATE_ROUNDING(images) * abs(images[0])
    allowed = (
        tolerances.SAME_SLOPE * (abs(near) + abs(offsets).max(axis=0))
        + tolerances.DIFFERENCE_MARGIN * error
    )
    return (4 * near - far) / 3, xp.greater(abs(near - pushed), allowed)


def is_contradicted(space: StateSpace, step: Step, x: Array, start: Array) -> Array:
    """Whether differences show that autodiff has the wrong slope of `step` at `x`."""
    return _checked(space, step, x, start)[2]


def with_corrected_slopes(space: StateSpace, step: Step, x: Array, start: Array) -> Array:
    """`step(x)`, whose Jacobian is from differences if they contradict autodiff.

    It has only a first derivative, in a state of up to `MOST_DIFFERENCED` components.
    """
    offsets, changes, _ = _checked(space, step, x, start)
    linear = jnp.sum(changes / jnp.diagonal(offsets)[:, None] * x.reshape(-1, 1), axis=0)
    return with_slopes_of(linear.reshape(x.shape), step(lax.stop_gradient(x)))


def _checked(space: StateSpace, step: Step, x: Array, start: Array) -> tuple[Array, Array, Array]:
    """Offsets, the change along each by the route to be believed, and whether the two differ."""

    def pushed(row: tuple[Array, Array]) -> tuple[Array, Array]:
        return jax.jvp(lambda y: step(y.reshape(x.shape)).ravel(), row[:1], row[1:])

    offsets, states = stencil(*lax.stop_gradient((x.ravel(), start.ravel())))
    # One loop for all, since a map that needs this check is slow to compile.
    rows = states.reshape(-1, x.size), jnp.tile(offsets, (len(states), 1))
    images, changes = (y.reshape(states.shape) for y in lax.stop_gradient(lax.map(pushed, rows)))
    differenced, wrong = compared(space, offsets, images, changes[0])
    believed = wrong.any() & jnp.isfinite(differenced)
    return offsets, jnp.where(believed, differenced, changes[0]), wrong.any()


def _directions(size: int) -> np.ndarray:
    if size <= MOST_DIFFERENCED:
        return np.eye(size)
    return np.random.default_rng(0).choice([-1.0, 1.0], (2, size))
