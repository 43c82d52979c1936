"""Solving an orbit's equations from a guess that is already close."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from continuation.engine.corrector import correct
from continuation.engine.defining_system import Settings
from continuation.maps.signatures import Params
from continuation.numerics.arrays import Array, constant
from continuation.numerics.newton import default_tolerance
from continuation.orbits.unknowns import OrbitUnknowns
from continuation.runtime.progress import checkpoint


def settings_for(
    system: OrbitUnknowns, params: Params, units: np.ndarray, sizes: Sequence[float] = (1.0,)
) -> Settings:
    """With no bounds, the states in `units`, and the varied parameters in `sizes`."""
    floor = np.append(np.resize(units, system.states), np.resize(sizes, system.rates))
    endless, tolerance = np.full(len(floor), np.inf), default_tolerance(float)
    arrays: Any = -endless, endless, floor, endless, floor
    numbers: Any = map(np.float64, (np.inf, tolerance, 1))
    return Settings(params, *arrays, *numbers)


def solved_near(
    system: OrbitUnknowns,
    params: Params,
    points: np.ndarray,
    varied: Sequence[float],
    units: np.ndarray,
    sizes: Sequence[float] = (1.0,),
    loosest: float = 0.0,
) -> Array | None:
    """The unknowns, with the last of the `varied` held, or None if Newton does not converge.

    Steps that have stopped shrinking are put down to rounding if they are under `loosest`.
    """
    checkpoint()
    settings = settings_for(system, params, units, sizes)
    u = constant(np.append(points, varied), settings.floor)
    found = correct(system, settings, u, _last(u), settings.tolerance)
    if settings.tolerance < found.error < 0.01:
        # Beside a double root Newton's method only halves the error at first.
        found = correct(system, settings, found.u, _last(u), settings.tolerance, iterations=16)
    return found.u if found.error <= np.maximum(settings.tolerance, loosest) else None


def rounding_errors(system: OrbitUnknowns, settings: Settings, u: Array) -> np.ndarray:
    """Roughly how far off each unknown of a solution is: the scatter of Newton's answers."""
    shares = np.random.default_rng(0).uniform(-1e-13, 1e-13, (3, len(u)))
    nudges = shares * (abs(u) + settings.floor)
    answers = [u + one + system.newton_step(u + one, _last(u), settings).step for one in nudges]
    return abs(np.array(answers) - u).max(axis=0)


def _last(u: Array) -> Array:
    return constant(np.arange(len(u)) == len(u) - 1, u)
