"""Recognising a map whose cycles are not isolated, as when it conserves a quantity."""

import numpy as np

from continuation.curves.arguments import CurveProblem
from continuation.curves.curve import Curve
from continuation.engine import execution
from continuation.engine.defining_system import Settings
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.system import OrbitSystem
from continuation.runtime.status import ConvergenceError, Status

_PROBES = 4


def refuse_conserved(problem: CurveProblem, curve: Curve) -> None:
    """Raise if a multiplier is 1 wherever the curve went, for a reason other than its kind."""
    system, settings, guess = problem.system, curve._settings, problem.guess
    if system.dimension == 1 or not system.is_closed:
        return
    ones = np.sum(np.abs(curve.multipliers - 1) < tolerances.EXACTLY_ONE * settings.rate, axis=1)
    if np.any(ones < 1):
        return
    moves = len(curve) > 2 and all(
        np.ptp(v) > 1e-6 * np.abs(v).max() for v in curve.params.values()
    )
    is_family = system.kind.varies == 1 and (moves or set(curve.ends) == {Status.STALLED})
    if (is_family or curve.status != Status.OK) and _conserves_a_total(system, settings, guess):
        raise ConvergenceError(
            f"One multiplier of {system.f.name} is always 1: it conserves a quantity, such as a "
            "total population, so its cycles come in families and form no curve. Make that "
            "quantity a parameter and eliminate one component, as in S = N - I.",
            Status.STALLED,
        )
    if is_family:
        raise ConvergenceError(
            f"Every cycle of {system.f.name} that was found has a multiplier of 1. Such cycles "
            "come in families and form no curve, as on a line of fixed points or where some "
            "function of the state is conserved. Make the place along the family a parameter, in "
            "place of one component.",
            Status.STALLED,
        )


def _conserves_a_total(system: OrbitSystem, settings: Settings, guess: Array) -> bool:
    """Whether one weighted sum of the components is unchanged by a step from scattered states."""
    shifts = np.random.default_rng(0).uniform(0, 0.3, (_PROBES, len(guess)))
    probes = np.clip(guess + shifts * settings.typical, settings.low, settings.high)
    units = settings.typical[: system.dimension]
    with execution.on_host():
        jacobians = np.array(
            [Linearisation(system, u, settings).jacobians[0, :, : len(units)] for u in probes]
        )
    jacobians = jacobians * units / units[:, None]
    changes = np.hstack(list(jacobians - np.eye(system.dimension)))
    if not np.isfinite(changes).all():
        return False
    values = np.linalg.svd(changes, compute_uv=False)
    return bool(values[-1] < 1e-12 * values[0] / settings.rate)
