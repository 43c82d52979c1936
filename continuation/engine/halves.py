"""From the points stepped out each way to one curve with its events, on the host or under JAX.

Each half is cut back to the margin that it crossed, the two are put in line, and a zero is sought
wherever a test function changes sign or dips. Under JAX the arrays have rows of padding.
"""

from typing import NamedTuple, TypeVar

import jax
import numpy as np

from continuation.engine import sign_changes
from continuation.engine.defining_system import NO_EVENT, PENDING, DefiningSystem, Settings, Zero
from continuation.engine.locating import ENDING, Located, ZeroSearch
from continuation.engine.sign_changes import Places
from continuation.engine.solutions import SpecialPoints, solution_at, turned
from continuation.engine.stepper import Steps
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, constant, integer, joined, namespace, select, when
from continuation.numerics.linalg import length
from continuation.runtime.status import Status

Columns = TypeVar("Columns")


class Half(NamedTuple):
    """The points in one direction from the first, how many, and the status of their front."""

    steps: Steps
    size: Array
    status: Array


class EventSearches(NamedTuple):
    """A `search` from each `row`. Those that are not `real` are padding.

    `noise` is that of each test function over the step, and `signs` are its nearest on each side.
    Its own test function has no sign over the `unsigned` range of positions.
    """

    search: ZeroSearch
    row: Array
    real: Array
    is_dip: Array
    noise: Array
    signs: Array
    unsigned: Array


def ends_of(forward: Half, backward: Half) -> Array:
    """Why the curve stops at its first and at its last point."""
    xp = namespace(forward.size)
    ends = xp.array([backward.status, forward.status])
    ends = xp.where(ends == PENDING, integer(Status.OUT_OF_STEPS), ends)
    return xp.where((ends == Status.CLOSED).any(), integer(Status.CLOSED), ends)


def has_crossed(system: DefiningSystem, half: Half) -> Array:
    """Whether its last step went past one of the margins."""
    return (half.status == np.array(system.endings, np.int32)).any() & (half.size > 1)


def has_edge(system: DefiningSystem, half: Half) -> Array:
    """Whether it crossed a margin at a place that is regular enough to be located."""
    is_regular = (half.status != Status.LOWER_PERIOD) | system.locates_collapse
    return has_crossed(system, half) & is_regular


def edge_search(half: Half) -> ZeroSearch:
    whole = namespace(half.size).asarray(constant([0, 1], half.steps.u))
    return zero_search(half.steps, half.size - 2, integer(ENDING), whole)


def trimmed(system: DefiningSystem, half: Half, edge: Located | None) -> Half:
    """With its last point moved back to the `edge` or, if that adds nothing, left out."""
    xp, crossed = namespace(half.size), has_crossed(system, half)
    if edge is None:
        return half._replace(size=half.size - crossed)
    # The equations are singular where a cycle collapses, so the curve stops just short of that.
    last = select(half.status == Status.LOWER_PERIOD, edge.before, edge.at)
    is_last = (np.arange(len(half.steps.u)) == half.size - 1) & crossed

    def moved_back(column: Array, value: Array) -> Array:
        return xp.where(xp.expand_dims(is_last, tuple(range(1, column.ndim))), value, column)

    steps = jax.tree.map(moved_back, half.steps, Steps(last.u, last.tangent, last.tests))
    is_kept = has_edge(system, half) & (last.fraction > tolerances.LEAST_FRACTION)
    return Half(steps, half.size - (crossed & ~is_kept), half.status)


def in_line(system: DefiningSystem, forward: Half, backward: Half) -> tuple[Steps, Array]:
    """The two halves as one curve, and the number of its points."""
    xp, room = namespace(forward.size), len(forward.steps.u)
    behind = xp.maximum(backward.size - 1, 0)
    count = behind + forward.size
    offset = xp.minimum(np.arange(room + len(backward.steps.u) - 1), count - 1) - behind
    both = joined([forward.steps, turned(system, backward.steps)])
    return _rows(both, xp.where(offset >= 0, offset, room - offset)), count


def around_dips(steps: Steps, count: Array, dips: Places) -> tuple[Array, Array, Array]:
    """The points and tangents before, at and after each, and its test function."""
    xp = namespace(dips.row)
    rows = xp.clip(dips.row[:, None] + np.arange(-1, 2), 0, count - 1)
    return *_rows((steps.u, steps.tangent), rows), dips.test


def event_searches(
    settings: Settings,
    steps: Steps,
    count: Array,
    ends: Array,
    crossings: Places,
    dips: Places,
    bottoms: Array,
) -> EventSearches:
    """One for each crossing, and one on each side of the bottom of a dip that passes zero."""
    xp, (values, noise) = namespace(steps.u), steps.tests[:2]
    is_unsigned = (abs(values[0]) <= noise[0])[crossings.test]
    on_seam = (crossings.row == 0) & (ends[0] == Status.CLOSED) & is_unsigned
    starts, split = sign_changes.BEFORE_SEAM * on_seam.astype(values.dtype), bottoms - (bottoms > 1)
    lows = xp.concatenate([starts, xp.zeros_like(split), split])
    highs = xp.concatenate([xp.ones_like(starts), split, xp.ones_like(split)])
    sides = Places(dips.row - 1 + (bottoms > 1), dips.test, dips.real & xp.isfinite(bottoms))
    row, test, real = joined([crossings, sides, sides])
    search = zero_search(steps, row, test, xp.stack([lows, highs], axis=-1))
    is_dip, over_step = (
        xp.arange(len(row)) >= len(starts),
        _rows(noise, row[:, None] + np.arange(2)),
    )
    nearest = xp.stack(sign_changes.nearest_signed(values, noise, count, row), axis=1)
    exists = (nearest >= 0) & (nearest < len(values))
    signs = xp.where(exists, xp.sign(values[nearest % len(values), np.arange(values.shape[1])]), 0)
    unsigned = nearest[np.arange(len(row)), :, test]
    has_gap = (unsigned[:, 1] - unsigned[:, 0] > 2).any()
    real = when(has_gap, lambda: real & ~_is_on_continuum(settings, steps, test, unsigned), real)
    return EventSearches(search, row, real, is_dip, over_step.max(axis=1), signs, unsigned)


def _is_on_continuum(settings: Settings, steps: Steps, test: Array, between: Array) -> Array:
    """Whether each test function is zero all along some step `between` two rows.

    Then it has no one zero there, as where a linear piece of a map has a whole segment of cycles.
    """
    xp, index = namespace(test), np.arange(len(steps.u) - 1)
    is_zero = abs(steps.tests.values.T[test]) < tolerances.LONG_ROUNDING(steps.u)
    is_zero &= steps.tests.noise.T[test] > 0
    moves = abs(xp.diff(steps.u, axis=0)) > tolerances.CROSSING_STEP(steps.u) * settings.typical
    is_inside = (index > between[:, :1]) & (index < between[:, 1:] - 1)
    return (is_zero[:, :-1] & is_zero[:, 1:] & moves.any(axis=1) & is_inside).any(axis=1)


def zero_search(points: Steps, row: Array, test: Array, window: Array) -> ZeroSearch:
    """Between a `row` and the next, or for each of several."""
    u, tangent = _rows((points.u, points.tangent), row[..., None] + np.arange(2))
    return ZeroSearch(u, tangent, test, window, namespace(window).zeros_like(window[..., 0]))


def event_at(system: DefiningSystem, sought: EventSearches, located: Located) -> SpecialPoints:
    """What was found by one search. An event that the system cannot confirm has not converged."""
    xp, at, test = namespace(located.at.u), located.at, sought.search.test
    sides = jax.tree.map(lambda *pair: xp.array(pair), located.before.tests, located.after.tests)
    # Beside a zero the test functions may be all rounding, so their signs are read further off.
    is_signed = abs(sides.values) > xp.maximum(sides.noise, sought.noise)
    changes = xp.where(is_signed, xp.sign(sides.values), sought.signs).prod(axis=0) <= 0
    zero = Zero(test, at.tests, sides, located.vanishes, located.jumps, changes)
    code, multiplier = system.classify(zero)
    converged = located.converged & system.confirms(at.tests, code, multiplier)
    # A dip may prove to have no zero, whereas a change of sign is an event unless it is false.
    is_event = sought.real & ~located.is_false & (converged | ~sought.is_dip)
    position, code = xp.maximum(sought.row + at.fraction, 0), xp.where(is_event, code, NO_EVENT)
    found = position, code, test, multiplier, at.fraction * np.nan, converged
    return SpecialPoints(solution_at(located), *found)


def without_repeats(events: SpecialPoints, unsigned: Array) -> SpecialPoints:
    """Where test functions have no sign over several rows, each may find one event somewhere."""
    xp, index = namespace(events.code), np.arange(len(events.code))
    position, first, last = events.position[:, None], unsigned[:, 0], unsigned[:, 1]
    is_within = (position > first) & (position < last) & (last - first > 2)
    is_same = (is_within | is_within.T) & (events.code[:, None] == events.code)
    is_same &= events.test[:, None] != events.test
    is_repeat = (is_same & (index[:, None] > index)).any(axis=1)
    return events._replace(code=xp.where(is_repeat, NO_EVENT, events.code))


def on_one_level(
    system: DefiningSystem, settings: Settings, points: Array, u: Array, position: Array
) -> Array:
    """[i, j]: whether the parameters stand still along `points` between events u[i] and u[j]."""
    share = namespace(u).maximum(tolerances.DOUBLE_ROOT(u), tolerances.SCATTER * settings.tolerance)
    allowed = share * system.varied(system.weights(u, settings))

    def is_level(others: Array) -> Array:
        gaps = abs(system.varied(others) - system.varied(u)[:, None])
        return (gaps <= allowed[:, None]).all(axis=2)

    # Then as many points that are off the level come before the one as before the other.
    is_before = np.arange(len(points))[:, None] < position
    passed = (~is_level(points)).astype(np.int32) @ is_before.astype(np.int32)
    return is_level(u) & (passed == passed.diagonal()[:, None])


def without_scatter(
    system: DefiningSystem, settings: Settings, steps: Steps, events: SpecialPoints
) -> SpecialPoints:
    """One event for each branch point, about which rounding may scatter others at +1.

    Beside it the map's rounding is magnified, and at a pitchfork the parameter hardly moves. So the
    curve may seem to turn several times, at states that differ, while the parameter stands still.
    """
    xp, index = namespace(events.code), np.arange(len(events.code))
    is_same = on_one_level(system, settings, steps.u, events.solutions.u, events.position)
    is_branch_point = system.is_branch_point(events.code)
    rank = (2 * is_branch_point + events.converged) * len(index) - index
    yields = is_same & is_branch_point & (rank > rank[:, None])
    is_repeat = yields.any(axis=1) & (events.multiplier == 1)
    return events._replace(code=xp.where(is_repeat, NO_EVENT, events.code))


def collapse_at(
    system: DefiningSystem, settings: Settings, half: Half, edge: Located, position: Array
) -> SpecialPoints:
    """The event at which the cycle meets one of lower period, if that is how `half` ends."""
    gap = length((edge.at.u - edge.before.u) / system.weights(edge.at.u, settings))
    code, multiplier = system.classify_collapse(edge.before.tests, gap)
    collapses = has_edge(system, half) & (half.status == Status.LOWER_PERIOD)
    code = select(collapses, code, integer(NO_EVENT))
    found = position.astype(gap.dtype), code, integer(ENDING), multiplier, gap * np.nan
    return SpecialPoints(solution_at(edge), *found, edge.converged)


def _rows(columns: Columns, index: Array) -> Columns:
    xp = namespace(index)
    return jax.tree.map(lambda column: xp.take(column, index, axis=0, mode="clip"), columns)
