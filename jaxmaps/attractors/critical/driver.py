"""The critical curves of a planar map: checking the arguments, and the order of the work."""

import numbers

import numpy as np

from continuation.maps.prepared import prepared
from continuation.maps.signatures import MapFunction, Params, State
from continuation.maps.states import StateSpace
from continuation.numerics import tolerances
from continuation.runtime.inputs import number_between, whole_number
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from jaxmaps.attractors.critical.cautions import about_folds, about_regions
from jaxmaps.attractors.critical.folds import find_folds
from jaxmaps.attractors.critical.grid import Grid
from jaxmaps.attractors.critical.images import curve_name, image_of
from jaxmaps.attractors.critical.lines import unpacked
from jaxmaps.attractors.critical.plane import Plane
from jaxmaps.attractors.critical.regions import find_regions
from jaxmaps.attractors.critical.result import CriticalCurves
from jaxmaps.dynamics.boxes import checked_box, shaped_like_a_state


@driver
def critical_curves(
    f: MapFunction,
    low: State,
    high: State,
    params: Params | None = None,
    *,
    images: int = 2,
    resolution: int = 256,
    accuracy: float = 1e-5,
    progress: ProgressOption = True,
) -> CriticalCurves:
    """Where a planar map folds, the images of those curves, and the regions they divide. Driver.

    LC₋₁ is where the map is continuous and det Df changes sign, through zero or at the corner of
    a piecewise map. Its image LC separates regions whose points have different numbers of
    preimages, and the further images LC₁, LC₂, ... bound chaotic attractors. Poles, jumps and
    zeros with no change of sign are left out, and named in `cautions`.

    Args:
        f: The map, a plain function or a `Model`, whose state has two components.
        low: The lower corner of the box, shaped like a state.
        high: The upper corner.
        params: The map's parameters, by name.
        images: How many images of LC₋₁ to give, up to 100.
        resolution: The cells along each side of the grid on which branches are found, up to 2048.
        accuracy: How far the straight line between two points may be from its curve, as a share
            of the box. The points themselves are right to rounding. A curve that needs over
            500,000 is refused.
        progress: Whether long work shows a bar, or a function that is given each `Report`.

    Examples:
        >>> import jaxmaps as jm
        >>> mira = lambda x, a, b: [a * x[0] + x[1], b + x[0] ** 2]
        >>> found = jm.critical_curves(mira, [-2, -2], [2, 2], {"a": 0.5, "b": -1.0})
        >>> found.images[0][0][[0, -1]].round(9).tolist()
        [[-2.0, -1.0], [2.0, -1.0]]
        >>> [region.name for region in found.regions]
        ['Z₀', 'Z₂']
    """
    images = whole_number("images", images, 0, 100)
    resolution = whole_number("resolution", resolution, 8, 2048)
    accuracy = number_between("accuracy", accuracy, 1e-10, 0.1)
    plane = _checked_plane(f, low, high, params)
    # The regions need LC, whether or not it is asked for.
    ranks = range(1, max(images, 1) + 1)
    with Progress("critical curves", len(ranks) + 2, progress) as bar, np.errstate(all="ignore"):
        grid = Grid(plane, resolution)
        if np.isnan(grid.sign).all():
            raise ValueError(
                f"{plane.f.name} is undefined all over the box. Check the parameters and corners."
            )
        folds = find_folds(plane, grid, accuracy)
        cautions = list(about_folds(plane, grid, folds))
        bar.advance()
        source, curves, is_whole = folds.lines, [], True
        for steps in ranks:
            lines, source, torn = image_of(plane, source, steps, accuracy, len(grid.flat) > 0)
            curves.append(lines)
            if len(torn) and is_whole:
                is_whole = False
                cautions.append(
                    f"{curve_name(steps)} is broken where the orbit of {plane.near(torn[0])} meets "
                    "a pole or a jump, overflows, or leaves the states where the map is defined."
                )
            bar.advance()
        regions = find_regions(plane, curves[0])
        cautions += about_regions(plane, regions)
        fold_states, *image_states = (
            unpacked(plane.states(lines)) for lines in (folds.lines, *curves[:images])
        )
        found = CriticalCurves(fold_states, image_states, regions.listed, cautions, plane)
        return bar.finished(found)


def _checked_plane(f: MapFunction, low: State, high: State, params: Params | None) -> Plane:
    state = shaped_like_a_state(low, high)
    if isinstance(state, numbers.Real):
        raise ValueError(
            "critical_curves is for maps of the plane, so give a corner with two components. "
            "On a line, use critical_points."
        )
    if (size := StateSpace.of(state).size) != 2:
        raise ValueError(f"critical_curves needs a state with 2 components, not {size}.")
    mapping, _, values = prepared(f, state, params, float)
    mapping.require_autonomous("critical_curves")
    if not mapping.differentiable:
        raise ValueError(
            f"{mapping.name} may round its result, so it has no slope to find folds by."
        )
    mapping.warn_of_undeclared_angles()
    plane = Plane(mapping, values, *checked_box(mapping.space, low, high))
    if not plane.grain <= tolerances.COARSEST_GRAIN:
        raise ValueError("The box is too narrow for its distance from zero: too few digits vary.")
    return plane
