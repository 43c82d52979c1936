"""The `smallest_shock` driver."""

import dataclasses
import math

import numpy as np

from continuation.curves.points import brief
from continuation.maps import signatures
from continuation.maps.model import Limit
from continuation.maps.prepared import prepared
from continuation.maps.signatures import MapFunction, Params, State
from continuation.maps.states import StateSpace
from continuation.numerics import tolerances
from continuation.runtime.inputs import number_between, whole_number
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from jaxmaps.attractors.finding.result import Attractor
from jaxmaps.attractors.finding.runner import MEASURED
from jaxmaps.attractors.resilience.basin import Basin, outcome_of
from jaxmaps.attractors.resilience.checks import cautions_of, just_over
from jaxmaps.attractors.resilience.recovery import slowest_contraction, steps_to_recover
from jaxmaps.attractors.resilience.search import nearest_exit
from jaxmaps.dynamics.fates import Fate
from jaxmaps.sweeps.driver import checked_job, with_threshold
from jaxmaps.sweeps.problem import pose

# The sizes of the shocks that are tried at first, as multiples of the size of a state.
_LEAST, _GREATEST = 1e-4, 100
# The job is batched for about as many starts as the search has at a time.
_STARTS = 512
_NO_ATTRACTOR = {
    Fate.UNSETTLED: "has not settled. Raise transient or max_period",
    Fate.REPELLING: "stays on a set that repels. Move x0 a little",
    Fate.EXTINCT: "goes extinct. Give an x0 that survives",
    Fate.DIVERGED: "diverges. Give an x0 in a basin, which basins can find",
    Fate.OUT_OF_RANGE: "leaves the valid range. Give an x0 in a basin, which basins can find",
}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Shock:
    """The result of `smallest_shock`. The shock takes `point` to `point + size * direction`.

    Attributes:
        size: The least distance from the attractor to a state that does not return to it. It is
            infinite if none was found, and then the three states are NaN.
        direction: In the form of a state. Divided by any `scale`, it has length 1.
        point: The state of the attractor to which the shock is given.
        state: The state just after it.
        attractor: The attractor that `x0` reaches.
        outcome: What the shocked orbit comes to, or None if the size is infinite.
        return_time: The steps in which a small shock shrinks by a factor of e: -1 over the negative
            Lyapunov exponent nearest zero. NaN if there is none.
        recovery_steps: The steps after a shock of half the size until a hundredth of that is left,
            or None if that was not seen.
        within: The largest shock that the search allowed for.
        cautions: Reasons to doubt the result, in words.
    """

    size: float
    direction: State
    point: State
    state: State
    attractor: Attractor
    outcome: Attractor | None
    return_time: float
    recovery_steps: int | None
    within: float
    cautions: tuple[str, ...]
    _route: str

    def __repr__(self) -> str:
        lines = [f"Smallest shock: {self.size:.6g}", *self._route.splitlines()]
        lines.append(f"return time: {self.return_time:.4g} steps")
        return "\n".join([*lines, *(f"Caution: {caution}" for caution in self.cautions)])


@driver
def smallest_shock(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    scale: State = None,
    within: float | None = None,
    steps: int = 2000,
    transient: int = 2000,
    max_period: int = 64,
    extinct_below: Limit | None = None,
    progress: ProgressOption = True,
) -> Shock:
    """The smallest shock that takes an orbit out of the basin of its attractor. Driver.

    That is the least Euclidean distance from any point of the attractor to a state in the valid
    range that does not return to it. The search is at random, with a fixed seed, so it can miss a
    way out that is very narrow.

    Args:
        f: The map, a plain function or a `Model`.
        x0: A start that reaches the attractor, or None for the model's own.
        params: The map's parameters, by name.
        scale: The unit in which each component's change is measured: a number, one for each
            component, or a dict by name. By default 1.
        within: The largest shock to try. By default, 100 times the greatest of 1 and the lengths of
            `x0` and of the attractor's points.
        steps: Steps over which the motion is classified.
        transient: Steps taken first. An orbit that has not settled gets up to ten times as long.
        max_period: The longest period looked for.
        extinct_below: A quasi-extinction threshold, in place of the model's own.
        progress: Whether long work shows a bar, or a function that is given each `Report`.

    Raises:
        ValueError: If `x0` reaches no attractor.

    Examples:
        >>> import jaxmaps as jm
        >>> shock = jm.smallest_shock(lambda x, r: r * x**2 / (1 + x**2), 3.0, {"r": 2.5})
        >>> round(shock.size, 9), float(shock.direction)  # from 2 down to 1/2
        (1.5, -1.0)
    """
    name = signatures.function_name(f)
    signatures.require_autonomous(name, signatures.supplied(f), "smallest_shock")
    f, steps = with_threshold(f, extinct_below), whole_number("steps", steps, 8, 10**8)
    mapping, start, _ = prepared(f, x0, params, float)
    units = _checked_scale(scale, mapping.space)
    within = None if within is None else number_between("within", within, 0, 1e150)
    problem = pose(f, x0, params, {"x0_0": np.zeros(_STARTS)}, np.dtype(float))
    job = checked_job(problem, MEASURED, steps=steps, transient=transient, max_period=max_period)
    with Progress("smallest shock", None, progress) as bar, np.errstate(all="ignore"):
        attractor = outcome_of(job, np.asarray(start), bar.advance)
        if attractor.fate in _NO_ATTRACTOR:
            raise ValueError(f"x0 reaches no attractor: its orbit {_NO_ATTRACTOR[attractor.fate]}.")
        rate = slowest_contraction(attractor)
        _require_attraction(attractor, rate, start.size)
        basin = Basin(job, attractor, units, bar.advance)
        states = np.vstack([basin.points, basin.scaled(np.asarray(start))])
        length = float(np.linalg.norm(states, axis=1).max())
        within = within or _GREATEST * max(length, 1)
        return bar.finished(_shock(basin, _LEAST * min(length or 1, within), within, rate))


def _require_attraction(attractor: Attractor, rate: float, components: int) -> None:
    if rate == 0 and attractor.period:
        raise ValueError(
            "x0 reaches no attractor that draws back every small shock: its cycle has a multiplier "
            "on the unit circle. Move a parameter off the bifurcation, or take any conserved "
            "quantity out of the state."
        )
    if rate == 0 and attractor.fate == Fate.QUASI_PERIODIC and components > 1:
        raise ValueError(
            "x0 reaches no attractor: its orbit is on a torus towards which nothing contracts, as "
            "in a conservative map. If it attracts very slowly, raise steps."
        )


def _checked_scale(scale: State, space: StateSpace) -> np.ndarray:
    units = space.per_component(1.0 if scale is None else scale, "a scale", 1.0, "smallest_shock")
    if not np.all((units > 0) & np.isfinite(units)):
        raise ValueError(f"scale must be positive and finite in every component, not {scale!r}.")
    return units


def _shock(basin: Basin, least: float, within: float, rate: float) -> Shock:
    space, found = basin.space, nearest_exit(basin, least, within)
    size, outcome, recovery = math.inf, None, None
    point = state = direction = np.full(space.shape, np.nan)
    route = f"from: {basin.attractor.name}"
    cautions = [f"Every shock that was tried returned, up to a size of {within:.3g}."]
    if found is not None:
        size, shock, over = found.size, basin.shocks(found.x), just_over(basin, found)
        point, state = basin.states(np.stack([basin.nearest(found.x), found.x]))
        direction = (shock / size * basin.scale).reshape(space.shape)[()]
        outcome = outcome_of(basin.job, basin.states(over)[0], basin.report)
        cautions = list(cautions_of(basin, found, over))
        is_removed = np.abs(state) < tolerances.CLEAR_OF_ROUNDING(state) * np.abs(point)
        if outcome.fate == Fate.DIVERGED and is_removed.any():
            # Just beyond is a negative density, whose fate says nothing of a population.
            state = np.where(is_removed, 0, state)[()]
            outcome = outcome_of(basin.job, state, basin.report)
            cautions.append("The shock takes a component to exactly zero. Larger ones diverge.")
        recovery = steps_to_recover(basin, found.x - shock / 2, size / 2)
        route += f" at {brief(point, space)}\nto: {brief(state, space)}, and then {outcome.name}"
        route += f" through {brief(outcome._rows[0], space)}" if len(outcome._rows) else ""
        if outcome.fate == Fate.UNSETTLED:
            cautions.append(
                "The shocked orbit had neither returned nor settled elsewhere, so the size may be "
                "too small. Raise transient or max_period."
            )
    if not rate < 0:
        reason = "no exponent is negative" if rate == 0 else "the map's slope there is unknown"
        cautions.append(f"The attractor has no return time, since {reason}.")
    return Shock(
        size=size,
        direction=space.unflatten(direction),
        point=space.unflatten(point),
        state=space.unflatten(state),
        attractor=basin.attractor,
        outcome=outcome,
        return_time=-1 / rate if rate < 0 else math.nan,
        recovery_steps=recovery,
        within=within,
        cautions=(*cautions, *basin.attractor.cautions),
        _route=route,
    )
