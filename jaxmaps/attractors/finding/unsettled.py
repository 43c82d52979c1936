"""Why some starts have reached no attractor, and how long a chaotic transient lasts."""

import collections
from typing import NamedTuple

import numpy as np
from scipy import optimize

from continuation.numerics import tolerances
from continuation.numerics.arrays import take
from jaxmaps.attractors.finding import nudges
from jaxmaps.attractors.finding.catalogue import Catalogue
from jaxmaps.attractors.finding.runner import APERIODIC, RECORD, Ends, Runner
from jaxmaps.attractors.finding.sets import long_period
from jaxmaps.dynamics.fates import CLEAR_GROWTH, Fate, regime_name

# So many of the slow starts are run again, so many times as long, the second time if it is cheap.
_RERUN, _LONGER = 16, (8, 64)
# A lifetime comes from so many orbits, in stages that grow, until only a share of them is left.
_TIMED, _FIRST_STAGE, _GROWTH, _LEFT = 512, 128, 1.5, 0.1
# Windows in which an orbit may show that it is still on its set.
_TRIES = 8
# The share of twin orbits that chaos should make leave in different stages.
_PARTED = 0.1


class Rerun(NamedTuple):
    """A sample of the slow starts, after runs that were so many times `longer`.

    Over the steps that were measured, a tangent vector grew by e^`growth`.
    """

    ends: Ends
    longer: np.ndarray
    growth: np.ndarray

    @property
    def is_neutral(self) -> np.ndarray:
        return (self.ends.fate == Fate.UNSETTLED) & (np.abs(self.growth) <= CLEAR_GROWTH)


def rerun(runner: Runner, starts: np.ndarray) -> Rerun:
    chosen = np.random.default_rng(0).permutation(len(starts))[:_RERUN]
    ends, longer = runner.measured(starts[chosen], _LONGER[0]), np.full(len(chosen), _LONGER[0])
    again = np.flatnonzero(ends.fate == Fate.UNSETTLED)
    if 0 < len(again) * _LONGER[1] * runner.duration <= 4 * runner.spare_steps:
        longer[again] = _LONGER[1]
        for column, later in zip(ends, runner.measured(ends.x0[again], _LONGER[1]), strict=True):
            column[again] = later
    return Rerun(ends, longer, ends.exponent * longer * runner.job.settings.steps)


def on_repelling_cycles(catalogue: Catalogue, ends: Ends, sample: Rerun) -> np.ndarray:
    """Which of the slow starts keep to a cycle that attracts them only within an axis or a plane.

    The sweep cannot tell them from orbits that pass by one, since they never repeat exactly.
    """
    runner, repeats = catalogue.runner, np.zeros(len(ends.x), bool)
    unstable = sample.ends.x[(sample.ends.fate == Fate.UNSETTLED) & (sample.growth > CLEAR_GROWTH)]
    periods = {
        long_period(runner.space, runner.recorded(x, np.ones(RECORD, int))) for x in unstable
    }
    for period in periods - {0}:
        x = runner.advanced(ends.x, runner.duration)
        gaps = np.abs(runner.space.difference(runner.advanced(x, period), x)) / catalogue.scale
        repeats |= gaps.reshape(len(x), -1).max(axis=1) <= tolerances.HALF_DIGITS(x)
    return repeats & (ends.exponent * runner.job.settings.steps > CLEAR_GROWTH)


def why_slow(catalogue: Catalogue, count: int, sample: Rerun, attractors: list[int]) -> str:
    """Of the `count` starts to which the sweep gave no fate. `attractors` are numbers of sets."""
    is_on_set = catalogue.recognise(sample.ends.x, attractors, _TRIES) >= 0
    each = (_reason(catalogue.runner, take(sample, i), on) for i, on in enumerate(is_on_set))
    parts = "; ".join(f"{n} {words}" for words, n in collections.Counter(each).most_common(4))
    return f"{_starts(count)} not yet classified. Of {len(sample.longer)} run again: {parts}."


def _reason(runner: Runner, one: Rerun, is_on_set: bool) -> str:
    end, longer, growth = one
    if end.fate in APERIODIC and not is_on_set:
        return f"were on a transient after {longer * runner.duration:,} steps"
    if end.fate != Fate.UNSETTLED:
        name = regime_name(int(end.fate), int(end.period))
        return f"settled ({name}) with {longer} times the steps and transient"
    stretch = runner.recorded(end.x, np.ones(RECORD, int))
    if (period := long_period(runner.space, stretch)) > runner.job.settings.max_period:
        return f"had period {period}, so raise max_period"
    after = f"after {longer * runner.duration:,} steps"
    moves = np.diff(stretch, axis=0)
    if np.any((moves > 0).all(axis=0) | (moves < 0).all(axis=0)):
        return f"were still moving one way {after}, in a drift or a slow approach"
    if np.isnan(growth):
        return f"had no period {after}, and the map has no slope by which to tell chaos"
    if growth > CLEAR_GROWTH:
        return f"were unstable but not chaotic {after}, as on the way to infinity or to a saddle"
    if growth < -CLEAR_GROWTH:
        return f"were contracting {after}, perhaps on to a very long cycle"
    return f"had an exponent near zero {after}, as beside a bifurcation"


def why_drifting(count: int) -> str:
    return (
        f"{_starts(count)} on no cycle, and not seen to keep to the same places. Some component "
        "may drift: raise transient, or declare it as an angle if it is one."
    )


def why_transient(
    catalogue: Catalogue, x: np.ndarray, transients: list[int], attractors: list[int]
) -> tuple[str, float]:
    """Of the orbits at `x`, and their mean lifetime.

    They last while they are on the sets in `transients`. One that is too short to have a set lasts
    until its orbits have failed, or have come to a cycle or to the sets in `attractors`.
    """
    runner, count = catalogue.runner, len(x)
    twins = x[np.resize(np.random.default_rng(0).permutation(count), _TIMED // 2).repeat(2)]
    x, going = nudges.off_the_set(runner, twins, catalogue.scale), np.arange(_TIMED)
    lasted = np.zeros(_TIMED, int)
    allowed = max(16 * runner.spare_steps, 4 * count * runner.duration)
    stages: list[tuple[int, int, int]] = []
    while len(x) > _LEFT * _TIMED and allowed > 0:
        steps = int(_FIRST_STAGE * _GROWTH ** len(stages))
        later, stays = runner.carried_on(x, steps)
        if transients:
            stays[stays] = catalogue.recognise(later[stays], transients, _TRIES) >= 0
        else:
            stays[stays] = catalogue.match(later[stays], attractors)[0] < 0
        stages.append((steps, int(stays.sum()), int(np.sum(~stays))))
        x, going, allowed = later[stays], going[stays], allowed - steps * len(x)
        lasted[going] += steps
    # A population that grows from next to nothing can pass for chaos, but only chaos parts twins.
    if not transients and np.mean(lasted[::2] != lasted[1::2]) < _PARTED:
        return f"{_starts(count)} on a slow transient, of over {lasted.max():,} steps.", np.nan
    lifetime, error = _lifetime(*np.transpose(stages))
    about = f"about {float(f'{lifetime:.2g}'):,.0f} steps (± {error:.0%})"
    if error == np.inf:
        about = f"over {float(f'{lifetime:.1g}'):,.0f} steps"
    words = f"{_starts(count)} on a chaotic transient, whose mean lifetime is {about}."
    return f"{words} Raise transient to several times that.", lifetime


def _lifetime(steps: np.ndarray, stayed: np.ndarray, left: np.ndarray) -> tuple[float, float]:
    """By maximum likelihood, with its relative error. With no loss at all, a lower bound."""
    if not left.any():
        return float(steps @ stayed), np.inf
    # An orbit is seen to have left only once it has converged, which delays the first losses.
    is_late = np.cumsum(left) - left >= _LEFT * _TIMED
    if left[is_late].sum() >= left.sum() / 2 and stayed[is_late].any():
        steps, stayed, left = steps[is_late], stayed[is_late], left[is_late]

    def slope(log_lifetime: float) -> float:
        with np.errstate(over="ignore"):
            return (left * steps / np.expm1(steps / np.exp(log_lifetime))).sum() - steps @ stayed

    if not stayed.any():
        return float(steps[0]), 1.0
    return float(np.exp(optimize.brentq(slope, -5, 50))), float(left.sum() ** -0.5)


def _starts(count: int) -> str:
    return "1 start is" if count == 1 else f"{count:,} starts are"
