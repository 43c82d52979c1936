"""A verdict in words."""

import math
import textwrap
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from jaxmaps.rotifers.verdicts import Verdict

OFF_PORTRAIT = "none"

_WIDTH = 100
_CLEAR = 0.8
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


class Estimate(NamedTuple):
    """A value with its interval."""

    value: float
    low: float
    high: float


def describe(verdict: "Verdict") -> str:
    if verdict.supported:
        is_clear = verdict.domain_probabilities[verdict.domain] >= _CLEAR
        but = "" if is_clear else ", but leave its regime uncertain"
        lines = [f"Verdict: the data are consistent with the Consensus model{but}."]
    else:
        lines = ["Verdict: the data do NOT support this fit of the Consensus model."]
        lines += bullets(verdict.objections)
        lines.append("What follows describes the fitted model, and maybe not the population.")
    rows = [*_regime_rows(verdict), *_risk_rows(verdict)]
    width = max(len(name) for name, _ in rows)
    for name, text in rows:
        lines.append(_wrapped(text, f"  {name:<{width}}  "))
    if any("(" in text for _, text in rows):
        lines.append(f"  In brackets: {percent(verdict.level)} bootstrap intervals.")
    if verdict.cautions:
        lines += ["Cautions:", *bullets(verdict.cautions)]
    return "\n".join(lines)


def bullets(sentences: Iterable[str], mark: str = "- ") -> list[str]:
    return [_wrapped(sentence, f"  {mark}") for sentence in sentences]


def percent(share: float) -> str:
    """Never rounded to 0% or 100% unless it is."""
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.1%}".replace(".0%", "%") if min(share, 1 - share) < 0.1 else f"{share:.0%}"


def figure(value: float) -> str:
    """Three significant digits, without an exponent for everyday counts."""
    return f"{float(f'{value:.3g}'):,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


def _wrapped(text: str, head: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=head, subsequent_indent=" " * len(head))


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


def _risk_rows(verdict: "Verdict") -> Iterator[tuple[str, str]]:
    if math.isnan(verdict.extinction_probability.value):
        yield (
            "Chance of extinction",
            "not estimated: the last count is 0; it may be extinct already",
        )
        return
    step = verdict.fit.tally.step
    steps = f"{verdict.horizon} steps" + ("" if step == 1 else f" of {step:g}")
    value, low, high = map(percent, verdict.extinction_probability)
    value = "under 0.1%" if value == "0%" else value
    span = "" if low == high else f" ({low} to {high})"
    yield (
        "Chance of extinction",
        f"{value}{span} within {steps}, as a fall from "
        f"{figure(verdict.start)} to {figure(verdict.extinct_below)}",
    )
