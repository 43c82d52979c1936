"""The phase plane: orbits and attractors as dots, and cycles marked by their stability."""

import dataclasses
import itertools
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import jax
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from continuation.maps.signatures import State
from continuation.runtime.precision import driver
from continuation.runtime.status import Status
from jaxmaps.attractors.finding.result import Attractor, Basins
from jaxmaps.dynamics.cycles import Cycle, stability_name
from jaxmaps.dynamics.fates import in_words
from jaxmaps.dynamics.orbits import Orbit, before_escape
from jaxmaps.plots import attractors, components, keywords, marks, overlays, style
from jaxmaps.plots.keywords import Colours

_MOST_NAMED = 12


@dataclasses.dataclass(frozen=True)
class _States:
    """What is drawn in one colour. Each row follows the last, or repeats with a `period`."""

    rows: np.ndarray
    names: list[str]
    period: int = 0
    label: str | None = None
    keys: tuple[Hashable, ...] = ()
    colour: ColorType | None = None

    def ordered_as(self, names: list[str]) -> "_States":
        """JAX sorts a dict, so two results of one map may list its components differently."""
        if sorted(self.names) != sorted(names):
            return self
        order = [self.names.index(name) for name in names]
        return dataclasses.replace(self, rows=self.rows[:, order]) if order else self

    def along(self, chosen: list[int]) -> np.ndarray:
        """A column for each axis."""
        lags, steps = components.lags(chosen), np.arange(len(self.rows))[:, None]
        if not any(lags):
            return self.rows[:, chosen]
        if self.period:
            # A continuum of cycles has many, one after another.
            ahead = steps - steps % self.period + (steps + lags) % self.period
            return self.rows[ahead.clip(max=len(steps) - 1), chosen]
        return self.rows[steps[: -max(lags)] + lags, chosen]


@driver
def phase_plane(
    states: State = None,
    *,
    x: int | str | None = None,
    y: int | str | None = None,
    z: int | str | None = None,
    cycles: Cycle | Iterable[Cycle | Iterable[Cycle]] = (),
    colors: Colours = None,
    legend: bool = True,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Plot states as dots in two or three components, and mark cycles by stability. Driver.

    The more dots there are, the finer they are. A component that is chosen again stands for its
    next value, so a scalar state gives x(t + 1) against x(t). Over `basins`, `manifold` or
    `critical_curves`, it takes their axes.

    Args:
        states: An `Orbit` or a batch of them, a series, an array with one row a step, an
            `Attractor`, a `Basins` for all its attractors, or a list of these.
        x: The component across, by number or by name. By default, as `ax` shows, or the first.
        y: The component up.
        z: A third component, for three-dimensional axes.
        cycles: From `find_cycle` or `find_cycles`, or a list of such results. They are marked as
            stable, saddle, repelling or neutral.
        colors: A list in the order of `states`, a colour map, or a dict by position or by name in
            the key, such as "saddle".
        legend: Whether to add a key.
        ax: The axes to draw on. A new figure by default.
        **options: For the `plot` of the states, such as `markersize` or `linestyle`, or of the
            cycles if they are alone. `label` may be a list, with a name for each of `states`.

    Examples:
        >>> import jaxmaps as jm
        >>> henon = jm.parse_map("x' = 1 - 1.4 x^2 + y; y' = 0.3 x; x = 0; y = 0")
        >>> fixed = jm.find_cycle(henon, [0.6, 0.2])
        >>> ax = jm.plots.phase_plane(jm.orbit(henon, None, steps=1000), cycles=fixed)
        >>> ax.get_ylabel(), [text.get_text() for text in ax.get_legend().get_texts()]
        ('y', ['saddle'])
    """
    sets, marked = [] if states is None else list(_sets(states)), list(_cycles(cycles))
    options = keywords.for_plot(options, colors, lines=False)
    if sets:
        sets = _labelled(sets, options.pop("label", None))
    size, names = _state_of([*sets, *marked])
    sets, marked = ([one.ordered_as(names) for one in listed] for listed in (sets, marked))
    colours = _colours(sets, marked, colors)
    ax = _axes_for(ax, z is not None)
    chosen = components.components_on(ax, size, names, (x, y, z))
    overlays.keep_limits_of_plane(ax)
    _draw_states(ax, sets, chosen, colours[: len(sets)], options)
    _draw_cycles(ax, marked, chosen, colours[len(sets) :], {} if sets else options)
    if legend and ax.name == "3d":
        style.add_key(ax, loc="upper left")
    elif legend:
        style.key_beside(ax)
    return ax


def _sets(states: State) -> Iterator[_States]:
    if isinstance(states, Basins):
        yield from _attractors_of(states)
    elif isinstance(states, Attractor):
        if len(states._rows):
            rows, names = components.columns(states.points)
            problem = None if states._pending is None else states._pending.problem
            if problem is not None:
                rows, names = states._rows.reshape(len(rows), -1), problem.f.space.names
            yield _States(rows, names, states.period, states.name, (states.name,))
    elif isinstance(states, Cycle):
        raise TypeError("Give a cycle as cycles=, which marks it by its stability.")
    elif isinstance(states, Orbit):
        yield from map(_orbit, _unbatched(states))
    elif type(states) in (list, tuple) and any(map(_is_many_states, states)):
        yield from (one for part in states for one in _sets(part))
    else:
        yield _States(*components.columns(states))


def _is_many_states(part: Any) -> bool:
    """As against one state, which would be a row of its list."""
    if isinstance(part, Orbit | Attractor | Basins | Cycle) or hasattr(part, "times"):
        return True
    if type(part) in (list, tuple, dict):
        return any(np.ndim(leaf) for leaf in jax.tree.leaves(part)) or np.ndim(part) > 1
    return np.ndim(part) > 1


def _unbatched(result: Any) -> Iterator[Any]:
    """The orbits or cycles that `vmap` has stacked, or else the one."""
    if not np.ndim(result.status):
        yield result
        return
    stacked = jax.tree.map(np.asarray, result)
    for index in np.ndindex(stacked.status.shape):
        yield jax.tree.map(lambda leaf, index=index: leaf[index], stacked)


def _orbit(orbit: Orbit) -> _States:
    rows, names = components.columns(orbit)
    if orbit.status == Status.DIVERGED:
        rows = rows[: before_escape(rows)]
    failure = None if orbit.status == Status.OK else in_words(Status(int(orbit.status)).name)
    return _States(rows, names, label=failure, keys=(failure,) if failure else ())


def _attractors_of(result: Basins) -> Iterator[_States]:
    if result._along is not None:
        raise ValueError(f"These basins run along {result._along}. Choose one value with .at().")
    described = zip(attractors.outcome_names(result), attractors.outcomes(result), strict=True)
    for found, (name, (keys, colour)) in zip(result.attractors, described, strict=True):
        if len(found._rows):
            rows = style.drawable(found._rows).reshape(len(found._rows), -1)
            yield _States(rows, result._space.names, found.period, name, keys, colour)


def _cycles(cycles: Any) -> Iterator[_States]:
    if not isinstance(cycles, Cycle):
        if isinstance(cycles, str) or not isinstance(cycles, Iterable) or hasattr(cycles, "shape"):
            raise TypeError(
                f"cycles must be what find_cycle or find_cycles returned, not "
                f"{type(cycles).__name__}."
            )
        yield from (one for part in cycles for one in _cycles(part))
        return
    for cycle in _unbatched(cycles):
        rows, names = components.columns(cycle.points)
        if not np.isfinite(rows).all():
            raise ValueError(
                f"One of the cycles was not found: its status is {Status(int(cycle.status)).name}. "
                "Leave it out, or give find_cycle a better guess."
            )
        yield _States(rows, list(cycle.names) or names, len(rows), stability_name(cycle))


def _labelled(sets: list[_States], label: Any) -> list[_States]:
    if label is None:
        return sets
    labels = list(label) if isinstance(label, list | tuple) else [label] * len(sets)
    if len(labels) != len(sets):
        raise ValueError(f"label has {len(labels)} names, for {len(sets)} orbits or attractors.")
    return [
        dataclasses.replace(one, label=str(name), keys=(str(name), *one.keys))
        for one, name in zip(sets, labels, strict=True)
    ]


def _state_of(drawn: list[_States]) -> tuple[int, list[str]]:
    """The number of components, and any names for them."""
    sizes = sorted({one.rows.shape[1] for one in drawn})
    if not sizes:
        raise ValueError("There is nothing to draw: no states, attractors or cycles were given.")
    if len(sizes) > 1:
        raise ValueError(
            f"These states have {sizes[0]} and {sizes[1]} components. Draw them apart."
        )
    named = [one.names for one in drawn if one.names]
    return sizes[0], named[0] if named else []


def _colours(sets: list[_States], cycles: list[_States], colors: Colours) -> list[ColorType]:
    """Of the sets and then of the cycles, which only a dict recolours unless they are alone."""
    palette = itertools.cycle(style.MANY if len(sets) > 1 else [style.INK])
    of_sets = [
        (one.keys if one.colour else (*one.keys, index), one.colour or colour)
        for (index, one), colour in zip(enumerate(sets), palette, strict=False)
    ]
    kinds = {str(one.label): marks.STABILITIES[str(one.label)]["color"] for one in cycles}
    of_kinds = [((kind,), colour) for kind, colour in kinds.items()]
    if sets and not isinstance(colors, dict):
        chosen = [*keywords.chosen_colours(colors, of_sets), *kinds.values()]
    else:
        chosen = keywords.chosen_colours(colors, [*of_sets, *of_kinds], marks.STABILITIES)
    by_kind = dict(zip(kinds, chosen[len(sets) :], strict=True))
    return [*chosen[: len(sets)], *(by_kind[str(one.label)] for one in cycles)]


def _axes_for(ax: Axes | None, is_solid: bool) -> Axes:
    if ax is not None or not is_solid:
        ax = style.axes_for(ax)
        if is_solid and ax.name != "3d":
            raise ValueError("z needs three-dimensional axes. Make them with projection='3d'.")
        return ax
    solid: Any = style.axes_for(None, (6.4, 5.4), projection="3d")
    # Matplotlib's layout does not see the third label, and would cut it off.
    solid.set_box_aspect(None, zoom=0.92)
    solid.grid(False)
    for axis in (solid.xaxis, solid.yaxis, solid.zaxis):
        axis.set_major_locator(MaxNLocator(5))
    return solid


def _draw_states(
    ax: Axes,
    sets: list[_States],
    chosen: list[int],
    colours: list[ColorType],
    options: dict[str, Any],
) -> None:
    drawn = [one.along(chosen) for one in sets]
    seen = np.concatenate([np.empty((0, len(chosen))), *drawn])
    seen = seen[np.isfinite(seen).all(axis=1)]
    extent = np.ptp(seen, axis=0) if len(seen) else np.ones(len(chosen))
    counts = [marks.count_distinct(points, extent) for points in drawn]
    few = sum(count for count in counts if count <= marks.FEW)
    named = list(dict.fromkeys(one.label for one in sets))[:_MOST_NAMED]
    for index, (one, points, count) in enumerate(zip(sets, drawn, counts, strict=True)):
        # Clouds share one size of dot, so that none looks heavier than another.
        looks = marks.dots(min(few, marks.FEW) if count <= marks.FEW else sum(counts))
        looks |= {"color": colours[index], "linewidth": 0.6} | options
        ax.plot(*points.T, **looks)
        if one.label and one.label in named:
            style.add_dot_to_key(ax, one.label, looks)


def _draw_cycles(
    ax: Axes,
    cycles: list[_States],
    chosen: list[int],
    colours: list[ColorType],
    options: dict[str, Any],
) -> None:
    count = sum(len(one.rows) for one in cycles)
    for stability in marks.STABILITIES:
        alike = [index for index, one in enumerate(cycles) if one.label == stability]
        if alike:
            looks = marks.of_cycle(stability, count, colours[alike[0]]) | options
            label = looks.pop("label", None)
            points = np.concatenate([cycles[index].along(chosen) for index in alike])
            (line,) = ax.plot(*points.T, **looks)
            style.name_once(ax, line, stability if label is None else f"{label}, {stability}")
