"""A portrait near one point, which is of the boundary there and not of every window beside it."""

from collections.abc import Iterator

import numpy as np

from jaxmaps.portraits.following import KnownCycles
from jaxmaps.portraits.lattice import Lattice

# A period is a sliver unless it holds this share of the cells.
_LEAST_SHARE = 0.11
SLIVER = "a cycle holds only a sliver, beside a boundary that is nearer or larger"


def sliver_periods(known: KnownCycles) -> list[int]:
    """Those that hold few cells, the nearest to the point first. A whole portrait has none."""
    lattice = known.lattice
    if lattice.near is None:
        return []
    distances = np.linalg.norm(lattice.centres[known.cell] - lattice.places(lattice.near), axis=1)
    periods = dict.fromkeys(known.period[np.argsort(distances, kind="stable")].tolist())
    held = {one: len(set(known.cell[known.period == one])) for one in periods}
    return [one for one in periods if held[one] < _LEAST_SHARE * lattice.size]


def cautions(lattice: Lattice) -> Iterator[str]:
    if lattice.near is not None:
        spans = (f"{name} from {a:.6g} to {b:.6g}" for name, (a, b) in lattice.surveyed.items())
        yield f"Only {' and '.join(spans)} was swept, so boundaries elsewhere are missing."
