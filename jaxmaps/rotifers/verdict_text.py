"""A verdict in words."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from jaxmaps.fitting.forecasting.result import Estimate, report_lines
from jaxmaps.fitting.wording import aligned, bullets, chance, figure, percent

if TYPE_CHECKING:
    from jaxmaps.rotifers.verdicts import Verdict

OFF_PORTRAIT = "none"

CLEAR = 0.8
_REGIMES = {
    "I": "decline to extinction from any density",
    "II": "a stable equilibrium, with an Allee threshold",
    "III": "cycles or chaos, with an Allee threshold",
    "IV": "3-cycles or chaos, with an Allee threshold",
    "IVa": "swings so large that they end in extinction",
    "V": "a stable equilibrium, with no Allee threshold",
    "VI": "cycles or chaos, with no Allee threshold",
    "VII": "3-cycles or chaos, with no Allee threshold",
}
_BOUNDARIES = {
    "saddle_node": "the equilibrium vanishes",
    "flip": "cycles begin",
    "period3_fold_lower": "3-cycles begin or end",
    "period3_fold_upper": "3-cycles begin or end",
    "trough_crisis": "swings reach the Allee threshold",
    "crisis": "swings reach the Allee threshold",
}


def describe(verdict: "Verdict") -> str:
    lines = [*report_lines(verdict.forecast), ""] if verdict.forecast else []
    if verdict.supported:
        is_clear = verdict.domain_probabilities[verdict.domain] >= CLEAR
        but = "" if is_clear else ", but leave its regime uncertain"
        but = ", but the evidence is thin" if verdict.thin_evidence else but
        lines += [f"Verdict: the data are consistent with the Consensus model{but}."]
        lines += bullets(verdict.thin_evidence)
    else:
        lines += ["Verdict: the data do NOT support this fit of the Consensus model."]
        lines += bullets([*verdict.objections, *verdict.thin_evidence])
        lines.append("What follows describes the fitted model, and maybe not the population.")
    rows = [*_regime_rows(verdict), ("This model's own risk", _own_risk(verdict))]
    lines += aligned(rows)
    if any("(" in text for _, text in rows):
        lines.append(f"  In brackets: {percent(verdict.level)} bootstrap intervals.")
    if others := [text for text in verdict.cautions if text not in verdict.thin_evidence]:
        lines += ["Cautions:", *bullets(others)]
    return "\n".join(lines)


def _spanned(estimate: Estimate, *, zero: str = "0", infinite: str = "never") -> str:
    value, low, high = (
        zero if each == 0 else infinite if math.isinf(each) else figure(each) for each in estimate
    )
    return (
        value if value == low == high or math.isnan(estimate.low) else f"{value} ({low} to {high})"
    )


def _regime_rows(verdict: "Verdict") -> Iterator[tuple[str, str]]:
    if verdict.domain == OFF_PORTRAIT:
        yield "Regime", "none: the portrait covers only positive a and b"
        return
    shares = verdict.domain_probabilities.items()
    yield "Regime", f"domain {verdict.domain}: {_REGIMES[verdict.domain]}"
    yield "Probability of domains", ", ".join(f"{k} {percent(v)}" for k, v in shares if v >= 0.005)
    yield "gamma = c/b^2", _spanned(verdict.gamma)
    yield "Equilibrium", _spanned(verdict.equilibrium, zero="none")
    yield "Allee threshold", _spanned(verdict.allee_threshold, zero="none", infinite="any density")
    if verdict.next_boundary:
        event = _BOUNDARIES[verdict.next_boundary]
        if verdict.next_boundary == "flip" and verdict.domain not in ("II", "V"):
            event = "cycles end"
        elif verdict.next_boundary == "crisis" and verdict.rise_to_extinction.value == 0:
            event = "the route to extinction changes"
        yield "Rise in a to next regime", f"{_spanned(verdict.rise_to_boundary)}, where {event}"
    rise = _spanned(verdict.rise_to_extinction)
    if verdict.rise_to_extinction.value == 0:
        rise += ": it can die out at the present stress, even without noise"
    yield "Rise in a to extinction", rise


def _own_risk(verdict: "Verdict") -> str:
    value, low, high = verdict.extinction_probability
    if math.isnan(value):
        return "not estimated: the last count is 0; it may be extinct already"
    span = "" if low == high else f" ({percent(low)} to {percent(high)})"
    fall = "of the same fall"
    if verdict.forecast is None:
        fall = f"of a fall from {figure(verdict.start)} to {figure(verdict.extinct_below)}"
    return f"{chance(value)}{span} {fall}, if the Consensus model is exactly right"
