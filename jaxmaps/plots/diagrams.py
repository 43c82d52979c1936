"""A two-parameter diagram, with a key to its curves and its points."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from continuation import Curve
from continuation.normal_forms.points import SINGULARITIES
from jaxmaps.plots import overlays, style
from jaxmaps.plots.curves import NAMES, curve, listed_curves
from jaxmaps.plots.keywords import Colours

_MARKERS = dict(zip(SINGULARITIES, "^vPosDd*X<>", strict=True))
_OF_BRANCH_POINTS = {
    "double_branch_point": "h",
    "branch_point_flip": "p",
    "branch_point_neimark_sacker": "8",
}


def diagram(
    curves: Iterable[Curve],
    *,
    x: str | None = None,
    y: str | None = None,
    colors: Colours = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw many bifurcation curves, with a marker for each kind of codimension-2 point. Driver.

    The curves are as `curve` draws them, and the key stands beside the axes.

    Args:
        curves: As from `ct.two_parameter_diagram`.
        x: The parameter across, by default the first that varies.
        y: The parameter up.
        colors: As for `curve`.
        ax: The axes to draw on, which may hold a `plane`. A new figure by default.

    Examples:
        >>> import continuation as ct, jaxmaps as jm
        >>> cubic = lambda x, a, b: x + a + b * x - x**3
        >>> vary = {"a": (-1, 1), "b": (-1, 1)}
        >>> fold = ct.fold_curve(cubic, 0.5, {"a": -0.2, "b": 0.7}, vary=vary)
        >>> [text.get_text() for text in jm.plots.diagram([fold]).get_legend().get_texts()]
        ['fold', 'cusp']
    """
    listed = sorted(listed_curves(curves), key=lambda one: (one.period, one.kind))
    if any(len(one.bounds) != 2 for one in listed):
        raise ValueError("A diagram is of curves in two parameters. Draw a branch with curve.")
    ax = style.axes_for(ax, (8.5, 5.5))
    edge = overlays.edge(style.INK, 1) if overlays.has_ground(ax) else {}
    curve(listed, x=x, y=y, events=False, legend=False, colors=colors, ax=ax)
    names = ax.get_xlabel(), ax.get_ylabel()
    events = [event for one in listed for event in one.events]
    kinds = np.array([event.kind for event in events], str)
    where = np.reshape([[event.params[name] for name in names] for event in events], (-1, 2))
    # Another curve takes a branch point curve that it meets for a fold. The point is marked once.
    branching = where[np.isin(kinds, list(_OF_BRANCH_POINTS))]
    near = 1e-6 * np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
    is_branching = (abs(where[:, None] - branching) <= near).all(axis=2).any(axis=1)
    for kind, marker in (_MARKERS | _OF_BRANCH_POINTS).items():
        places = where[(kinds == kind) & (is_branching == (kind in _OF_BRANCH_POINTS))].T
        if places.size:
            label = NAMES.get(kind, kind) + (" resonance" if kind.startswith("resonance") else "")
            looks: dict[str, Any] = {
                "color": style.INK,
                "markerfacecolor": "white",
                "markersize": 5,
                "zorder": 4,
            }
            ax.plot(*places, marker=marker, linestyle="none", label=label, **looks | edge)
    style.key_beside(ax)
    return ax
