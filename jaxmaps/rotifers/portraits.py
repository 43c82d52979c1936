"""The phase-parameter portrait of the Consensus model."""

import dataclasses
import functools
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from continuation import Curve
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from jaxmaps.models import scaled_consensus
from jaxmaps.rotifers.boundaries import outlook
from jaxmaps.rotifers.curves import CURVES, traced
from jaxmaps.rotifers.species import SPECIES

# The sweeps and xarray are imported where they are used, since a verdict needs neither.
if TYPE_CHECKING:
    import xarray as xr

_SWEPT_A = np.linspace(0.0125, 7, 560)
# Fine across the band where the curves crowd. At or below zero nothing can die out.
_SWEPT_GAMMA = np.union1d(np.linspace(0.0002, 0.07, 350), np.geomspace(0.07, 0.3, 110))
_SWEPT_STEPS = 1000
_REGIME_STEPS = 200_000


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Portrait:
    """The result of `portrait`. Its `species` and `swept` are computed when first read.

    Attributes:
        curves: The eight curves in (a, γ), by name.
    """

    curves: dict[str, Curve]

    @functools.cached_property
    def species(self) -> pd.DataFrame:
        """A row for each of the nine species: its coefficients, dynamics and stress margin."""
        table = pd.DataFrame(SPECIES).rename(columns={"name": "species"})
        table["gamma"] = [species.gamma for species in SPECIES]
        ahead = outlook(table["a"], table["gamma"])
        regime, exponent = _regimes(table[["a", "gamma"]])
        return table.assign(
            domain=ahead.domain,
            regime=regime,
            exponent=exponent,
            next_boundary=ahead.next_curve,
            boundary_margin=ahead.next_a - table["a"],
            stress_margin=ahead.extinction_a - table["a"],
        )

    @functools.cached_property
    def swept(self) -> "xr.Dataset":
        """The time to extinction of a population that starts just above N₂, for γ > 0."""
        from jaxmaps.sweeps import sweep

        over = {"a": _SWEPT_A, "gamma": _SWEPT_GAMMA}
        return sweep(
            scaled_consensus,
            None,
            over=over,
            measure="extinction_time",
            steps=_SWEPT_STEPS,
            progress=False,
        )

    def __repr__(self) -> str:
        lines = ["Portrait of the scaled Consensus model"]
        for name, curve in self.curves.items():
            ranges = (f"{p} from {x.min():.4g} to {x.max():.4g}" for p, x in curve.params.items())
            lines.append(f"  {name:<19}{len(curve):>6} points, {', '.join(ranges)}")
        return "\n".join(lines)


@driver
def portrait(*, progress: ProgressOption = True) -> Portrait:
    """Trace the bifurcation curves of G(N) = N exp(-a + 1/N - γ/N²) by continuation. Driver.

    N₁ < N₂ are the equilibria, and N⁻ < N⁺ the hump and the trough of G.

    | Curve | Condition |
    |---|---|
    | `saddle_node` | a fixed point with multiplier +1 |
    | `flip` | a fixed point with multiplier -1 |
    | `sarkovskii_upper`, `sarkovskii_lower` | a 3-cycle through N⁻, through N⁺ |
    | `period3_fold_upper`, `period3_fold_lower` | the fold at which each of those is born |
    | `crisis` | G²(N⁻) = N₁, with a "junction" event where G(N⁻) = N⁺ |
    | `trough_crisis` | G(N⁺) = N₁ |

    They cover 0.2 ≤ a ≤ 7 and γ ≥ -250, and `Curve.extend` goes further. The first call
    takes a few seconds. After Figure 3 of Berezovskaya, Karev and Snell.

    Args:
        progress: Whether long work shows a bar, or a function that is given each `Report`.
            Its `partial` is a portrait with the curves that are finished.

    Examples:
        >>> import jaxmaps as jm
        >>> crisis = jm.rotifers.portrait().curves["crisis"]
        >>> sorted(round(point.params["gamma"], 6) for point in crisis.at(a=4.5))
        [0.03126, 0.044615]
    """
    curves = {}
    with Progress("portrait", len(CURVES), progress) as bar:
        for name in CURVES:
            curves[name] = traced(name)
            bar.advance(1, functools.partial(Portrait, dict(curves)))
    return Portrait(curves)


def _regimes(points: pd.DataFrame) -> tuple[list[str], np.ndarray]:
    """The long-run motion and the exponent at each point."""
    from jaxmaps.dynamics.fates import Fate
    from jaxmaps.sweeps import sweep

    result = sweep(
        scaled_consensus,
        None,
        over=points,
        measure=["fate", "period", "lyapunov"],
        steps=_REGIME_STEPS,
        transient=5000,
        progress=False,
    )
    fates, periods, exponents = (result[n].values for n in ("fate", "period", "lyapunov"))
    regimes = [
        {Fate.FIXED: "equilibrium", Fate.PERIODIC: f"period {period}"}.get(fate, fate.name.lower())
        for fate, period in zip(map(Fate, fates), periods, strict=True)
    ]
    return regimes, exponents
