"""A box of states, given by two corners."""

from collections.abc import Mapping

import numpy as np

from continuation.maps.signatures import State
from continuation.maps.states import StateSpace


def shaped_like_a_state(low: State, high: State) -> State:
    """One corner may be a single number for all components."""
    return max(low, high, key=lambda corner: StateSpace.of(corner).size)


def checked_box(space: StateSpace, *corners: State) -> tuple[np.ndarray, np.ndarray]:
    try:
        low, high = (
            np.broadcast_to(np.asarray(corner, float), space.shape)
            if not isinstance(corner, Mapping)
            and (space.is_plain or isinstance(corner, int | float))
            else np.asarray(space.flatten(corner, "a corner"), float)
            for corner in corners
        )
    except (TypeError, ValueError):
        raise ValueError("low and high must be the corners of a box: two states.") from None
    if not np.all(np.isfinite(low) & np.isfinite(high) & (low < high)):
        raise ValueError(
            f"The box from {low} to {high} is empty or infinite. Give finite corners, with low "
            "below high in every component."
        )
    return low, high
