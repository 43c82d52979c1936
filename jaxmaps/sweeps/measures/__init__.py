"""What a sweep can measure. Each measure is one `Measurement`."""

import functools
from collections.abc import Callable, Iterable

from continuation.runtime.text import suggest
from jaxmaps.sweeps.measures.custom import Measure, measurement_of
from jaxmaps.sweeps.measures.exponents import Dimension, Lyapunov, LyapunovSpectrum
from jaxmaps.sweeps.measures.extinction import ExtinctionProbability, ExtinctionTime
from jaxmaps.sweeps.measures.measurement import Measurement
from jaxmaps.sweeps.measures.motion import LongTermFate, Period
from jaxmaps.sweeps.measures.pieces import Pieces
from jaxmaps.sweeps.measures.rotation import RotationNumber
from jaxmaps.sweeps.measures.samples import StateSamples
from jaxmaps.sweeps.measures.statistics import of_components
from jaxmaps.sweeps.measures.transverse import Transverse
from jaxmaps.sweeps.problem import SweepProblem, SweepSettings

Maker = Callable[[SweepProblem, SweepSettings], Measurement]

# No `Measure` of a user's may have one of these names.
RESERVED: dict[str, Maker] = {
    **{
        kind.name: kind
        for kind in (Lyapunov, LyapunovSpectrum, Period, LongTermFate, ExtinctionTime)
    },
    **{how: functools.partial(of_components, how) for how in ("min", "mean", "max")},
    **{kind.name: kind for kind in (StateSamples, RotationNumber, ExtinctionProbability)},
}
# Any later name stays free, since a released program may have given it to a measure of its own.
MEASURES: dict[str, Maker] = RESERVED | {
    kind.name: kind for kind in (Dimension, Transverse, Pieces)
}


def checked_measures(measure: str | Measure | Iterable[str | Measure]) -> tuple[Maker, ...]:
    listed = [measure] if isinstance(measure, str) or not isinstance(measure, Iterable) else measure
    chosen: dict[str, str | Measure] = {}
    for one in listed:
        if not isinstance(one, str | Measure):
            advice = ", as in jaxmaps.Measure('gap', function, 'mean')" if callable(one) else ""
            raise TypeError(f"Give each measure by its name or as a Measure{advice}, not {one!r}.")
        if isinstance(one, str) and one not in MEASURES:
            raise ValueError(f"There is no measure {one!r}.{suggest(one, MEASURES)}")
        name = one if isinstance(one, str) else one.name
        if (isinstance(one, Measure) and name in RESERVED) or chosen.get(name, one) != one:
            raise ValueError(f"There is already a measure called {name!r}. Choose another name.")
        chosen[name] = one
    if not chosen:
        raise ValueError(f"measure is empty. Choose from: {', '.join(MEASURES)}.")
    return tuple(
        MEASURES[one] if isinstance(one, str) else functools.partial(measurement_of, one)
        for one in chosen.values()
    )
