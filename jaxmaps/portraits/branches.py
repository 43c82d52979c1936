"""Along one parameter: the whole branch of each stable cycle, once."""

from collections.abc import Iterator

import numpy as np

from continuation import Curve
from continuation.curves.curve import MAX_STEPS
from continuation.curves.departures import is_known
from continuation.curves.seeds import seed_for
from continuation.engine.defining_system import Attempt
from jaxmaps.portraits.bifurcations import MOST_CURVES
from jaxmaps.portraits.boundaries import Continuation, Guess
from jaxmaps.portraits.following import KnownCycles
from jaxmaps.portraits.lattice import NONE


def branches(
    continuation: Continuation, known: KnownCycles, left_out: list[int]
) -> Iterator[Curve | str]:
    """By rising period, but for those `left_out`. Words stand for one that cannot be followed."""
    found, solver = list[Curve](), continuation.solver
    firsts = np.flatnonzero((known.leads[:, 1] == NONE) & ~np.isin(known.period, left_out))
    for first in firsts[np.lexsort((known.cell[firsts], known.period[firsts]))][:MOST_CURVES]:
        cycle = _middle(known, first)
        place, period = known.lattice.centres[known.cell[cycle]], int(known.period[cycle])
        params = known.lattice.params_at(place)
        points = solver.survey.orbit(place, known.x[cycle], period)
        if is_known(found, "cycle", points, list(params.values())):
            continue
        request = continuation.request(Guess("cycle", period, known.x[cycle]), place, None)
        ((name, value),) = params.items()
        seed = seed_for(request, continuation.sizes(place), Attempt(), name)
        if seed is None:
            yield f"The cycle of period {period} at {name}={value:.6g} could not be continued."
        else:
            found.append(seed.curve(MAX_STEPS // 5))
            yield found[-1]


def _middle(known: KnownCycles, first: int) -> int:
    """Halfway along the cells in which it is stable, and so clear of its bifurcations."""
    along = [first]
    while (following := known.leads[along[-1], 0]) != NONE:
        along.append(following)
    return along[len(along) // 2]
