"""From a user's guess to a saddle cycle, or to an error that says what was found instead."""

import dataclasses

import numpy as np

from continuation.curves.arguments import Request, Tuning, problem_for
from continuation.curves.points import brief
from continuation.curves.solving import failure
from continuation.engine.first_point import first_point
from continuation.kinds.cycle import CYCLE
from continuation.manifolds.saddles import Saddle
from continuation.maps.signatures import MapFunction, Params, State
from continuation.orbits.connecting import require_plane
from continuation.runtime.inputs import number_between
from continuation.runtime.status import ConvergenceError, Status

# By default, in the saddle's units: a branch bends a dozen times, and its chords are invisible.
_LENGTH, _ACCURACY = 15, 1e-6
_FINEST, _COARSEST = 1e-11, 1e-3


def saddle_near(
    f: MapFunction,
    x0: State,
    params: Params | None,
    period: int | None,
    scale: State,
    *,
    stable: bool | None = None,
    moving: str | None = None,
) -> Saddle:
    """With a `stable` or an unstable manifold that is a curve, or with both if that is None."""
    request = Request(CYCLE, f, x0, params, {}, Tuning(period, scale=scale), spare=True)
    system, settings, guess = problem = problem_for(request, driver=True)
    if stable is None:
        require_plane(system.dimension)
    settings, start = first_point(system, settings, guess)
    if start.status != Status.OK:
        raise failure(problem, Status(int(start.status)))
    points, units = np.asarray(system.points(start.u)), np.asarray(settings.typical)
    saddle = Saddle(system.f, settings.params, points, units[: system.dimension], moving)
    _require_saddle(saddle, stable)
    return saddle if scale is not None else saddle.with_natural_units()


def pair_near(
    f: MapFunction,
    guesses: tuple[State, State],
    params: Params | None,
    periods: tuple[int | None, int | None],
    scale: State,
    moving: str | None = None,
) -> tuple[Saddle, Saddle]:
    """The source and the target, in the same units. They are one object if they are one cycle."""
    source = saddle_near(f, guesses[0], params, periods[0], scale, moving=moving)
    if guesses[1] is None:
        if periods[1] is not None:
            raise ValueError("target_period is the period of target. Give a guess of that too.")
        return source, source
    params = source.f.parameters.shown(source.params) if params is None else params
    target = saddle_near(f, guesses[1], params, periods[1], scale, moving=moving)
    if target.f != source.f or any(np.any(v != target.params[n]) for n, v in source.params.items()):
        raise ValueError("x0 and target were found at different parameters. Give params.")
    space = source.f.space
    gaps = space.difference(
        target.points.reshape(-1, *space.shape), source.points[0].reshape(space.shape)
    )
    if np.any(abs(gaps.reshape(target.points.shape) / source.units).max(axis=1) < 1e-8):
        return source, source
    units = np.maximum(source.units, target.units)
    return dataclasses.replace(source, units=units), dataclasses.replace(target, units=units)


def checked_length(length: float | None, saddle: Saddle) -> float:
    if length is None:
        return float(f"{_LENGTH * np.linalg.norm(saddle.units):.2g}")
    return number_between("length", length, 0, np.inf)


def checked_accuracy(accuracy: float | None, saddle: Saddle) -> np.ndarray:
    """For each component. None is held less tightly than its own features need."""
    if accuracy is None:
        return _ACCURACY * saddle.units
    finest = _FINEST * np.maximum(saddle.units, abs(saddle.points).max(axis=0)).max()
    accuracy = number_between("accuracy", accuracy, finest, np.inf)
    return np.minimum(accuracy, _COARSEST * saddle.units)


def _require_saddle(saddle: Saddle, stable: bool | None) -> None:
    outside, inside = saddle.counts
    is_saddle = outside and inside and outside + inside == len(saddle.units)
    if is_saddle and (inside if stable else outside) == 1:
        return
    space, values = saddle.f.space, saddle.multipliers
    listed = ", ".join(f"{value if value.imag else value.real:.4g}" for value in values[:6])
    found = (
        f"The cycle of period {saddle.period} through "
        f"{brief(saddle.points[0].reshape(space.shape), space)} has multipliers {listed}"
    )
    if is_saddle:
        raise ValueError(
            f"{found}. Its {'stable' if stable else 'unstable'} manifold has "
            f"{inside if stable else outside} dimensions, and only curves can be grown."
        )
    raise ConvergenceError(
        f"{found}, so it is no saddle: that has some inside the unit circle, some outside, and "
        "none on it. Give another guess, or other parameters.",
        Status.NOT_A_SADDLE,
    )
