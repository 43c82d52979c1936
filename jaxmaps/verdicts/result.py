"""The result of `verdict`, in words and as it is saved."""

import dataclasses
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.runtime.precision import driver
from continuation.runtime.progress import ProgressOption
from jaxmaps.fitting import Bootstrap, Fit, saving
from jaxmaps.fitting.result import document
from jaxmaps.fitting.wording import bullets, figure, labelled, percent, wrapped
from jaxmaps.forecasting.population import FittedPopulation
from jaxmaps.forecasting.result import Estimate
from jaxmaps.verdicts import axes, words
from jaxmaps.verdicts.bifurcation_result import FirstBifurcation, finding, heading
from jaxmaps.verdicts.influence import CLEAR
from jaxmaps.verdicts.maps import Maps, require_known

if TYPE_CHECKING:
    from jaxmaps.portraits import Portrait

_MEANINGS = {
    "extinction": "decline to extinction",
    "unbounded growth": "growth without bound",
    "equilibrium": "a stable equilibrium",
    "cycle": "a stable cycle of period {period}",
    "quasi-periodic": "quasi-periodic swings, which are regular but never repeat",
    "chaos": "chaos",
    "unsettled": "not found: the orbit had not settled after 70,000 steps",
    "failed": "not found: the map gave no number",
}
_UNSAVED = ("fit", "bootstrap", "draws", "regimes", "periods", "exponents")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """What a fitted map does without noise, and how sure that is. Printing it says so in words.

    Each `Estimate` has the `value` at the fit, and `low` and `high` from the refits that have one.

    Attributes:
        regime: "extinction", "unbounded growth", "equilibrium", "cycle", "quasi-periodic" or
            "chaos"; or else "unsettled" or "failed".
        period: 1 for an equilibrium, that of a cycle, and otherwise 0.
        regime_probabilities: The share of the refits in each regime, largest first.
        period_probabilities: The share that are on a cycle of each period from 2 up.
        exponent: The largest Lyapunov exponent, per step. NaN if the population does not persist.
        equilibrium: The population at rest or, if it swings, the unstable level that it swings
            round. It is 0 for extinction, and infinite for unbounded growth.
        equilibrium_state: Each component there, for the fit.
        swings: The least and the greatest population on the fit's attractor.
        collapse_threshold: The size that a sparse population must pass to recover: 0 if any
            will do, and infinite if none will.
        boundaries: A `FirstBifurcation` for each range, and another for the loss of the
            population if it survives that one.
        supported: Whether the data support the model. If not, the rest describes only the model.
        objections: Why they do not.
        cautions: Other limits on the verdict. Each boundary has its own besides.
        thin_evidence: Those of them that say the counts are too few, or that one decides.
        held: The value of each covariate, and of whatever else `at` set.
        axes: The parameters that `portrait` varies by default.
        draws: Each refit's value of each parameter and covariate that is a single number.
        regimes: Each refit's regime.
        periods: Each refit's period.
        exponents: Each refit's exponent.

    Examples:
        >>> import jaxmaps as jm
        >>> fit = jm.fit(jm.models.ricker, [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110])
        >>> jm.verdict(fit, vary={}, replicates=50).regime
        'equilibrium'
    """

    fit: Fit
    bootstrap: Bootstrap | None
    label: str
    level: float
    regime: str
    period: int
    regime_probabilities: dict[str, float]
    period_probabilities: dict[int, float]
    exponent: Estimate
    equilibrium: Estimate
    equilibrium_state: dict[str, float]
    swings: tuple[float, float]
    collapse_threshold: Estimate
    boundaries: tuple[FirstBifurcation, ...]
    supported: bool
    objections: tuple[str, ...]
    cautions: tuple[str, ...]
    thin_evidence: tuple[str, ...]
    held: dict[str, Any]
    axes: tuple[str, ...]
    draws: dict[str, np.ndarray]
    regimes: np.ndarray
    periods: np.ndarray
    exponents: np.ndarray
    _population: FittedPopulation
    _maps: Maps

    @driver
    def portrait(
        self,
        vary: Mapping[str, tuple[float, float] | None] | Sequence[str] | None = None,
        *,
        max_period: int = 4,
        resolution: int | None = None,
        progress: ProgressOption = True,
    ) -> "Portrait":
        """The fitted map's own `jm.portrait`, with all that does not vary as it is here. Driver.

        Args:
            vary: One or two parameters or covariates, by default `axes`. A name with no range
                gets one that holds the refits and the fit's nearest boundary.
            max_period: The longest period whose boundaries are followed.
            resolution: Cells across each range: by default 64 for two, and 512 for one.
            progress: As for `jm.portrait`.
        """
        vary = self.axes if vary is None else [vary] if isinstance(vary, str) else vary
        given = dict(vary) if isinstance(vary, Mapping) else dict.fromkeys(vary)
        if len(given) not in (1, 2):
            raise ValueError(
                "A portrait varies one or two single numbers. Name them in vary, from "
                f"{', '.join(self.draws) or 'a map that has some'}."
            )
        for name in given:
            require_known(name, self.draws)
        with np.errstate(all="ignore"):
            unset = [name for name in given if given[name] is None]
            usual = {name: axes.usual_range(self._population, self._maps, name) for name in unset}
        ranges = given | {name: ends for name, (ends, _) in usual.items()}
        logarithmic = [name for name, (_, is_log) in usual.items() if is_log]
        cells = (64 if len(ranges) == 2 else 512) if resolution is None else resolution
        options = {"max_period": max_period, "resolution": cells, "logarithmic": logarithmic}
        return axes.portrait_of(self._maps[:1], ranges, progress, **options)

    def summary(self) -> dict[str, Any]:
        """All but the fit and the arrays of refits, as strict JSON can hold it."""
        fields = {k: v for k, v in vars(self).items() if k not in _UNSAVED and k[0] != "_"}
        fields["boundaries"] = [one.summary() for one in self.boundaries]
        return words.for_json(fields | {"replicates": len(self.regimes)})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as JSON, with `summary()` under "dynamics". `load_fit` reads the fit."""
        saving.write(path, document(self.fit) | {"dynamics": self.summary()})

    def __repr__(self) -> str:
        lines = judgement(self)
        lines += labelled(list(report_rows(self)))
        for found in self.boundaries:
            lines += [wrapped(f"{heading(found)}: {finding(found)}.", "  ")]
            lines += bullets(found.cautions, "  - ")
        if len(self.regimes):
            lines.append(f"  {words.brackets(self.level, len(self.regimes))}")
        if others := [text for text in self.cautions if text not in self.thin_evidence]:
            lines += ["Cautions:", *bullets(others)]
        return "\n".join(lines)


def judgement(verdict: Verdict) -> list[str]:
    shares = verdict.regime_probabilities
    is_clear = not shares or shares.get(verdict.regime, 0) >= CLEAR
    model = "the model" + (f" for {verdict.label}" if len(verdict.fit.labels) > 1 else "")
    return words.judgement(model, verdict.objections, verdict.thin_evidence, is_clear=is_clear)


def report_rows(verdict: Verdict) -> Iterator[tuple[str, str]]:
    yield "Regime, without noise", _MEANINGS[verdict.regime].format(period=verdict.period)
    if verdict.held:
        yield "Held", words.held(verdict.held)
    shares = {k: v for k, v in verdict.regime_probabilities.items() if k != "cycle"}
    for period, share in verdict.period_probabilities.items():
        is_named = period <= words.LONGEST_NAMED or period == verdict.period
        name = f"{period}-cycle" if is_named else "longer cycles"
        shares[name] = shares.get(name, 0) + share
    if shares:
        ranked = sorted(shares, key=lambda name: -shares[name])
        yield "Probability of regimes", ", ".join(f"{k} {percent(shares[k])}" for k in ranked)
    if math.isnan(verdict.exponent.value):
        return
    yield "Lyapunov exponent", words.spanned(verdict.exponent, figure)
    if not math.isnan(verdict.equilibrium.value):
        size = words.spanned(verdict.equilibrium, figure, zero="none", infinite="unbounded")
        yield "Equilibrium" if verdict.period == 1 else "Unstable equilibrium", size
        if len(set(map(figure, verdict.equilibrium_state.values()))) > 1:
            state = {
                f"[{k}]" if k.isdecimal() else k: v for k, v in verdict.equilibrium_state.items()
            }
            yield "Its components", words.held(state)
    if verdict.period != 1:
        yield "Swings", f"from {figure(verdict.swings[0])} to {figure(verdict.swings[1])}"
    if not math.isnan(verdict.collapse_threshold.value):
        size = words.spanned(verdict.collapse_threshold, figure, zero="none", infinite="any size")
        yield "Threshold of collapse", size
