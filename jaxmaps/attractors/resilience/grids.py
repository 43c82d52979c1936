"""What the measures of a grid of basins ask of it."""

import numpy as np

from jaxmaps.attractors.finding.result import Basins
from jaxmaps.dynamics.fates import Fate
from jaxmaps.sweeps.grid import POINT

# An orbit that rests on an unstable cycle is on a boundary, and in no basin.
NO_BASIN = (Fate.UNSETTLED, Fate.REPELLING)


def axes_of(found: Basins, task: str) -> dict[str, np.ndarray]:
    """The values of each component that the starts vary in."""
    if not isinstance(found, Basins):
        raise TypeError(f"{task} takes the result of basins, not {type(found).__name__}.")
    if found._along is not None:
        raise ValueError(
            f"These basins are along {found._along}, and {task} is for one value of it. Give it "
            "found.at(value) for each."
        )
    labels = found.labels
    if POINT in labels.dims or ("x0" in labels.dims and found._space.shape):
        raise ValueError(
            f"{task} needs a grid of starts, and these are a list of states. Give basins an axis "
            "for each component, as in over={'x0_0': ..., 'x0_1': ...}."
        )
    axes = {str(name): labels[name].values for name in labels.dims if np.ptp(labels[name].values)}
    if not axes:
        raise ValueError(f"{task} needs a grid of starts, and these basins have only one.")
    return axes
