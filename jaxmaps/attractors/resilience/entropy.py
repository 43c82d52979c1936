"""The basin entropy of a grid of starts."""

import dataclasses
import math

import numpy as np
from scipy.special import entr

from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import driver
from jaxmaps.attractors.finding.result import Basins
from jaxmaps.attractors.resilience.grids import NO_BASIN, axes_of

# Spacings that agree to this share are even, however the values were rounded.
_EVEN = 1e-2


@dataclasses.dataclass(frozen=True, eq=False)
class BasinEntropy:
    """The result of `basin_entropy`. Logarithms are natural.

    Attributes:
        value: The basin entropy S_b, the mean over all boxes of the entropy of their outcomes.
        boundary: The boundary basin entropy S_bb, the mean over boxes with more than one outcome.
            NaN if there is none.
        cautions: Reasons to doubt the result, in words.
    """

    value: float
    boundary: float
    cautions: tuple[str, ...]


@driver
def basin_entropy(found: Basins, *, box: int = 5) -> BasinEntropy:
    """How uncertain the outcome of a start is, given only its box, after Daza and others. Driver.

    Extinction, divergence and leaving the valid range each count as a basin. Starts that are
    unsettled or repelling are left out, as are those at the end of an axis that fill no box.

    Args:
        found: The result of `basins`, on a grid that is evenly spaced.
        box: The starts along each side of a box. Boxes do not overlap.

    Examples:
        >>> import numpy as np, jaxmaps as jm
        >>> allee = jm.basins(lambda x: 2.5 * x**2 / (1 + x**2), None,
        ...                   over={"x0": np.linspace(0.05, 1.95, 20)})
        >>> entropy = jm.basin_entropy(allee, box=10)
        >>> round(entropy.value, 4), round(entropy.boundary, 4)  # ln 2 in one box of two
        (0.3466, 0.6931)
    """
    axes = axes_of(found, "basin_entropy")
    for name, values in axes.items():
        if not np.allclose(np.diff(values), values[1] - values[0], rtol=_EVEN, atol=0):
            raise ValueError(
                f"basin_entropy needs boxes of one size, and {name} is not evenly spaced. Make it "
                "with np.linspace."
            )
    labels = found.labels.isel({name: 0 for name in found.labels.dims if name not in axes}).values
    box = whole_number("box (which cannot exceed the shortest axis)", box, 2, min(labels.shape))
    labels = labels[tuple(slice(length - length % box) for length in labels.shape)]
    boxes = labels.reshape([size for length in labels.shape for size in (length // box, box)])

    def count(label: int) -> np.ndarray:
        return np.ravel(np.sum(boxes == label, axis=tuple(range(1, boxes.ndim, 2))))

    basins = [label for label, one in enumerate(found.attractors) if one.fate not in NO_BASIN]
    totals = sum(map(count, basins), np.zeros(labels.size // box**labels.ndim))
    if not totals.any():
        raise ValueError("No start has settled in a basin. Give basins a longer transient.")
    entropy = sum(entr(count(label)[totals > 0] / totals[totals > 0]) for label in basins)
    mixed, cautions = np.extract(entropy > 0, entropy), []
    if left_out := labels.size - int(totals.sum()):
        cautions.append(
            f"{left_out:,} of {labels.size:,} starts are unsettled or repelling, and were left "
            "out. A longer transient in basins may settle them."
        )
    if not len(mixed):
        cautions.append("No box has more than one outcome, so there is no boundary entropy.")
    boundary = float(mixed.mean()) if len(mixed) else math.nan
    return BasinEntropy(float(np.mean(entropy)), boundary, tuple(cautions))
