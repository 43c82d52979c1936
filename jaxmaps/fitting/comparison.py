"""Choosing between models."""

import collections
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxmaps.fitting.result import Fit


def compare(fits: Sequence[Fit] | Mapping[str, Fit]) -> pd.DataFrame:
    """Rank fits to the same observations by AICc, best first. Driver.

    `delta` is the excess over the lowest AICc, and `weight` is exp(-delta/2) as a share of its
    total (Burnham and Anderson 2002).

    Raises:
        ValueError: If the fits scored different observations, or on different scales.

    Examples:
        >>> import jaxmaps as jm
        >>> counts = [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110]
        >>> free = jm.fit(jm.models.ricker, counts)
        >>> jm.compare({"once": free, "again": free})["weight"].tolist()
        [0.5, 0.5]
    """
    named = dict(fits) if isinstance(fits, Mapping) else _by_model(fits)
    if not named:
        raise ValueError("Give the fits to compare, as a list or a dict.")
    (first_name, first), *others = named.items()
    for name, other in others:
        _require_comparable(f"{first_name} and {name}", first, other)
    columns = ("noise", "parameter_count", "loglik", "aicc", "converged")
    table = pd.DataFrame(
        {column: [getattr(fit, column) for fit in named.values()] for column in columns},
        index=pd.Index(list(named), name="model"),
    ).sort_values("aicc", kind="stable")
    table.insert(4, "delta", table["aicc"] - table["aicc"].min())
    support = np.exp(-table["delta"] / 2)
    table.insert(5, "weight", support / support.sum())
    return table


def _by_model(fits: Sequence[Fit]) -> dict[str, Fit]:
    counts = collections.Counter(fit.model for fit in fits)
    return {
        fit.model if counts[fit.model] == 1 else f"{fit.model} {place}": fit
        for place, fit in enumerate(fits, start=1)
    }


def _require_comparable(which: str, first: Fit, second: Fit) -> None:
    if first.scale != second.scale:
        raise ValueError(f"{which} were fitted on different scales. Fit both on the same one.")
    if not np.array_equal(*(fit.observed[np.isfinite(fit.residuals)] for fit in (first, second))):
        mixed = (first.noise == "process") != (second.noise == "process")
        reason = (
            "Process noise alone does not score the first value or one after a gap, so it compares "
            "only with itself."
            if mixed
            else "Use the same series, unit, step and policy on zeros."
        )
        raise ValueError(f"{which} were fitted to different observations. {reason}")
