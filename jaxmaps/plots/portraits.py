"""The figure of a portrait: of any map in one or two parameters, or of the rotifers."""

from matplotlib.axes import Axes

from continuation.runtime.inputs import chosen_component
from jaxmaps import rotifers
from jaxmaps.plots import portrait_branches, portrait_plane, portrait_style, rotifer_portrait, style
from jaxmaps.plots.keywords import Colours
from jaxmaps.portraits import Portrait


def portrait(
    result: Portrait | rotifers.Portrait | None = None,
    *,
    ax: Axes | None = None,
    swept: bool = True,
    legend: bool = True,
    component: int | str = 0,
    colors: Colours = None,
) -> Axes:
    """Draw a portrait, or by default that of the Consensus model and its nine species. Driver.

    In two parameters each region is tinted and named by its simplest attractor, and hatched where
    others coexist. The arcs that bound something are drawn, those of low periods boldest, and the
    first few special points are marked. In one parameter the branches lie over an orbit diagram.
    With `swept=False` it can be laid over a `plane` or an `orbit_diagram` whose limits have been
    set, and leaves those as they are.

    The rotifers' γ axis is linear from 0 to 0.07 and compressed outside. Axes are always in the
    parameters themselves, so `ax.scatter` adds populations of your own.

    Args:
        result: What `jm.portrait` or `jm.rotifers.portrait` returned.
        ax: The axes to draw on, best at least 7 inches wide. A new figure by default.
        swept: Whether to show what the sweep found: the regions or the orbit diagram, or where
            the rotifers die out. A portrait `near` a point has only its curves.
        legend: Whether to add the key. For the rotifers, also the meaning of each domain and the
            enlargement of the vertex of the crisis. Leave them out on small axes.
        component: Along one parameter, which component of the state to show, by number or name.
        colors: A dict by the name of a region, its period, or the kind of a boundary, as in
            `{"chaos": "wheat", 2: "plum", "flip": "red"}`. For the rotifers, as for `domains`.

    Examples:
        >>> import jaxmaps as jm
        >>> chart = jm.portrait(jm.models.logistic, vary={"r": (2.5, 3.5)})
        >>> jm.plots.portrait(chart).get_xlabel()
        'r'
    """
    if not isinstance(result, Portrait | rotifers.Portrait | None):
        raise TypeError(
            f"Give what jm.portrait or jm.rotifers.portrait() returned, not "
            f"{type(result).__name__}. Axes go in ax=."
        )
    if component != 0 and not (isinstance(result, Portrait) and len(result.bounds) == 1):
        raise ValueError("component is for a portrait along one parameter, which shows the state.")
    if not isinstance(result, Portrait):
        return rotifer_portrait.draw(result, ax, swept, legend, colors)
    palette, lattice = portrait_style.Palette(result, colors), result._subject.lattice
    # A few cells say nothing of the regions.
    swept = swept and lattice.near is None
    if len(result.bounds) == 1:
        space = result._subject.map.space
        shown = chosen_component(component, space.size, space.names)
        ax = style.axes_for(ax, (7.5, 5.0))
        portrait_branches.draw(result, ax, swept, shown, palette)
    else:
        ax = style.axes_for(ax, (7.5, 6.2))
        portrait_plane.draw(result, ax, swept, palette)
    if legend:
        _add_key(ax)
    return ax


def _add_key(ax: Axes) -> None:
    """Above the axes, in as few rows as fit."""
    count = len(ax.get_legend_handles_labels()[1])
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0, "frameon": False}
    tight = {"fontsize": 8, "handlelength": 1.5, "handletextpad": 0.5, "columnspacing": 1.2}
    for rows in range(1, count + 1):
        style.add_key(ax, **place, **tight, ncols=-(-count // rows))
        key = ax.get_legend()
        if key is None or key.get_window_extent().width <= ax.bbox.width:
            return
