"""Checking the slopes on which a curve rests against differences."""

from typing import Any

import numpy as np

from continuation.curves.points import brief
from continuation.engine.defining_system import Settings
from continuation.maps import differences
from continuation.numerics.arrays import Array
from continuation.orbits.system import OrbitSystem
from continuation.runtime.status import Status

# This many of a curve's solutions are checked, and this many points of each one's orbit.
_SOLUTIONS, _POINTS = 12, 4


def wrong_slope(system: OrbitSystem, settings: Settings, u: Array, events: Array) -> str | None:
    """What to say if differences contradict autodiff at the ends, the `events` or between.

    `u` has a row for each solution. This uses the program that traced them, and compiles nothing.
    """
    if not len(u) or not system.f.needs_slope_check:
        return None
    # A component that is zero but for rounding takes its size from the scale of the curve.
    scale: Any = np.maximum(
        abs(system.points(u)).max(axis=(0, 1)), settings.floor[: system.dimension]
    )
    for one in np.concatenate([u[_spread(len(u), _SOLUTIONS)], events]):
        points, varied = system.points(one), system.varied(one)
        for x in points[_spread(len(points), _POINTS)]:
            if _is_contradicted(system, settings, x, varied, scale):
                named = zip(system.names, varied, strict=True)
                place = "".join(f", {name}={value:g}" for name, value in named if name)
                state = brief(x.reshape(system.shape), system.f.space)
                return f"At the state {state}{place}, {Status.UNRELIABLE_SLOPE.message}."
    return None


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
