"""Choosing between models."""

import collections
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxmaps.fitting.result import Fit, noise_of


def compare(fits: Sequence[Fit] | Mapping[str, Fit]) -> pd.DataFrame:
    """Rank fits to the same observations by AICc, best first. Driver.

    `delta` is the excess over the lowest AICc, and `weight` is exp(-delta/2) as a share of its
    total (Burnham and Anderson 2002).

    Raises:
        ValueError: If the fits scored different observations, or on different scales, or if
            only some are probabilities of counts.

    Examples:
        >>> import jaxmaps as jm
        >>> counts = [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110]
        >>> free = jm.fit(jm.models.ricker, counts)
        >>> jm.compare({"once": free, "again": free})["weight"].tolist()
        [0.5, 0.5]
    """
    named = by_name(fits)
    if not named:
        raise ValueError("Give the fits to compare, as a list or a dict.")
    (first_name, first), *others = named.items()
    for name, other in others:
        if reason := obstacle(first, other):
            raise ValueError(f"{first_name} and {name} {reason}")
    columns = ("noise", "parameter_count", "loglik", "aicc", "converged")
    table = pd.DataFrame(
        {column: [getattr(fit, column) for fit in named.values()] for column in columns},
        index=pd.Index(list(named), name="model"),
    ).sort_values("aicc", kind="stable")
    table.insert(4, "delta", table["aicc"] - table["aicc"].min())
    if any(fit.counts for fit in named.values()):
        table["counts"] = [named[name].counts for name in table.index]
    support = np.exp(-table["delta"] / 2)
    table.insert(5, "weight", support / support.sum())
    return table


def by_name(fits: Sequence[Fit] | Mapping[str, Fit]) -> dict[str, Fit]:
    if isinstance(fits, Mapping):
        return dict(fits)
    counts = collections.Counter(fit.model for fit in fits)
    return {
        fit.model if counts[fit.model] == 1 else f"{fit.model} {place}": fit
        for place, fit in enumerate(fits, start=1)
    }


def obstacle(first: Fit, second: Fit) -> str | None:
    """Why the likelihoods of two fits cannot be compared, if they cannot."""
    if first.scale != second.scale:
        return "were fitted on different scales. Fit both on the same one."
    if (first.counts is None) != (second.counts is None):
        return "give a probability of counts and a density of their logs. Give counts to both."
    if np.array_equal(*(fit.observed[np.isfinite(fit.residuals)] for fit in (first, second))):
        return None
    reason = "Use the same series, unit, step and policy on zeros."
    if noise_of(first).has_hidden_state != noise_of(second).has_hidden_state:
        reason = (
            "Process noise alone does not score the first value or one after a gap, so it compares "
            "only with itself."
        )
    elif np.array_equal(first.observed, second.observed, equal_nan=True):
        reason = "A map with more lags scores fewer. Give both the same lags: one may ignore them."
    return f"were fitted to different observations. {reason}"
