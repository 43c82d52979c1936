"""What `basins` returns."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from continuation.curves.points import brief
from continuation.maps.signatures import State
from continuation.maps.states import StateSpace
from continuation.runtime.inputs import number_between
from jaxmaps.attractors.finding.spectra import Exponents, PendingExponents
from jaxmaps.dynamics.fates import Fate, regime_name
from jaxmaps.sweeps.job import Job

_MOST_CAUTIONS = 8


class TooManyError(ValueError):
    def __init__(self, most: int) -> None:
        super().__init__(
            f"There are more than {most} attractors, or a continuum of orbits as in a conservative "
            "map. Raise max_attractors or transient, or sweep the measure 'fate' instead."
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Attractor:
    """One outcome of `basins`: an attractor, or a way of reaching none, such as extinction.

    Attributes:
        fate: The kind of motion.
        period: The period of a cycle, otherwise 0.
        exponent: The largest Lyapunov exponent: a cycle's own, and otherwise a median over orbits.
        points: A cycle's points, or a sample of any other attractor. Empty if there is none. If
            the state is a dict or another pytree, so is this, with the rows in each of its arrays.
        share: The share of the starts that end here.
        pieces: The number of disjoint bands that it cycles through, or a cycle's period. It is 0
            if there is no attractor, or if they could not be counted.
        is_continuum: Whether it is a whole curve or surface of cycles, of which `points` has some.
        lifetime: For unsettled starts on a chaotic transient, its mean lifetime in steps.
        cautions: What is in doubt, or why the starts are unsettled.
    """

    fate: Fate
    period: int
    exponent: float
    points: State = dataclasses.field(repr=False)
    share: float
    _rows: np.ndarray = dataclasses.field(repr=False)
    pieces: int = 0
    is_continuum: bool = False
    lifetime: float = np.nan
    cautions: tuple[str, ...] = ()
    _pending: PendingExponents | None = dataclasses.field(default=None, repr=False)

    @property
    def name(self) -> str:
        """A few words for a legend or table."""
        if self.is_continuum:
            return f"continuum of {'fixed points' if self.period == 1 else f'{self.period}-cycles'}"
        return regime_name(self.fate, self.period)

    @property
    def exponents(self) -> np.ndarray:
        """All the Lyapunov exponents, falling. They are computed when first asked for."""
        return self._spectrum.exponents

    @property
    def dimension(self) -> float:
        """The Kaplan-Yorke dimension, or NaN if there is no attractor."""
        return self._spectrum.dimension

    @property
    def hyperchaotic(self) -> bool:
        """Whether two exponents are clearly positive."""
        return self._spectrum.hyperchaotic

    @property
    def _spectrum(self) -> Exponents:
        if self._pending is None:
            return Exponents(np.full(math.prod(self._rows.shape[1:]), np.nan), np.nan, False)
        return self._pending.value


class Found(NamedTuple):
    """An outcome, as yet with no share, and the starts that have it."""

    members: np.ndarray
    outcome: Attractor


def outcome(space: StateSpace, fate: Fate, points: np.ndarray | None = None) -> Attractor:
    """With nothing yet known but these."""
    rows = np.empty((0, *space.shape)) if points is None else space.settled(points)
    return Attractor(fate, 0, np.nan, space.unflatten(rows), 0.0, rows)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Basins:
    """The result of `basins`.

    Attributes:
        labels: For each start, the position of its outcome in `attractors`.
        attractors: The attractors by falling share, then the other outcomes. Along a parameter
            they are in order of appearance, each as it is where its share is greatest, but with its
            share of all the cells.
    """

    labels: xr.DataArray
    attractors: tuple[Attractor, ...]
    _space: StateSpace
    _along: str | None = None
    _slices: tuple[dict[int, Attractor], ...] = ()
    # For classifying further starts. After `at`, it still sweeps the parameter.
    _job: Job | None = None

    @property
    def shares(self) -> xr.DataArray:
        """The share of the starts that each label has, at each value of any parameter."""
        labels = {"label": np.arange(len(self.attractors))}
        if self._along is None:
            return xr.DataArray([one.share for one in self.attractors], labels, name="share")
        values = np.zeros((len(self._slices), len(self.attractors)))
        for row, present in zip(values, self._slices, strict=True):
            row[list(present)] = [one.share for one in present.values()]
        return xr.DataArray(values, {self._along: self._values} | labels, name="share")

    @property
    def cautions(self) -> tuple[str, ...]:
        """Those of all the outcomes, each after its label and any value of the parameter."""
        found = [("", dict(enumerate(self.attractors)))]
        if self._along is not None:
            places = (f" at {self._along} = {value:.6g}" for value in self._values)
            found = list(zip(places, self._slices, strict=True))
        return tuple(
            f"Label {label}{place}: {words}"
            for place, present in found
            for label, one in present.items()
            for words in one.cautions
        )

    def at(self, value: float) -> "Basins":
        """The basins at the parameter's nearest value. An absent label has no share or points."""
        if self._along is None:
            raise ValueError("These basins are for one value of each parameter already.")
        value = number_between("value", value, -np.inf, np.inf)
        index = int(np.argmin(np.abs(self._values - value)))
        attractors = tuple(
            self._slices[index].get(label) or self._absent(one)
            for label, one in enumerate(self.attractors)
        )
        return Basins(
            self.labels.isel({self._along: index}), attractors, self._space, _job=self._job
        )

    def __getstate__(self) -> dict[str, object]:
        # The job holds the user's function, which may not pickle.
        return self.__dict__ | {"_job": None}

    @property
    def _values(self) -> np.ndarray:
        return self.labels[self._along].values

    def _absent(self, one: Attractor) -> Attractor:
        blank = outcome(self._space, one.fate)
        return dataclasses.replace(blank, period=one.period, is_continuum=one.is_continuum)

    def _name(self, label: int) -> str:
        """What the label is first and last, if it changes."""
        names = [present[label].name for present in self._slices if label in present]
        if len(set(names)) < 2:
            return self.attractors[label].name
        return f"{names[0]} to {next(name for name in reversed(names) if name != names[0])}"

    def __repr__(self) -> str:
        lines, cautions = self._outcomes() if self._along is None else self._ranges(), self.cautions
        lines += [f"Caution: {words}" for words in cautions[:_MOST_CAUTIONS]]
        if rest := cautions[_MOST_CAUTIONS:]:
            lines.append(f"There are {len(rest)} more cautions.")
        return "\n".join(lines)

    def _outcomes(self) -> list[str]:
        lines = [f"Basins of {self.labels.size:,} starts", "label   share  exponent  outcome"]
        for label, found in enumerate(self.attractors):
            if not (found.share or len(found._rows)):
                continue
            exponent = "" if np.isnan(found.exponent) else f"{found.exponent:.4f}"
            place = f" through {brief(found._rows[0], self._space)}" if len(found._rows) else ""
            if found.pieces > 1 and not found.period:
                place = f" in {found.pieces} pieces{place}"
            lines.append(f"{label:5d}  {found.share:6.1%}  {exponent:>8}  {found.name}{place}")
        return lines

    def _ranges(self) -> list[str]:
        count, along = len(self._slices), self._along
        lines = [f"Basins of {self.labels.size // count:,} starts at {count:,} values of {along}"]
        lines.append("label   share  outcome")
        for label, found in enumerate(self.attractors):
            seen = self._values[[label in present for present in self._slices]]
            end = f" to {seen.max():.6g}" if len(seen) > 1 else ""
            where = f"{along} = {seen.min():.6g}{end}"
            lines.append(f"{label:5d}  {found.share:6.1%}  {self._name(label)}, at {where}")
        return lines
