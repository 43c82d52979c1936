"""A start for a map that has none of its own."""

import numpy as np

from continuation.maps.model import Model
from continuation.maps.signatures import State
from continuation.maps.states import StateSpace

# Irrational, so that a start in a box is on no symmetry of it, and on no short cycle.
_GOLDEN = (5**0.5 - 1) / 2


def start_in_range(model: Model) -> State:
    """A state inside its valid range, or None if that is not finite."""
    limits = [*model.valid_range, model.modulo]
    named = [name for one in limits if isinstance(one, dict) for name in one]
    sizes = [len(one) for one in [*limits, model.names] if isinstance(one, tuple)]
    blank: State = dict.fromkeys(named, 0.0)
    if model.names or not named:
        blank = np.zeros(max(sizes)) if max(sizes, default=1) > 1 else 0.0
    space = StateSpace.of(blank).described_by(model)
    low, high = range_of(space)
    if not np.isfinite(high - low).all():
        return None
    shares = 0.1 + 0.8 * (_GOLDEN**2 * np.arange(1, space.size + 1) % 1)
    return space.unflatten(low + shares.reshape(space.shape) * (high - low))


def range_of(space: StateSpace) -> tuple[np.ndarray, np.ndarray]:
    turn, origin = space.each(space.modulo), space.each(space.origin)
    low, high = space.each(space.low), space.each(space.high)
    is_whole = (turn > 0) & ~np.isfinite(high - low)
    return np.where(is_whole, origin, low), np.where(is_whole, origin + turn, high)
