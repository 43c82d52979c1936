"""Figures of invariant manifolds and connecting orbits."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from continuation import Connection, Manifold
from continuation.maps.states import StateSpace
from continuation.runtime.inputs import chosen_component
from jaxmaps.plots import style
from jaxmaps.sweeps.starts import component_of

_COLOURS = {"unstable": style.RED, "stable": style.BLUE}
_ORBIT_COLOURS = (style.INK, style.GREEN, style.PINK, style.ORANGE)
_SADDLE = {"marker": "o", "linestyle": "none", "markersize": 5, "markerfacecolor": "white"}


def manifold(
    *drawn: Manifold | Connection | Iterable[Manifold | Connection],
    x: int | str | None = None,
    y: int | str | None = None,
    legend: bool = True,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw manifolds as lines, their saddles as rings, and connecting orbits as dots. Driver.

    Over `basins`, they take its axes and leave its limits as they are.

    Args:
        *drawn: Manifolds, connections, tangencies, or lists of them.
        x: The component across, by number or by name. By default, as `ax` is labelled, or the
            first.
        y: The component up.
        legend: Whether to add a key.
        ax: The axes to draw on. A new figure by default.
        **options: For each `plot`, such as `color`, `linewidth` or `label`.

    Examples:
        >>> import continuation as ct, jaxmaps as jm
        >>> henon = lambda x, a, b: [1 - a * x[0] ** 2 + x[1], b * x[0]]
        >>> manifold = ct.unstable_manifold(henon, [0.6, 0.2], {"a": 1.4, "b": 0.3})
        >>> [text.get_text() for text in jm.plots.manifold(manifold).get_legend().get_texts()]
        ['unstable manifold', 'saddle']
    """
    listed = [one for part in drawn for one in (part if isinstance(part, Iterable) else [part])]
    if not all(isinstance(one, Manifold | Connection) for one in listed):
        raise TypeError("Give manifolds or connecting orbits, as from ct.unstable_manifold.")
    if not listed:
        raise ValueError("There is nothing to draw: no manifold or orbit was given.")
    space = listed[0]._f.space
    if any(one._f.space.size != space.size for one in listed):
        raise ValueError("These belong to maps of different dimensions. Draw them apart.")
    ax = style.axes_for(ax)
    pair = components_on(ax, space, x, y)
    style.keep_limits_of_plane(ax)

    def draw(rows: np.ndarray, label: str, **looks: Any) -> None:
        looks = style.line_style(options if label != "saddle" else {}, label=label, **looks)
        if looks["label"] in ax.get_legend_handles_labels()[1]:
            del looks["label"]
        ax.plot(*rows.T, **looks)

    def chosen(rows: np.ndarray) -> np.ndarray:
        return rows.reshape(len(rows), -1)[:, pair]

    turns, saddles = space.each(space.modulo).ravel()[pair], []
    for one in (one for one in listed if isinstance(one, Manifold)):
        line = np.concatenate([_broken(chosen(rows), turns) for rows in one._rows])
        draw(line, f"{one.kind} manifold", color=_COLOURS[one.kind], linewidth=0.8)
        saddles += [rows[:1] for rows in one._rows]
    for index, orbit in enumerate(one for one in listed if isinstance(one, Connection)):
        looks = style.DOTS | {"color": _ORBIT_COLOURS[index % len(_ORBIT_COLOURS)], "markersize": 4}
        draw(chosen(orbit._rows), f"{orbit.kind} orbit", **looks, zorder=3)
        saddles += orbit._cycles
    draw(chosen(np.concatenate(saddles)), "saddle", **_SADDLE, color=style.INK, zorder=4)
    if legend:
        _add_to_key(ax)
    return ax


def components_on(
    ax: Axes, space: StateSpace, x: int | str | None, y: int | str | None
) -> list[int]:
    """The two to draw. The axes are labelled with them, unless they already are."""
    names = space.names
    labels = [style.component_label(i, space.size, names) for i in range(space.size)]
    shown = [
        labels.index(label) if label in labels else component_of(label, space)
        for label in (ax.get_xlabel(), ax.get_ylabel())
    ]
    given = [None if one is None else chosen_component(one, space.size, names) for one in (x, y)]
    known = [own if own is not None else other for own, other in zip(given, shown, strict=True)]
    unused = (i for i in range(space.size) if i not in known)
    pair = [next(unused) if one is None else one for one in known]
    if pair != shown:
        style.label_axes(ax, labels[pair[0]], labels[pair[1]])
    return pair


def _broken(rows: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """With a gap at the end, and wherever an angle goes over its cut."""
    return np.insert(rows, [*style.cuts(rows, turns), len(rows)], np.nan, axis=0)


def _add_to_key(ax: Axes) -> None:
    """A key that stands beside the axes, as that of basins does, stays there."""
    key = ax.get_legend()
    is_beside = key is not None and key.get_bbox_to_anchor().x0 >= ax.bbox.x1
    style.add_key(ax, **(style.BESIDE if is_beside else {"loc": "upper right"}))
