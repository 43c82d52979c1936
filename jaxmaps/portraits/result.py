"""What `portrait` returns."""

import dataclasses
import functools
import os

import numpy as np
import xarray as xr

from continuation import Curve, Event
from continuation.runtime.precision import driver
from jaxmaps.portraits import nearby, sites, storage, tables
from jaxmaps.portraits.accounting import CRISIS, Edge
from jaxmaps.portraits.boundaries import Boundary, special_points
from jaxmaps.portraits.findings import Findings, Subject
from jaxmaps.portraits.plane import as_dataset


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Portrait:
    """The result of `portrait`. Printing it gives a table of its boundaries.

    Examples:
        >>> import jaxmaps as jm
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> chart = jm.portrait(logistic, 0.3, vary={"r": (2.5, 3.5)})
        >>> [(one.kind, round(one.params["r"], 9)) for one in chart.boundaries]
        [('flip', 3.0), ('flip', 3.449489743)]
    """

    _subject: Subject
    _findings: Findings

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The range of each varied parameter."""
        return dict(self._subject.lattice.ranges)

    @property
    def max_period(self) -> int:
        """The longest period whose boundaries were followed."""
        return self._subject.max_period

    @functools.cached_property
    def plane(self) -> xr.Dataset:
        """The swept cells, which with `near` are only those around that point.

        `period`, `fate` and `status` are those of the start's orbit, as in `sweep`. `attractors`
        counts all that were found, and `simplest_period` and `simplest_fate` are of the one with
        the shortest period, other than zero. Along one parameter there are `samples` too, from
        several starts.
        """
        subject = self._subject
        return as_dataset(self._findings.cells, subject.lattice, subject.map.space.names)

    @property
    def boundaries(self) -> list[Boundary]:
        """Each once, those of cycles first and by rising period."""
        return list(self._findings.boundaries)

    @property
    def curves(self) -> list[Curve]:
        """The whole curve of each boundary or, along one parameter, the branch of each cycle."""
        own = [one.curve for one in self._findings.boundaries if one.curve is not None]
        return [*self._findings.branches, *own]

    @functools.cached_property
    def special_points(self) -> list[Event]:
        """The points of codimension 2 on the arcs that bound something, each once."""
        return special_points(self.boundaries, self._subject.lattice)

    @property
    def explained(self) -> float:
        """The share of edges that are on a curve, or are shown to bound only a basin.

        An edge lies between two cells in which the start goes to different things. It counts if
        either is a cycle of up to `max_period`. With no such edge the share is 1. In a first
        partial result, before any cycle has been followed, it is NaN.
        """
        return np.nan if self._findings.account is None else self._findings.account.share

    @property
    def unexplained(self) -> list[Edge]:
        """Every other edge, with its place and the likely reason. Those that count come first."""
        return [] if self._findings.account is None else list(self._findings.account.unexplained)

    @property
    def cautions(self) -> list[str]:
        """What else may be missing or wrong."""
        return list(self._findings.cautions)

    @driver
    def at(self, /, **values: float) -> sites.Site:
        """The attractors at one point, and the nearest boundary each way. Driver.

        Examples:
            >>> import jaxmaps as jm
            >>> logistic = lambda x, r: r * x * (1 - x)
            >>> site = jm.portrait(logistic, 0.3, vary={"r": (2.5, 3.5)}).at(r=3.2)
            >>> site.attractors[0].period, site.below["r"]
            (2, <Boundary flip of period 1 at r=3>)
        """
        subject, findings = self._subject, self._findings
        lattice, space = subject.lattice, subject.map.space
        params = lattice.checked_point(values)
        if subject.f is None:
            raise ValueError(
                "`at` runs the map, which this file does not hold. Use load_portrait(path, f)."
            )
        x = sites.starts_near(findings.starts, lattice, lattice.places(params))
        outcomes = sites.outcomes_at(subject.f, {**subject.params, **params}, space, x)
        met = {
            name: sites.nearest_boundaries(self.boundaries, lattice, params, name)
            for name in params
        }
        below, above = ({name: pair[way] for name, pair in met.items()} for way in (0, 1))
        # Chaos is riddled with long periods, whose edges would be no news.
        edges = [one for one in self.unexplained if one.counts or one.reason.startswith(CRISIS)]
        cautions = [
            words
            for name, ends in met.items()
            for words in sites.doubts(edges, lattice, params, name, ends)
        ]
        cautions += nearby.cautions(lattice)
        return sites.Site(params, *outcomes, below, above, cautions, space)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, for `load_portrait`. Of the map, only any text is saved."""
        storage.write(path, self._subject, self._findings)

    def __repr__(self) -> str:
        return "\n".join(tables.report(self._subject, self._findings))
