"""A curve from a guess that is all but on it, so that one short try tells whether it is there."""

import dataclasses
from typing import Any, NamedTuple, cast

import numpy as np

from continuation.curves.arguments import CurveProblem, Request, problem_for
from continuation.curves.curve import Curve, traced
from continuation.curves.retracing import loosened, with_fit_settings
from continuation.engine.defining_system import Attempt, Settings
from continuation.engine.execution import Runner, on_host
from continuation.engine.first_point import FirstPoint, oriented, solved_from
from continuation.engine.front import front_at
from continuation.engine.tracer import Direction, Tracer
from continuation.numerics.arrays import integer, joined, namespace, take
from continuation.orbits.system import OrbitSystem
from continuation.runtime.progress import checkpoint
from continuation.runtime.status import ConvergenceError, Status

# Beside a fold the state is good to half the digits of the parameters, and a few steps will do.
_ITERATIONS = 12
# A point that was picked from an orbit needs more.
_ROUGH_ITERATIONS = 40
# A seed is anywhere on its curve, and so has no event beside it to creep away from.
_FIRST_STEP = 0.0137
# A cusp is passed in fewer steps than this. A state that grows this much in them is running away.
_CROWD, _GROWTH = 24, 3
_CROWD_AT_BORDER = 100

# In the order of a curve's ends.
_WAYS = ("backward", "forward")
# For each varied parameter.
Resolution = np.ndarray | float


class Seed(NamedTuple):
    """A solved point, with the problem as it was `posed` and the `settings` measured there."""

    posed: CurveProblem
    settings: Settings
    point: FirstPoint

    @property
    def system(self) -> OrbitSystem:
        return self.posed.system

    @property
    def params(self) -> dict[str, float]:
        """Those that vary."""
        values = zip(self.system.names, self.system.varied(self.point.u).tolist(), strict=True)
        return {name: value for name, value in values if name}

    @property
    def points(self) -> np.ndarray:
        return np.asarray(self.system.points(self.point.u))

    def curve(self, max_steps: int, resolution: Resolution = 0.0) -> Curve:
        """It ends where many steps together move no parameter by its `resolution`."""
        run, (u, tangent, _) = Runner(self.system), self.point
        tracer = Tracer.through(run, self.settings, u, tangent, max_steps, _FIRST_STEP)
        # A border is approached in as many ever shorter steps, and is a proper end.
        crowd = _CROWD_AT_BORDER if self.system.may_have_corners else _CROWD
        is_singular = False
        while (later := next(iter(tracer), None)) is not None:
            tracer = later
            for name in _WAYS:
                way = getattr(tracer, name)
                if not way.is_finished and (cut := self._cut(way, resolution, crowd)):
                    tracer, is_singular = _with_way(tracer, name, cut), True
        # Only the whole curve shows whether a stall has a reason, such as the tip of a tongue.
        curve = traced(tracer)
        for name, end in zip(_WAYS, curve.ends, strict=True):
            way, crowd = getattr(tracer, name), 1 if end == Status.STALLED else _CROWD
            if end in (Status.STALLED, Status.DIVERGED) and (
                cut := self._cut(way, resolution, crowd)
            ):
                tracer = _with_way(tracer, name, cut)
                is_singular |= not self._goes_on(run, way, resolution)
                curve = traced(tracer)
        # Tracing it again with other settings would only crawl to the same singularity.
        return (
            curve if is_singular else with_fit_settings(curve, run, max_steps, self.posed.settings)
        )

    def _cut(self, way: Direction, resolution: Resolution, crowd: int) -> Direction | None:
        """Without the points that stand still at its end, if there is such a `crowd` of them."""
        if not way.stretches:
            return None
        steps = joined(way.stretches)
        params, states = self.system.varied(steps.u), abs(self.system.points(steps.u))
        is_moved = (abs(params - params[-1]) >= resolution).any(axis=1)
        kept = 2 + np.flatnonzero(is_moved).max(initial=0)
        if len(params) - kept < crowd:
            return None
        has_grown = states[-1].max() > _GROWTH * states[kept - 1].max()
        front = way.front._replace(status=integer(Status.DIVERGED if has_grown else Status.STALLED))
        return way._replace(front=front, stretches=(take(steps, slice(kept)),))

    def _goes_on(self, run: Runner, way: Direction, resolution: Resolution) -> bool:
        """Whether only rounding has stalled it, so that a looser tolerance gets it further."""
        front, looser = way.front, loosened(self.settings)
        if front.status != Status.STALLED or not looser:
            return False
        reached = run.march(looser[-1], front_at(front.u, front.tangent), way.origin, _CROWD)[0].u
        return bool((abs(self.system.varied(reached - front.u)) >= resolution).any())


def _with_way(tracer: Tracer, name: str, way: Direction) -> Tracer:
    changes: dict[str, Any] = {name: way}
    return dataclasses.replace(tracer, **changes)


class Sizes(NamedTuple):
    """What a component or a parameter is measured against, however near zero it is guessed."""

    state: np.ndarray
    params: dict[str, float]


def seed_for(
    request: Request, sizes: Sizes, attempt: Attempt, held: str | None = None
) -> Seed | None:
    """The parameter that is `held` stays as guessed, if the curve lets it."""
    checkpoint()
    system, posed, guess = problem_for(request, driver=True)
    of_params = [sizes.params.get(name or "", 0) for name in system.names]
    least = np.hstack([np.resize(sizes.state, system.states), of_params, np.zeros(system.extras)])
    posed = posed._replace(typical=np.maximum(posed.typical, least))  # type: ignore[arg-type]
    with on_host():
        try:
            chosen, guess = request.kind.start.chosen(system, posed, guess, request.x0)
        except ConvergenceError:
            return None
        system = cast(OrbitSystem, chosen)
        settings = system.with_scales(posed, guess)
        rough = system.rough(guess, attempt, namespace(guess).zeros_like(guess), settings)
        hold = -1 if held is None else system.states + system.names.index(held)
        iterations = _ROUGH_ITERATIONS if attempt.transient else _ITERATIONS
        found = solved_from(system, settings, rough, hold, iterations)
        if found.status != Status.OK:
            return None
        return Seed(CurveProblem(system, posed, guess), settings, oriented(system, settings, found))
