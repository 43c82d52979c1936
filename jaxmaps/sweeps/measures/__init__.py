"""What a sweep can measure. Each measure is one `Measurement`."""

import functools
from collections.abc import Callable, Iterable

from continuation.core.signatures import suggest
from jaxmaps.sweeps.measures.exponents import Lyapunov, Spectrum
from jaxmaps.sweeps.measures.extinction import ExtinctionProbability, ExtinctionTime
from jaxmaps.sweeps.measures.measurement import Measurement
from jaxmaps.sweeps.measures.motion import LongTermFate, Period
from jaxmaps.sweeps.measures.samples import Samples
from jaxmaps.sweeps.measures.statistics import Statistic
from jaxmaps.sweeps.problem import Problem, Settings

Maker = Callable[[Problem, Settings], Measurement]

MEASURES: dict[str, Maker] = {
    **{kind.name: kind for kind in (Lyapunov, Spectrum, Period, LongTermFate, ExtinctionTime)},
    **{how: functools.partial(Statistic, how) for how in ("min", "mean", "max")},
    **{kind.name: kind for kind in (Samples, ExtinctionProbability)},
}


def checked_measures(measure: str | Iterable[str]) -> tuple[Maker, ...]:
    names = tuple(dict.fromkeys([measure] if isinstance(measure, str) else measure))
    if not names:
        raise ValueError(f"measure is empty. Choose from: {', '.join(MEASURES)}.")
    for name in names:
        if name not in MEASURES:
            raise ValueError(f"There is no measure {name!r}.{suggest(name, MEASURES)}")
    return tuple(MEASURES[name] for name in names)
