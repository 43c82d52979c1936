"""The branch point at which a curve comes down to a floor, and turns to follow the branch on it.

The half of the curve that would have gone on below the floor does not exist. So the test function
only touches zero there, or the turn looks like a fold. Along the branch on the floor it is neither.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from continuation.engine import halves
from continuation.engine.corrector import correct
from continuation.engine.defining_system import DefiningSystem, Settings
from continuation.engine.front import WIDEST_ANGLE
from continuation.engine.locating import Located, ZeroSearch
from continuation.engine.solutions import SpecialPoints
from continuation.engine.stepper import Steps
from continuation.numerics import tolerances
from continuation.numerics.arrays import TRUE, Array, constant, integer, namespace, stacked, take
from continuation.numerics.linalg import length

Locate = Callable[[ZeroSearch], Located]


def with_turns(
    system: DefiningSystem,
    settings: Settings,
    steps: Steps,
    events: list[SpecialPoints],
    locate: Locate,
) -> list[SpecialPoints]:
    """The `events` of a curve, with one for each such turn in place of any that it seemed to make.

    Each side is carried on through the turn, and the one on the floor has a zero. On the host only.
    """
    values, small = steps.tests.values, tolerances.CROSSING_STEP(steps.u)
    # The rates are no multipliers, and the user's events have no noise.
    watched = (np.arange(values.shape[1]) >= system.rates) & (steps.tests.noise[0] > 0)
    is_small, done = (abs(values) < small) & watched, np.full(values.shape[1], -1)
    for place in np.flatnonzero(is_small[:-1] & is_small[1:]):
        row, test = divmod(place, values.shape[1])
        if row < done[test]:
            continue
        clear = np.flatnonzero(abs(values[:, test]) > 4 * small)
        sides = np.concatenate([clear[clear <= row][-1:], clear[clear > row][:1]])
        done[test] = sides[-1] if np.any(sides > row) else len(values)
        if len(sides) < 2:
            continue
        (first, last), weights = sides, system.weights(steps.u[row], settings)
        # Rounding may smooth the turn itself, so its angle is taken between points clear of it.
        if length((steps.tangent[last] - steps.tangent[first]) / weights) <= WIDEST_ANGLE:
            continue
        nearest = first + abs(values[first:last, test]).argmin()
        found = (
            _through(system, settings, take(steps, side), steps.u[nearest], test, locate)
            for side in sides
        )
        if event := next(filter(None, found), None):
            events = [e for e in events if e.multiplier != 1 or not first < e.position < last]
            events.append(event._replace(position=0 * event.position + nearest + 0.5))
    return events


def _through(
    system: DefiningSystem, settings: Settings, side: Steps, turn: Array, test: Any, locate: Locate
) -> SpecialPoints | None:
    """The event between a point on one `side` and as far beyond the `turn`, if there is one."""
    weights = system.weights(turn, settings)
    normal = side.tangent / weights**2
    beyond = correct(system, settings, 2 * turn - side.u, normal, settings.tolerance)
    # The first may end a little below the floor, from where the second lands exactly on it.
    beyond = correct(system, settings, beyond.u, normal, settings.tolerance)
    tangent = beyond.last.tangent / length(beyond.last.tangent / weights)
    if (
        not beyond.error <= settings.tolerance
        or length((tangent - side.tangent) / weights) > WIDEST_ANGLE
    ):
        return None
    ends = [side, Steps(beyond.u, tangent, system.tests(beyond.u, tangent, settings))]
    pair = stacked(ends if normal @ (turn - side.u) > 0 else ends[::-1])
    row, whole = integer(0), constant([0, 1], turn)
    search = halves.zero_search(pair, row, integer(test), whole)
    signs = namespace(turn).sign(pair.tests.values)
    sought = halves.EventSearches(
        search, row, TRUE, TRUE, pair.tests.noise.max(axis=0), signs, whole
    )
    event = halves.event_at(system, sought, locate(search))
    return event if event.converged else None
