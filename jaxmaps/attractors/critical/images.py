"""The images of LC₋₁. Every point of one is an iterate of a point that was solved for on LC₋₁."""

from typing import NamedTuple

import numpy as np

from continuation.numerics import tolerances
from jaxmaps.attractors.critical.bisection import first_change
from jaxmaps.attractors.critical.continuity import around
from jaxmaps.attractors.critical.lines import chords, require_room
from jaxmaps.attractors.critical.plane import Plane

# In chords, to each side in turn.
_REACH = [way * 4.0**power for power in range(-7, 0) for way in (1, -1)]
_SUBSCRIPTS = str.maketrans("-0123456789", "₋₀₁₂₃₄₅₆₇₈₉")


class Image(NamedTuple):
    """Packed `lines`, their `source` on LC₋₁, and its points at which they are `torn`."""

    lines: np.ndarray
    source: np.ndarray
    torn: np.ndarray


def subscript(number: int) -> str:
    return str(number).translate(_SUBSCRIPTS)


def curve_name(steps: int) -> str:
    """Of the image of LC₋₁ after so many steps."""
    return "LC" if steps == 1 else f"LC{subscript(steps - 1)}"


def image_of(
    plane: Plane, source: np.ndarray, steps: int, accuracy: float, flattens: bool
) -> Image:
    """Of the packed lines in `source`. `flattens` is whether any may border a flat region."""

    def mapped(points: np.ndarray) -> np.ndarray:
        return _iterated(plane, _on_flat_side(plane, points) if flattens else points, steps)

    image, error = mapped(source), np.full(len(source), np.inf)
    advice = "Ask for fewer images or a coarser accuracy."
    while len(split := np.flatnonzero((error > accuracy) & (chords(source) > 16 * plane.grain))):
        require_room(len(source) + len(split), curve_name(steps), advice)
        new = _between(plane, source[split], source[split + 1])
        middle = mapped(new)
        error[split] = _error(image[split], middle, image[split + 1])
        # Keeping every point that was tried would double their number with each image.
        split, new, middle = (part[error[split] > accuracy / 4] for part in (split, new, middle))
        source = np.insert(source, split + 1, new, axis=0)
        image = np.insert(image, split + 1, middle, axis=0)
        error = np.insert(error, split + 1, error[split])
    # What is still long, though its source cannot be split, spans a pole, a jump or an angle's cut.
    following = np.roll(image, -1, axis=0)
    longest = max(10 * accuracy, tolerances.TORN_IMAGE) * _scale(image, following)
    apart = (error > accuracy) & (chords(image) > longest)
    torn = apart & (np.hypot(*plane.gap(following, image).T) > longest)
    lost = np.isfinite(source[:, 0]) & np.isnan(image[:, 0])
    # Beside a pole, rounding tears the image into crumbs.
    tears, along = np.flatnonzero(torn), np.nancumsum(chords(source))
    for k in np.flatnonzero(np.diff(along[tears]) < 1e6 * plane.grain):
        image[tears[k] + 1 : tears[k + 1] + 1] = np.nan
    lines = np.insert(image, np.flatnonzero(apart) + 1, np.nan, axis=0)
    return Image(lines, source, source[torn | lost])


def _on_flat_side(plane: Plane, points: np.ndarray) -> np.ndarray:
    """A ceiling is often where a reset begins, so rounding must not choose the side of it."""
    for probes in around(points, 64 * plane.grain):
        points = np.where((plane(probes).sign == 0)[:, None], probes, points)
    return points


def _iterated(plane: Plane, points: np.ndarray, steps: int) -> np.ndarray:
    for _ in range(steps):
        image = plane.placed(plane(points).image)
        known = np.isfinite(points + image).all(axis=1, keepdims=True)
        points = np.where(known, image, np.nan)
    return points


def _between(plane: Plane, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The point of LC₋₁ that is nearest to the middle of each chord."""

    def side(points: np.ndarray) -> np.ndarray:
        return np.sign(plane(points).det)

    middle = (a + b) / 2
    # A shorter chord is on the curve already, to rounding.
    long = np.flatnonzero(np.hypot(*(b - a).T) > tolerances.HALF_DIGITS(a))
    across = (b - a)[long, ::-1] * [1, -1]
    found = first_change(side, middle[long], across, _REACH, 256 * plane.grain)
    middle[long] = np.where(np.isnan(found), middle[long], np.clip(found, 0, 1))
    return middle


def _error(a: np.ndarray, middle: np.ndarray, b: np.ndarray) -> np.ndarray:
    """How far the middle of a chord is from the curve's. Infinite where the map gives out."""
    error = np.hypot(*(middle - (a + b) / 2).T) / _scale(a, middle, b)
    is_lost = np.isnan(a[:, 0]) & np.isnan(middle[:, 0]) & np.isnan(b[:, 0])
    return np.where(is_lost, 0, np.where(np.isnan(error), np.inf, error))


def _scale(*points: np.ndarray) -> np.ndarray:
    """Far from the box the accuracy is relative, or an escaping curve would take all the points."""
    return np.maximum(np.abs(np.array(points) - 0.5).max(axis=2).min(axis=0), 1)
