"""From a guess of one point, or of all of them, to an orbit for Newton's method to start at."""

from collections.abc import Callable

import numpy as np

from continuation.engine.defining_system import Attempt, Settings
from continuation.numerics import linalg, tolerances
from continuation.numerics.arrays import Array, namespace, scan, select
from continuation.numerics.newton import Iterate, iterate
from continuation.orbits import multiple_shooting
from continuation.orbits.unknowns import OrbitUnknowns

# Turns of the cycle, after which an orbit is usually on its attractor.
TRANSIENT = 300
_ITERATIONS = 30


def is_listed(points: Array) -> Array:
    """Whether a guess gives every point. Otherwise each row repeats the first."""
    return (points != points[0]).any()


def shakes(system: OrbitUnknowns, least: float, count: int) -> np.ndarray:
    """Sizes of random moves, up to a factor of e³. They are of little use in many dimensions."""
    return np.geomspace(least, 3, count if system.states < 20 else 3)


def shaken(
    system: OrbitUnknowns, guess: Array, attempt: Attempt, noise: Array, settings: Settings
) -> Array:
    xp, is_state = namespace(guess), np.arange(len(guess)) < system.states
    shake = xp.where(is_state, attempt.shake_state, attempt.shake_params)
    sizes = xp.minimum(xp.maximum(abs(guess), settings.typical), settings.ceiling)
    # A state keeps its sign, and stays at zero, until the shaking is hard.
    added = xp.maximum(shake - 0.5, 0) * xp.roll(noise, 1) * settings.typical
    u = xp.where(is_state, guess * xp.exp(shake * noise) + added, guess + shake * noise * sizes)
    return xp.minimum(xp.maximum(u, settings.low), settings.high)


def images(system: OrbitUnknowns, x: Array, varied: Array, count: int, settings: Settings) -> Array:
    """`x` and its next images. An image that overflows is replaced by the point before it."""
    xp = namespace(x)

    def advance(x: Array, _: object) -> tuple[Array, Array]:
        image = system.derivatives.iterated(xp.concatenate([x, varied]), 1, settings.params)
        return select(xp.isfinite(image).all(), image, x), x

    return x[None] if count == 1 else scan(xp, advance, x, (xp.arange(count),))[1]


def refined_cycle(
    system: OrbitUnknowns, points: Array, varied: Array, wanted: Array, settings: Settings
) -> Array:
    """The cycle near `points` at fixed parameters, if it is `wanted` and there is one."""
    xp, (period, size) = namespace(points), points.shape
    cycle = OrbitUnknowns(system.f, period, system.names)

    def equations(flat: Array) -> tuple[Array, Array]:
        rows = flat.reshape(period, size)
        z = xp.concatenate([rows, varied[None].repeat(period, axis=0)], axis=1)
        following, jacobians = system.derivatives.first(z, settings.params)
        gaps = system.between(following, xp.roll(rows, -1, axis=0))
        return gaps.ravel(), multiple_shooting.jacobian(cycle, jacobians)[:, : len(flat)]

    return refined(equations, points.ravel(), wanted).reshape(period, size)


def refined(
    equations: Callable[[Array], tuple[Array, Array]], guess: Array, wanted: Array
) -> Array:
    """A root near `guess` if it is `wanted` and Newton finds one, and otherwise `guess`."""
    xp, least, tolerance = namespace(guess), abs(guess).max() / 100, tolerances.NEWTON(guess)

    def improve(last: Iterate) -> Iterate:
        value, jacobian = equations(last.u)
        step = -linalg.solve(jacobian, value[:, None]).solution[:, 0]
        size = (abs(step) / (abs(last.u) + least)).max()
        # No component moves by more than a third of itself, so none changes its sign at once.
        return Iterate(last.u + step / xp.maximum(1, 3 * size), size)

    root = iterate(improve, guess, tolerance, xp.where(wanted, _ITERATIONS, 0))
    return select(root.error <= tolerance, root.u, guess)
