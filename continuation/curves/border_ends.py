"""Recognising a curve that has stalled because a point of its cycle has reached a border.

A branch ends there if the map jumps. A bifurcation curve ends if only the slope does, since the
multipliers jump with it. A branch that stalls at a mere corner should have gone on, so it has the
event but is still incomplete.
"""

from typing import Any, NamedTuple

import numpy as np

from continuation.engine.defining_system import NO_EVENT, Settings
from continuation.engine.execution import on_host
from continuation.engine.locating import ENDING
from continuation.engine.solutions import Solutions, SolvedCurve, SpecialPoints, in_order
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, integer, joined, stacked, take
from continuation.orbits.border_sides import Border, crossing, switches_at
from continuation.orbits.system import OrbitSystem
from continuation.runtime.status import Status


class _End(NamedTuple):
    """The last solution `u` before a border, a place `clear` of it, and whether the map `jumps`."""

    u: Array
    clear: Array
    jumps: Array


def with_border_ends(system: OrbitSystem, settings: Settings, curve: SolvedCurve) -> SolvedCurve:
    """With each such end moved on to its border, and marked by an event."""
    if not (system.may_have_corners and system.is_closed):
        return curve
    for side in np.flatnonzero(curve.ends == Status.STALLED).tolist():
        row = side * (len(curve.solutions.u) - 1)
        last = take(curve.solutions, row)
        with on_host():
            end = _border_ahead(system, settings, last.u, (2 * side - 1) * last.tangent)
            if end is None:
                continue
            curve = _with_collision(system, settings, curve, row, end)
        if end.jumps or system.kind.varies == 2:
            ends: Any = np.array(curve.ends)
            ends[side] = Status.ON_BORDER
            curve = curve._replace(ends=ends)
    return curve


def _border_ahead(system: OrbitSystem, settings: Settings, u: Array, tangent: Array) -> _End | None:
    """None unless the curve is about to cross one."""
    sizes = system.rows(system.sizes(u, settings))
    values, gradients, terms = switches_at(system, settings, system.rows(u), sizes)
    rates = (gradients * system.rows(tangent)[:, None]).sum(axis=2)
    # A point may rest on a border all along the curve, and that stops nothing.
    moves = abs(rates) > tolerances.SAME_ZERO(u) * terms
    steps = np.where(moves, -values / rates, np.inf)
    for point, switch in np.argwhere(abs(steps) < tolerances.SAME_ZERO(u)):
        place = point, switch
        # So short a step along the tangent is exact to rounding.
        border, unit = u + steps[place] * tangent, terms[place] / abs(rates[place]) * tangent
        end = np.clip(border - tolerances.STATE_ROUNDING(u) * unit, settings.low, settings.high)
        across = crossing(system, settings, end, [Border(point, switch, 1)])
        if across.changes:
            return _End(end, border - tolerances.CLEAR_OF_ROUNDING(u) * unit, across.jumps)
    return None


def _with_collision(
    system: OrbitSystem, settings: Settings, curve: SolvedCurve, row: int, end: _End
) -> SolvedCurve:
    # Within rounding of the border, slopes may be the other piece's, and make events of their own.
    tangent = curve.solutions.tangent[row]
    own = system.tests(end.clear, tangent, settings)
    last = Solutions(end.u, tangent, own.multipliers, own.stable, own.coefficient)
    solutions: Any = Solutions._make(map(np.array, curve.solutions))
    for column, value in zip(solutions, last, strict=True):
        column[row] = value
    gaps = abs(curve.special.solutions.u - end.u) / system.weights(end.u, settings)
    is_users = np.isin(curve.special.code, [system.code(one.name) for one in system.events])
    kept = take(curve.special, is_users | (gaps > tolerances.NEWTON(end.u)).any(axis=1))

    code, nan = system.code("border_collision"), np.nan
    event = SpecialPoints._make([last, float(row), code, integer(ENDING), nan + 0j, nan, True])
    special = in_order(system, settings, joined([stacked([event]), kept]))
    return SolvedCurve(solutions, take(special, special.code != NO_EVENT), curve.ends)
