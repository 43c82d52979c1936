"""Checking the smallest shock by a second route, and saying what is in doubt."""

from collections.abc import Iterator

import numpy as np

from jaxmaps.attractors.resilience.basin import PATIENCE, Basin
from jaxmaps.attractors.resilience.descent import Exit
from jaxmaps.attractors.resilience.rays import resolution

# As shares of the size: what is just under or over it, and an error that deserves a caution.
_MARGIN, _DOUBTFUL = 1e-9, 1e-3
# Shocks of up to twice the size are tried. A boundary that they cross so often is fractal.
_LARGER, _MANY_CROSSINGS = 1024, 8
# The scales at which the boundary's shape is looked at, as shares of the size.
_CLOSE = np.geomspace(1e-2, 1e-7, 6)
_LAST_STEPS, _PARTS = 64, 4


def just_over(basin: Basin, found: Exit) -> np.ndarray:
    """A state that is clear of the boundary, or else the exit itself."""
    x = _rescaled(basin, found, _margin(basin, found) * np.geomspace(1, 1e-3, 16))
    return np.vstack([x[basin.leaves(x)], found.x])[0]


def cautions_of(basin: Basin, found: Exit, over: np.ndarray) -> Iterator[str]:
    if not basin.attractor.period and found.size < basin.spacing:
        yield (
            "A state that does not return is nearer to the attractor than its sampled points are "
            "to each other. The basin may be riddled, or the attractor may touch its boundary, so "
            "the size is only an upper bound and may be 0."
        )
        return
    margin = _margin(basin, found)
    leaves = basin.leaves(_rescaled(basin, found, np.geomspace(margin, 1, _LARGER)))
    at_limit = basin.on_edge(found.x) & (basin.shocks(found.x) != 0)
    if np.count_nonzero(np.diff(leaves)) >= _MANY_CROSSINGS or _is_ragged(basin, found):
        yield (
            "The basin's boundary is fractal or riddled here: nearby shocks leave and return by "
            "turns. Narrower ways out may be nearer, so the size is only an upper bound."
        )
    elif at_limit.any():
        yield (
            f"The shock takes {_named(basin, at_limit)} to the edge of the valid range. No "
            "smaller shock was found to leave."
        )
    elif not leaves[0]:
        yield (
            "Slightly larger shocks in this direction return. The way out is very narrow, or is "
            "only that a component is exactly zero."
        )
    if found.spread > margin * found.size:
        yield (
            f"The search was still moving by {found.spread:.1g} when it ended, so the size is only "
            "an upper bound."
        )
    if not basin.attractor.period:
        error = np.median(basin.distance_to_parts(found.x, _PARTS)) - found.size
        if error > _DOUBTFUL * found.size:
            yield (
                f"The size is measured from {len(basin.points):,} points of the attractor, and "
                f"from a quarter of them it is {error:.1g} more. It may be too large by as much."
            )
    under = _rescaled(basin, found, np.array([-margin]))[0]
    if not _returns(basin, under, found.size):
        yield (
            "Plain iteration does not confirm that a slightly smaller shock returns, so the size "
            "may be too large. If the map is slow, raise transient."
        )
    if _returns(basin, over, found.size):
        yield (
            "Plain iteration does not confirm that the shock leaves, so the size may be too small. "
            "If the map is slow, raise transient."
        )


def _is_ragged(basin: Basin, found: Exit) -> bool:
    """Whether, at several small scales, a state between two that leave returns.

    Seen closely, a smooth boundary or a corner has a convex set behind it.
    """
    rng, shock, ragged = np.random.default_rng(0), basin.shocks(found.x), 0
    for share in _CLOSE[10 * _margin(basin, found) < _CLOSE]:
        across = found.size * rng.normal(size=(_LARGER // 4, len(shock))) / np.sqrt(len(shock))
        # They are well behind the tangent plane, so that the boundary's own curve does not count.
        across -= np.outer(across @ shock, shock) / found.size**2
        x = basin.clipped(
            found.x + share * (across + rng.uniform(0.2, 2, (len(across), 1)) * shock)
        )
        x = x[basin.leaves_quickly(x)]
        ragged += not basin.leaves_quickly((x[1:] + x[:-1]) / 2).all()
    return ragged > 1


def _margin(basin: Basin, found: Exit) -> float:
    return max(_MARGIN, 100 * float(resolution(basin, found.x, found.size)) / found.size)


def _rescaled(basin: Basin, found: Exit, changes: np.ndarray) -> np.ndarray:
    """The states after the same shock, made larger by these shares."""
    return basin.clipped(found.x + changes[:, None] * basin.shocks(found.x))


def _returns(basin: Basin, x: np.ndarray, size: float) -> bool:
    """By distance alone. No orbit that leaves can come nearer than the smallest shock."""
    steps = basin.job.settings.transient + basin.job.settings.steps
    for _ in range(2 * PATIENCE):
        last = basin.orbits(x[None], steps)[0, -_LAST_STEPS:]
        if basin.is_near(last, size / 2).any():
            return True
        x = last[-1]
    return False


def _named(basin: Basin, chosen: np.ndarray) -> str:
    if chosen.all():
        return "the state"
    names = basin.space.names or [f"component {index}" for index in range(len(chosen))]
    return ", ".join(name for name, is_chosen in zip(names, chosen, strict=True) if is_chosen)
