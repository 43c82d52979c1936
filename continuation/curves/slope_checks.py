"""Checking the slopes on which a curve rests against differences."""

from typing import Any, cast

import numpy as np

from continuation.curves.arguments import CurveProblem
from continuation.curves.points import brief
from continuation.engine.defining_system import Settings
from continuation.engine.solutions import SolvedCurve
from continuation.maps import differences
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array
from continuation.orbits.system import OrbitSystem
from continuation.runtime.status import ConvergenceError, Status

# This many of a curve's solutions are checked, and this many points of each one's orbit.
_SOLUTIONS, _POINTS = 12, 4
# If there is none, the guess is checked, and so is its orbit after this many steps.
_SETTLING = 500


def wrong_slope(system: OrbitSystem, settings: Settings, u: Array, events: Array) -> str | None:
    """What to say if differences contradict autodiff at the ends, the `events` or between.

    `u` has a row for each solution. This uses the program that traced them, and compiles nothing.
    """
    if not len(u) or not system.f.needs_slope_check:
        return None
    # The curve's own scales will not do: they take a solver's tolerance for a feature of the map.
    space, largest = system.f.space, abs(system.points(u)).max(axis=(0, 1))
    scale = space.typical_size(largest.reshape(space.shape)).ravel()
    for one in np.concatenate([u[_spread(len(u), _SOLUTIONS)], events]):
        points, varied = system.points(one), system.varied(one)
        for x in points[_spread(len(points), _POINTS)]:
            if _is_contradicted(system, settings, x, varied, scale):
                named = zip(system.names, varied, strict=True)
                place = "".join(f", {name}={value:g}" for name, value in named if name)
                state = brief(x.reshape(system.shape), system.f.space)
                return f"At the state {state}{place}, {Status.UNRELIABLE_SLOPE.message}."
    return None


def refuse_wrong_slope(problem: CurveProblem, settings: Settings, found: SolvedCurve) -> None:
    """Raise if no curve was found to speak of, and a wrong slope explains that.

    A loop that takes no turn makes every state near a fixed point look fixed too.
    """
    system, _, guess = problem
    if not system.f.needs_slope_check:
        return
    u, multipliers = found.solutions.u, found.solutions.multipliers
    is_always_one = (abs(multipliers - 1) < tolerances.SPLIT_MULTIPLIER(guess)).any(axis=1).all()
    if not is_always_one and (found.ends != Status.STALLED).any():
        return
    if not len(u):
        z = np.concatenate([system.points(guess)[0], system.varied(guess)])
        at_rest = system.derivatives.iterated(cast(Array, z), _SETTLING, settings.params)
        u = cast(Array, np.array([guess, np.concatenate([at_rest, guess[system.dimension :]])]))
    if message := wrong_slope(system, settings, u, u[:0]):
        raise ConvergenceError(f"No curve could be followed. {message}", Status.UNRELIABLE_SLOPE)


def _is_contradicted(
    system: OrbitSystem, settings: Settings, x: Array, varied: Array, scale: Array
) -> bool:
    offsets, states = differences.stencil(x, scale)
    rows = states.reshape(-1, len(x))
    z: Any = np.concatenate([rows, np.broadcast_to(varied, (len(rows), len(varied)))], axis=1)
    with np.errstate(all="ignore"):
        images, jacobians = system.derivatives.first(z, settings.params)
        pushed = offsets @ jacobians[0, :, : len(x)].T
        images = images.reshape(states.shape)
        return bool(differences.compared(system.f.space, offsets, images, pushed)[1].any())


def _spread(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
