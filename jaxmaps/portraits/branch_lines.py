"""The branches of a portrait along one parameter, as lines for a figure or a page."""

import numpy as np

from continuation import Curve
from continuation.runtime.precision import driver
from jaxmaps.portraits.outlines import interpolated
from jaxmaps.portraits.result import Portrait

# Among all branches, the unstable parts and bold marks of longer cycles would bury the diagram.
_LONGEST_UNSTABLE, _LONGEST_MARKED = 3, 4


@driver
def stable_and_unstable(chart: Portrait, branch: Curve, component: int) -> list[list[np.ndarray]]:
    """The x and y of each, broken by NaN."""
    space, (u, is_stable) = branch._space, interpolated(branch)
    across = np.asarray(branch._system.varied(u))[:, 0]
    heights = heights_of(branch, np.asarray(branch._system.points(u)), component)
    # A line must not cross the whole picture where an angle goes over its cut.
    turn = space.each(space.modulo).flat[component] or np.inf
    is_whole = abs(np.diff(heights, axis=0)) < turn / 2
    has_unstable = branch.period <= _LONGEST_UNSTABLE or chart._subject.lattice.near is not None
    parts = is_stable, ~is_stable & has_unstable
    return [_pieces(across, heights, is_whole & part[:, None]) for part in parts]


def is_marked(chart: Portrait, period: int) -> bool:
    """Whether a bifurcation of a cycle with this period is to stand out."""
    return period <= _LONGEST_MARKED or chart._subject.lattice.near is not None


def heights_of(branch: Curve, states: np.ndarray, component: int) -> np.ndarray:
    """Of flat states, with any angle within its turn."""
    space, leading = branch._space, states.shape[:-1]
    wrapped = np.asarray(space.wrap(states.reshape(*leading, *space.shape)))
    return wrapped.reshape(*leading, -1)[..., component]


def _pieces(across: np.ndarray, heights: np.ndarray, chosen: np.ndarray) -> list[np.ndarray]:
    """The `chosen` segments of each column of `heights`, as one line broken by NaN."""
    gap, runs = np.full((2, 1), np.nan), [np.zeros((2, 0))]
    for column, segments in zip(heights.T, chosen.T, strict=True):
        for first, last in np.flatnonzero(np.diff(segments, prepend=False, append=False)).reshape(
            -1, 2
        ):
            runs += [np.array([across, column])[:, first : last + 1], gap]
    return list(np.hstack(runs))
