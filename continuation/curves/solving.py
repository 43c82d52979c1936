"""From a problem to a `Curve`, or to an error that says why there is none."""

from typing import cast

import numpy as np

from continuation.curves.arguments import CurveProblem, Request, problem_for
from continuation.curves.conservation_laws import refuse_conserved
from continuation.curves.curve import Curve, traced, warned
from continuation.curves.points import brief
from continuation.curves.retracing import with_fit_settings
from continuation.curves.slope_checks import refuse_wrong_slope
from continuation.engine.execution import Runner, on_host
from continuation.engine.first_point import first_point
from continuation.engine.fixed_size import MOST_STEPS
from continuation.engine.solutions import Solutions, SolvedCurve, no_special_points
from continuation.engine.tracer import Tracer
from continuation.numerics.arrays import Array
from continuation.orbits.kind import STEPS
from continuation.orbits.system import OrbitSystem
from continuation.runtime.inputs import whole_number
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.status import ConvergenceError, Status

_ADVICE = {
    Status.NOT_CONVERGED: (
        "Newton's method did not converge inside the bounds. Give a closer guess of the state and "
        "the parameters, for instance from an orbit or from an event on a branch, or widen `vary`."
    ),
    Status.NOT_DIFFERENTIABLE: (
        "The map's slope is infinite or undefined there, as that of a fractional power is at zero, "
        "so Newton's method has no step and a cycle has no multipliers. Guess a state where the "
        "slope is finite or, if a species is absent, leave it out of the map."
    ),
    Status.LOWER_PERIOD: (
        "The only orbits found have a lower period than was asked for. Guess a point of the cycle "
        "itself, at parameters where it exists, or use switch_branch at the flip where it is born."
    ),
    Status.OUT_OF_RANGE: (
        "The only solutions found lie outside the range in which the model is valid. Give "
        "another guess."
    ),
    Status.UNFOLDED: (
        "The branches only come near each other there. A branch point persists in two parameters "
        "only if both keep an invariant subspace or a symmetry. Start from a branch_point event "
        "of cycle_branch, or follow the folds into which it breaks with fold_curve."
    ),
    Status.NOT_A_SADDLE: (
        "The orbit no longer runs from saddle to saddle there. Start at the parameters of the "
        "tangency that was found."
    ),
    Status.ON_BORDER: "The map does not change at that border there. Give another guess.",
    Status.NEUTRAL_SADDLE: (
        "The only solutions found are neutral saddles, whose multipliers are real. Start from a "
        "neimark_sacker event of cycle_branch."
    ),
}


def curve_for(request: Request, max_steps: int, progress: ProgressOption = True) -> Curve:
    """What a driver returns: the curve, with a warning if it is incomplete."""
    with Progress("points", None, progress) as work:
        return warned(found_for(request, max_steps, work))


def found_for(request: Request, max_steps: int, work: Progress | None = None) -> Curve:
    """The curve, or an error that says why there is none."""
    steps = whole_number("max_steps", max_steps, 1, MOST_STEPS)
    problem = _chosen(problem_for(request, driver=True), request)
    curve = solved(problem, steps, work)
    refuse_wrong_slope(problem, curve._settings, curve._solved)
    refuse_conserved(problem, curve)
    if len(curve) and set(curve.ends) != {Status.UNFOLDED}:
        return curve
    raise failure(problem, curve.status)


def _chosen(problem: CurveProblem, request: Request) -> CurveProblem:
    with on_host():
        system, guess = request.kind.start.chosen(*problem, request.x0)
    return CurveProblem(cast(OrbitSystem, system), problem.settings, guess)


def failure(problem: CurveProblem, status: Status) -> ConvergenceError:
    """The error for a problem whose first point was not found."""
    system, _, guess = problem
    what = "cycle" if system.kind.varies == 1 else f"point of a {system.kind.name} curve"
    if system.is_closed:
        what += f" of period {system.period}"
    varied = zip(system.names, system.varied(guess), strict=True)
    place = ", ".join(f"{name}={value:g}" for name, value in varied if name)
    state = brief(system.points(guess)[0].reshape(system.shape), system.f.space)
    advice = _ADVICE[status]
    if STEPS in system.kind.options:
        advice += f" There may also be none with steps={system.lead}."
    return ConvergenceError(
        f"No {what} was found from the state {state}{place and f' at {place}'}. {advice}", status
    )


def solved(
    problem: CurveProblem, max_steps: int, work: Progress | None = None, run: Runner | None = None
) -> Curve:
    """The curve, which has no points if it was not found."""
    system, settings, guess = problem
    run = run or Runner(system, likely_steps(problem, max_steps))
    settings, start = run(first_point, settings, guess)
    if start.status != Status.OK:
        return not_found(CurveProblem(system, settings, guess), start.status)
    curve = traced(Tracer.through(run, settings, start.u, start.tangent, max_steps), work)
    return with_fit_settings(curve, run, max_steps, problem.settings)


def likely_steps(problem: CurveProblem, max_steps: int) -> float:
    """A hundred, or as many of `max_step` as would cross the narrowest range."""
    width = problem.system.varied(problem.settings.high - problem.settings.low).min()
    crossing = float(width / problem.settings.max_step) if width < np.inf else 0
    return min(max(100, crossing), 2 * max_steps)


def not_found(problem: CurveProblem, status: Array) -> Curve:
    system, settings, guess = problem
    none = np.zeros((0, len(guess)))
    multipliers = np.zeros((0, system.dimension), complex)
    solutions = Solutions._make([none, none, multipliers, np.zeros(0, bool), np.zeros(0)])
    ends = np.full(2, status, np.int32)
    return Curve(
        system, settings, SolvedCurve._make([solutions, no_special_points(solutions), ends])
    )
