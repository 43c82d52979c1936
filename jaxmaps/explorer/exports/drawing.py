"""What `jm.plots` leaves to Matplotlib. A script holds the source of those that it calls."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke


def key_below(figure: Figure) -> None:
    """One key for all the panels, in as few rows as fit."""
    entries: dict = {}
    for ax in figure.findobj(Axes):
        if key := ax.get_legend():
            key.remove()
        entries |= {label: one for one, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    for rows in range(1, len(entries) + 1):
        figure.legends.clear()
        columns = -(-len(entries) // rows)
        key = figure.legend(entries.values(), [*entries], loc="outside lower center", ncols=columns)
        for text in key.get_texts():
            text.set(parse_math=False, text=text.get_text().removeprefix("\N{ZERO WIDTH SPACE}"))
        if key.get_window_extent().width < 0.96 * figure.bbox.width:
            break


def mark_points(ax: Axes, marks: list[tuple[str, float, float]]) -> None:
    """Each name goes on the side of its dot that has room."""
    looks = {"fontsize": 8, "path_effects": [withStroke(linewidth=2.5, foreground="white")]}
    for name, x, y in marks:
        ax.plot(x, y, "o", color="black", markersize=4.5, markeredgecolor="white", zorder=5)
        across, up = (ax.transScale + ax.transLimits).transform((x, y))
        offset = (-4 if across > 0.75 else 4, -9 if up > 0.95 else 2)
        label = ax.annotate(name, (x, y), offset, textcoords="offset points", parse_math=False)
        label.set(**looks, ha="right" if across > 0.75 else "left", zorder=5, in_layout=False)


def mark_critical(ax: Axes, found: list) -> None:
    """The critical points, which come first, and the values along the orbit of each."""
    for one in found[1:]:
        point, *values = one.states.ravel().tolist()
        ax.axvline(point, color="black", linewidth=0.7, linestyle="--", label="critical point")
        for value in values:
            ax.axhline(value, color="#b33c00", linewidth=0.7, linestyle=":", label="its images")


def keep_lines(ax: Axes, names: dict[int, str]) -> None:
    """Of a time series, only these components."""
    colours = dict(zip(names, ["black", "#009e73"], strict=False))
    for index, line in enumerate(list(ax.lines)):
        if index in names:
            # Without that space, a name that starts with an underscore is left out of the key.
            line.set(color=colours[index], label="\N{ZERO WIDTH SPACE}" + names[index])
        elif np.size(line.get_xdata()):
            line.remove()
    ax.relim()
    ax.autoscale_view()
