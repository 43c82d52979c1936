"""What happens to a population as the stress a rises."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.status import Status
from jaxmaps.models import scaled_consensus
from jaxmaps.rotifers import criteria
from jaxmaps.rotifers.boundaries import Boundaries, boundaries, is_traceable
from jaxmaps.rotifers.domains import LARGEST, checked_points, domain
from jaxmaps.rotifers.species import Species, species_called

# Rises in a at which a refuge is looked for. Nearer the crisis, escape takes too long to see.
_RISES = np.geomspace(1e-4, 1.0, 1024)
_PATIENCE = 100_000


class Crossing(NamedTuple):
    """A curve of the portrait, the a at which it is met, and the domain beyond it."""

    curve: str
    a: float
    domain: str


@dataclasses.dataclass(frozen=True, repr=False)
class StressPath:
    """The result of `stress_path`.

    Attributes:
        a: The stress at the start.
        gamma: The species' index.
        domain: The domain at the start.
        crossings: The boundaries met as a rises, in order, each with `.curve`, `.a` and the
            `.domain` beyond it.
        extinction: The least stress, from `a` upwards, at which an established population can
            die out. It is infinite for γ ≤ 0.
        refuge: If `extinction` falls in a periodic window, the stress at which that window ends,
            to 1% of its width. Until then, some starts still survive. Otherwise None.
    """

    a: float
    gamma: float
    domain: str
    crossings: tuple[Crossing, ...]
    extinction: float
    refuge: float | None

    @property
    def margin(self) -> float:
        """The rise in a that the population can take before it can die out."""
        return self.extinction - self.a

    def __repr__(self) -> str:
        lines = [f"From a = {self.a:.6g} in domain {self.domain}, at gamma = {self.gamma:.6g}:"]
        lines += [f"  a = {c.a:<9.6g} {c.curve:<19} {c.domain}" for c in self.crossings]
        if self.gamma <= 0:
            lines.append(
                "With gamma <= 0 the model cannot die out, but it is unreliable at low density: "
                "wide swings are a warning."
            )
        elif self.margin == 0:
            lines.append("An established population can die out already.")
        else:
            lines.append(f"Extinction begins at a = {self.extinction:.6g}.")
        if self.refuge is not None:
            lines.append(f"A periodic window shelters some starts until a = {self.refuge:.5g}.")
        return "\n".join(lines)


def stress_path(
    a: float | str | Species, gamma: float | None = None, *, progress: ProgressOption = True
) -> StressPath:
    """The boundaries that a population meets as the stress a rises, and where it dies out. Driver.

    Extinction is taken from the dynamics, not from the domain. It begins where the equilibrium
    vanishes, or sooner if the population's lowest swing, G²(N⁻) or G(N⁺), falls below the Allee
    threshold N₁. That happens in much of domain IV, which Berezovskaya, Karev and Snell count as
    persistent.

    Args:
        a: The stress at the start, or a species, such as "Brachionus lyratus" or "B. lyratus".
        gamma: The index c/b², unless a species is given.
        progress: Whether long work shows a bar, or a function that is given each `Report`.
            Its `partial` is the path without its `refuge`, which takes longest to find.

    Returns:
        The path. Below about γ = 1e-7 its last four crossings agree to within rounding.

    Examples:
        >>> import jaxmaps as jm
        >>> jm.rotifers.stress_path("B. rotundiformis")
        From a = 1.552 in domain II, at gamma = 0.0568182:
          a = 2.53668   flip                III
          a = 3.86332   flip                II
          a = 4.4       saddle_node         I
        Extinction begins at a = 4.4.
    """
    start, index = _starting_point(a, gamma)
    line = boundaries(np.array([index]))
    extinction = float(line.extinction_from(np.array([start]))[0])
    path = StressPath(start, index, domain(start, index), _crossings(line, start), extinction, None)
    with Progress("stress", 1, progress) as bar:
        bar.advance(0, lambda: path)
        refuge = None
        if line.escape.start[0] <= extinction < line.crisis.start[0] and line.begins_at_trough[0]:
            refuge = _end_of_refuge(extinction, index, bar.part(1))
        return bar.finished(dataclasses.replace(path, refuge=refuge))


def _starting_point(a: Any, gamma: Any) -> tuple[float, float]:
    if isinstance(a, str | Species):
        if gamma is not None:
            raise TypeError("A species has its own gamma. Give a species, or a and gamma.")
        species = species_called(a) if isinstance(a, str) else a
        a, gamma = species.a, species.gamma
    elif gamma is None:
        raise TypeError("Give gamma as well as a, or the name of a species.")
    a, gamma = checked_points(a, gamma)
    if a.ndim:
        raise ValueError("A stress path starts from one point. Give a and gamma as numbers.")
    if not is_traceable(gamma):
        raise ValueError(f"A positive gamma must be at least {1 / LARGEST:g}. Use 0 instead.")
    return float(a), float(gamma)


def _crossings(line: Boundaries, start: float) -> tuple[Crossing, ...]:
    names, stresses = line.crossings()
    found = [
        Crossing(str(name), float(a[0]), str(line.domain_after(a)[0]))
        for name, a in zip(names, stresses, strict=True)
        if start < a[0] < math.inf
    ]
    return tuple(sorted(found, key=lambda crossing: crossing.a))


def _end_of_refuge(a: float, gamma: float, progress: ProgressOption) -> float | None:
    """Any attractor draws in a critical point (Singer), and here only the hump is left to it."""
    # Only here, so that a verdict does not wait for the sweeps to load.
    from jaxmaps.sweeps import sweep

    hump = float(np.exp(criteria.ScaledMap(np.array(a), np.array(gamma)).hump))
    stresses = a + _RISES
    result = sweep(
        scaled_consensus,
        hump,
        {"gamma": gamma},
        over={"a": stresses},
        measure="extinction_time",
        steps=_PATIENCE,
        progress=progress,
    )
    first_lost = int(np.argmax(result["status"].values != Status.OK))
    return float(stresses[first_lost]) if first_lost else None
