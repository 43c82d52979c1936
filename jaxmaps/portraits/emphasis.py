"""Which of a plane's many curves and special points are worth showing."""

import numpy as np

from continuation import Event
from jaxmaps.dynamics.fates import Fate
from jaxmaps.portraits.boundaries import Boundary
from jaxmaps.portraits.result import Portrait

# More special points would hide the curves. They are this share of the plane apart, at least.
_MOST_POINTS, _MOST_OF_A_KIND, _APART = 8, 2, 0.05
# Longer cycles have only their bold arcs drawn, and no special points.
_LONGEST_IN_FULL = 4


def faint_arcs(chart: Portrait, boundary: Boundary) -> dict[str, np.ndarray]:
    """Its `params`, with NaN wherever it is not worth even a faint line."""
    lattice = chart._subject.lattice
    faint = lattice.places(boundary.params)
    if boundary.period > _LONGEST_IN_FULL:
        # A tongue is followed towards its tip, which says where it comes from.
        fates = chart._findings.cells["fate"][lattice.cells_at(np.nan_to_num(faint))]
        is_tongue = np.any(fates == Fate.QUASI_PERIODIC)
        is_drawn = is_tongue & np.isin(fates, [Fate.QUASI_PERIODIC, Fate.PERIODIC])
        faint[~is_drawn] = np.nan
    return lattice.values(faint)


def points_on_bold_arcs(chart: Portrait) -> list[Event]:
    """Those of short cycles, unless the portrait is only of the boundaries near a point."""
    lattice = chart._subject.lattice
    longest = _LONGEST_IN_FULL if lattice.near is None else chart.max_period
    arcs = [one._visible for one in chart.boundaries if one.period <= longest]
    bold, within = np.vstack([np.zeros((0, 2)), *arcs]), _APART / 2 * lattice.resolution
    return [
        event
        for event in chart.special_points
        if event.period <= longest
        and (np.linalg.norm(bold - lattice.places(event.params), axis=1) < within).any()
    ]


def named_points(chart: Portrait) -> list[Event]:
    """The first few of those, well apart."""
    lattice, marked, events = chart._subject.lattice, np.zeros((0, 2)), list[Event]()
    for event in points_on_bold_arcs(chart):
        share = lattice.places(event.params) / lattice.resolution
        is_apart = (np.linalg.norm(marked - share, axis=1) > _APART).all()
        alike = sum(one.kind == event.kind for one in events)
        if is_apart and len(events) < _MOST_POINTS and alike < _MOST_OF_A_KIND:
            marked = np.vstack([marked, share])
            events.append(event)
    return events
