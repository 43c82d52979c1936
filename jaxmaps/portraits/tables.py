"""A portrait in words."""

import collections
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from continuation import Event
from continuation.curves.points import parameters_in_words
from continuation.runtime.text import aligned
from jaxmaps.dynamics.fates import regime_name
from jaxmaps.portraits.accounting import Account
from jaxmaps.portraits.boundaries import Boundary, special_points
from jaxmaps.portraits.findings import Findings, Subject
from jaxmaps.portraits.lattice import Lattice

# Of the lowest periods.
_MOST_ROWS = 16
# As a share of a range.
_ROUNDING = 1e-12


def report(subject: Subject, findings: Findings) -> Iterator[str]:
    lattice = subject.lattice
    ranges = (f"{name} from {low:g} to {high:g}" for name, (low, high) in lattice.ranges.items())
    yield f"Portrait of {subject.name}, for {' and '.join(ranges)}"
    yield from _regimes(findings, subject.max_period)
    if findings.boundaries:
        yield ""
        yield from _boundaries(list(findings.boundaries), lattice)
    if events := special_points(list(findings.boundaries), lattice):
        yield ""
        yield from _special_points(events, lattice)
    yield ""
    if findings.account is not None:
        yield from _account(findings.account, subject.max_period)
    yield from (f"Caution: {words}" for words in findings.cautions)


def _regimes(findings: Findings, max_period: int) -> Iterator[str]:
    """The share of the cells in which each is the simplest attractor."""
    fate, period = findings.cells["simplest_fate"], findings.cells["simplest_period"]
    rank = np.where(period > 0, np.minimum(period, max_period + 1), max_period + 2 + fate)
    words = []
    for one, first, count in zip(
        *np.unique(rank, return_index=True, return_counts=True), strict=True
    ):
        name = (
            "longer periods" if one == max_period + 1 else regime_name(fate[first], period[first])
        )
        words.append((name, _percent(count / len(rank))))
    if several := float(np.mean(findings.cells["attractors"] > 1)):
        words.append(("several attractors", _percent(several)))
    yield from aligned(words, indent=2, right=[1])


def _boundaries(boundaries: list[Boundary], lattice: Lattice) -> Iterator[str]:
    shown = sorted(boundaries, key=lambda one: one.period)[:_MOST_ROWS]
    if len(lattice.names) == 1:
        shown.sort(key=lambda one: tuple(one.params.values()))
    rows = [[one.name, str(one.period), *_spans(one.params, lattice)] for one in shown]
    yield from aligned([["boundary", "period", *lattice.names], *rows], indent=2, right=[1])
    yield from _rest([one.period for one in boundaries])


def _special_points(events: list[Event], lattice: Lattice) -> Iterator[str]:
    rows = [
        [one.kind, str(one.period), *_spans(one.params, lattice)] for one in events[:_MOST_ROWS]
    ]
    yield from aligned([["special point", "period", *lattice.names], *rows], indent=2, right=[1])
    yield from _rest([one.period for one in events])


def _rest(periods: list[int]) -> Iterator[str]:
    if rest := sorted(periods)[_MOST_ROWS:]:
        span = f"period {rest[0]}" if rest[0] == rest[-1] else f"periods {rest[0]} to {rest[-1]}"
        yield f"  and {len(rest)} more, of {span}"


def _spans(params: Mapping[str, Any], lattice: Lattice) -> Iterator[str]:
    """For each parameter, one value in full or the ends of several. Rounding is shown as zero."""
    for name, (low, high) in lattice.ranges.items():
        is_zero = abs(params[name]) < _ROUNDING * (high - low) * (low <= 0 <= high)
        values, digits = np.where(is_zero, 0, params[name]), 4 if np.ndim(params[name]) else 10
        ends = [f"{end(values):.{digits}g}" for end in (np.nanmin, np.nanmax)]
        yield " to ".join(dict.fromkeys(ends))


def _account(account: Account, max_period: int) -> Iterator[str]:
    yield (
        f"Explained: {_percent(account.share)} of {account.total:,} edges of periods up to "
        f"{max_period} ({account.on_curves:,} on boundaries, {account.of_basins:,} of basins only)"
    )
    for counts, title in ((True, "Unexplained:"), (False, "Other edges, not followed:")):
        places = collections.defaultdict(list)
        for edge in (edge for edge in account.unexplained if edge.counts == counts):
            places[edge.reason].append(edge.params)
        rows = [
            (
                f"{len(each):,}",
                f"{reason}, as at {parameters_in_words(each[len(each) // 2], digits=4)}",
            )
            for reason, each in sorted(places.items(), key=lambda item: -len(item[1]))
        ]
        if rows:
            yield title
            yield from aligned(rows, indent=2, right=[0])


def _percent(share: float) -> str:
    """Never rounded to all or nothing."""
    return "<0.1%" if 0 < share < 0.001 else f"{min(share, 0.999) if share < 1 else 1:.1%}"
