"""Starts besides the user's. Each cell has its own, so that the plane tries thousands."""

import numpy as np

from continuation.maps.model import as_model
from continuation.maps.signatures import MapFunction, State, function_name
from continuation.maps.states import StateSpace
from continuation.numerics import tolerances
from jaxmaps.dynamics.starts import range_of, start_in_range
from jaxmaps.portraits.survey import Survey

_MOST_FACTOR = 4.0
_SYMMETRY_PROBES = 16
# A component that is this share of its usual size has all but died out.
ABSENT = 1e-6
# So many times the usual size.
_OUTBREAK = 1e3


def default_start(f: MapFunction) -> State:
    """None for the model's own. Otherwise a state inside its range, which must be finite."""
    model = as_model(f)
    if model.start is not None:
        return None
    if (inside := start_in_range(model)) is None:
        raise ValueError(
            f"{function_name(f)} has no start of its own, and no finite range to take one from. "
            "Give the initial state x0."
        )
    return inside


def scattered(
    survey: Survey, seen: np.ndarray, count: int, random: np.random.Generator
) -> np.ndarray:
    """States among and around those `seen`, and throughout any range that is finite.

    A component that was never seen to change its sign keeps it, as a density must, unless the map
    is odd.
    """
    space, shape = survey.space, (count, *survey.space.shape)

    def drawn() -> np.ndarray:
        return np.take_along_axis(seen, random.integers(len(seen), size=shape), axis=0)

    # Differences suit a state that is far from zero, and factors one that spans decades.
    shifted = drawn() + random.uniform(size=shape) * (drawn() - drawn())
    scaled = drawn() * _MOST_FACTOR ** random.uniform(-1, 1, shape)
    x = np.where(random.integers(2, size=(count,) + (1,) * len(space.shape)), shifted, scaled)
    size = typical_size(space, seen)
    x = np.where(abs(x) < ABSENT * size, size * random.uniform(-1, 1, shape), x)
    is_positive, is_negative = (seen >= 0).all(axis=0), (seen <= 0).all(axis=0)
    x = np.where(is_positive == is_negative, x, np.where(is_positive, abs(x), -abs(x)))
    if _is_odd(survey, x[:_SYMMETRY_PROBES], random):
        x[::2] *= -1

    low, high = range_of(space)
    x = np.where(x < low, 2 * low - x, np.where(x > high, 2 * high - x, x))
    anywhere = low + random.uniform(size=shape) * (high - low)
    is_kept = (random.uniform(size=shape) < 0.5) & (low <= x) & (x <= high)
    return np.where(is_kept | ~np.isfinite(anywhere), x, anywhere)


def nudged(
    space: StateSpace, x: np.ndarray, size: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """States moved off any axis or diagonal, where they might stay although it repels."""
    nudge = ABSENT * size * random.uniform(1, 2, space.shape)
    return x + np.where(x + nudge > space.each(space.high), -nudge, nudge)


def is_absent(x: np.ndarray) -> np.ndarray:
    """Whether each component of the flat states on some attractors is zero, to rounding."""
    return abs(x) <= tolerances.NEWTON(x) * _large(abs(x)) if len(x) else x == 0


def typical_size(space: StateSpace, seen: np.ndarray) -> np.ndarray:
    """Of each component, where it is present. Those that have all but died out do not count."""
    sizes = abs(seen).reshape(len(seen), -1)
    present = [one[one >= ABSENT * np.quantile(one, 0.99)] for one in sizes.T]
    return space.typical_size(np.array([np.median(one) for one in present]).reshape(space.shape))


def without_outbreaks(space: StateSpace, seen: np.ndarray, x0: np.ndarray) -> np.ndarray:
    """The states `seen`, less any so vast that beside them most would seem to have died out."""
    sizes, starts = (abs(x).reshape(len(x), -1).T for x in (seen, x0))
    is_outbreak = np.zeros(len(seen), bool)
    for own, start, typical in zip(sizes, starts, typical_size(space, seen).ravel(), strict=True):
        present = own[own > ABSENT * start.max()]
        is_vast = own > _OUTBREAK * (np.median(present) if len(present) else np.inf)
        # If they are of one size, it is the start that is tiny.
        if start.any() and is_vast.any() and _OUTBREAK * np.quantile(own[is_vast], 0.25) < typical:
            is_outbreak |= is_vast
    return seen if is_outbreak.all() else seen[~is_outbreak]


def _large(sizes: np.ndarray) -> np.ndarray:
    """For each column, a size that few exceed. Outbreaks scattered over decades do not count."""
    ordered, few = np.sort(sizes, axis=0), len(sizes) // 100
    lower, upper = ordered[: len(sizes) - few], ordered[few:]
    crowded = np.where(upper / 10 <= lower, upper, 0).max(axis=0)
    return np.minimum(np.quantile(sizes, 0.99, axis=0), np.where(crowded > 0, crowded, np.inf))


def _is_odd(survey: Survey, x: np.ndarray, random: np.random.Generator) -> bool:
    """Whether f(-x) = -f(x), so that each attractor has a mirror image."""
    places, flat = random.choice(survey.lattice.centres, len(x)), x.reshape(len(x), -1)
    return np.allclose(survey.step(places, -flat)[0], -survey.step(places, flat)[0], atol=0)
