"""The two ways in which a map that takes the step number `t` goes wrong without a sign."""

import bisect
import datetime
import warnings

import jax
import numpy as np
from jax.experimental import checkify

from continuation.maps.signatures import Params
from continuation.runtime.fallbacks import log_fallback
from jaxmaps.fitting.data_forms import time_zero
from jaxmaps.fitting.fitted_map import Drive, Dynamics
from jaxmaps.fitting.samples import Samples
from jaxmaps.reading.timeline import DAY


def start_apart(samples: Samples) -> bool:
    """Whether t = 0 is not the same time in every series."""
    if samples.paired:
        return False
    firsts = []
    for series in samples.sources.values():
        zero = (time_zero(series) or datetime.datetime.min).replace(tzinfo=None)
        firsts.append(series.times[0] + (zero - datetime.datetime.min) / DAY)  # type: ignore[union-attr]
    return bool(np.ptp(firsts) >= samples.tally.step / 2)


def first_overrun(
    dynamics: Dynamics, params: Params, states: np.ndarray, drive: Drive
) -> int | None:
    """The least `t` at which the map reads past the end of an array, where JAX repeats the end."""

    @jax.jit
    def checked(rows: tuple[np.ndarray, Drive]) -> checkify.Error:
        advance = checkify.checkify(dynamics.advance, errors=checkify.index_checks)
        own = {name: params[name] for name in dynamics.parameters}
        # JAX 0.10 cannot vmap a checked while loop.
        return jax.lax.map(lambda row: advance(own, *row)[0], rows)

    def overruns(count: int) -> bool:
        chosen = order[np.minimum(np.arange(len(order)), count)]
        return checked(jax.tree.map(lambda leaf: leaf[chosen], (states, drive))).get() is not None

    order = np.argsort(drive.t, kind="stable")
    try:
        if not overruns(len(order)):
            return None
    except (NotImplementedError, ValueError) as error:
        log_fallback("first_overrun", error, "The map's indices are not checked.")
        message = f"It is unknown whether {dynamics.map.name} reads past the end of an array"
        warnings.warn(f"{message}. Check that each covers every t.", RuntimeWarning, stacklevel=2)
        return None
    return int(drive.t[order[bisect.bisect_left(range(len(order)), True, key=overruns)]])
