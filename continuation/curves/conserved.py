"""Recognising a map that conserves a quantity, whose cycles are not isolated."""

import jax
import numpy as np
from jax import Array

from continuation.core.status import ConvergenceError, Status
from continuation.curves.curve import Curve
from continuation.curves.posing import Problem
from continuation.engine.compiling import run
from continuation.engine.system import Setup
from continuation.systems.defining import Watched

# A double multiplier of 1 is computed only to half the digits.
_EXACTLY_ONE = 1e-7
_PROBES = 4


def refuse_conserved(problem: Problem, curve: Curve) -> None:
    """Raise if a multiplier is 1 wherever the curve went, for a reason other than its kind."""
    system, setup, guess = problem
    if system.dimension == 1:
        return
    ones = np.sum(np.abs(curve.multipliers - 1) < _EXACTLY_ONE, axis=1)
    if np.any(ones < 1):
        return
    moves = len(curve) > 2 and all(
        np.ptp(v) > 1e-6 * np.abs(v).max() for v in curve.params.values()
    )
    if (moves and system.kind == "cycle") or (
        curve.status != Status.OK and _conserves_a_total(system, setup, guess)
    ):
        raise ConvergenceError(
            f"One multiplier of {system.f.name} is always 1: it conserves a quantity, such as a "
            "total population, so its cycles come in families and form no curve. Make that "
            "quantity a parameter and eliminate one component, as in S = N - I.",
            Status.STALLED,
        )


def _conserves_a_total(system: Watched, setup: Setup, guess: np.ndarray) -> bool:
    """Whether one weighted sum of the components is unchanged by a step from scattered states."""
    shifts = np.random.default_rng(0).uniform(0, 0.3, (_PROBES, len(guess)))
    probes = np.clip(guess + shifts * setup.floor, setup.low, setup.high)
    units = setup.floor[: system.dimension]
    jacobians = run(_jacobians, system, setup, probes, brief=True) * units / units[:, None]
    changes = np.hstack(list(jacobians - np.eye(system.dimension)))
    if not np.isfinite(changes).all():
        return False
    values = np.linalg.svd(changes, compute_uv=False)
    return bool(values[-1] < 1e-12 * values[0])


def _jacobians(system: Watched, setup: Setup, probes: Array) -> Array:
    return jax.vmap(lambda u: system.factors(u, setup)[0])(probes)
