"""States as columns of numbers, and which components lie along which axes."""

import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from continuation.maps.signatures import State
from continuation.maps.states import StateSpace
from continuation.runtime.inputs import chosen_component
from jaxmaps.dynamics.orbits import Orbit
from jaxmaps.plots import style
from jaxmaps.sweeps.starts import structured

# The names and the components last drawn on each axes. A bare array takes its names from here, and
# an overlay its order, once a user has relabelled the axes.
_SHOWN: weakref.WeakKeyDictionary[Axes, tuple[list[str], Sequence[int | None]]] = (
    weakref.WeakKeyDictionary()
)


def columns(states: State) -> tuple[np.ndarray, list[str]]:
    """The states as an array of shape (steps, components), and any names of the components."""
    labels: list[str] = []
    if isinstance(states, Orbit):
        if np.ndim(states.status):
            raise ValueError("This is a batch of orbits. Plot one, as in result.states[0].")
        states, labels = states.states, list(states.names)
    elif hasattr(states, "times"):
        is_scalar = np.ndim(states.values) == 1 and hasattr(states, "name")
        labels = [states.name] if is_scalar else list(getattr(states, "columns", ()))
        states = states.values
    try:
        states, names = _flat(states)
        values = style.drawable(states)
    except (TypeError, ValueError):
        raise TypeError(
            f"Give an orbit, a series or an array of numbers, not {type(states).__name__}."
        ) from None
    if values.ndim == 0 or values.size == 0:
        raise ValueError("There is nothing to plot. Give an array with one row a step.")
    return values.reshape(len(values), -1), labels or names


def _flat(states: State) -> tuple[Any, list[str]]:
    several = structured(states)
    if several is None:
        return states, []
    space = StateSpace.of(several.first)
    return several.rows(space), space.names


def components_on(
    ax: Axes, size: int, names: list[str], given: Sequence[int | str | None] = (None, None)
) -> list[int]:
    """One for each axis: as `given`, or else as `ax` shows already, or else the first ones.

    The axes are labelled with them. A component that comes again is labelled as its next value.
    """
    sides = "xyz" if ax.name == "3d" else "xy"
    texts = [getattr(ax, f"get_{side}label")() for side in sides]
    named, before = _SHOWN.get(ax, ([], ())) if any(texts) else ([], ())
    names = names or (named if len(named) == size else [])
    shown = [
        _recognised(text, size, names, last)
        for text, last in zip(texts, [*before, None, None, None], strict=False)
    ]
    asked = [None if one is None else chosen_component(one, size, names) for one in given]
    known = [
        own if own is not None else None if other in asked else other
        for own, other in zip([*asked, None], shown, strict=False)
    ]
    unused = (index for index in range(size) if index not in known)
    chosen = [next(unused, size - 1) if one is None else one for one in known]
    if chosen != shown:
        labels = _labels(chosen, size, names)
        style.label_axes(ax, *labels[:2])
        for side, label in zip(sides[2:], labels[2:], strict=True):
            getattr(ax, f"set_{side}label")(label, **style.PLAIN)
    note_components(ax, names, chosen)
    return chosen


def note_components(ax: Axes, names: list[str], components: Sequence[int | None]) -> None:
    _SHOWN[ax] = names, components


def lags(chosen: list[int]) -> list[int]:
    """How many steps ahead each axis is: one more each time that its component comes again."""
    return [chosen[:axis].count(component) for axis, component in enumerate(chosen)]


def _labels(chosen: list[int], size: int, names: list[str]) -> list[str]:
    labels = [style.component_label(index, size, names) for index in chosen]
    if not any(lags(chosen)):
        return labels
    labels = labels if names or size > 1 else ["x"] * len(chosen)
    times = [f"t + {lag}" if lag else "t" for lag in lags(chosen)]
    return [f"{label}({time})" for label, time in zip(labels, times, strict=True)]


def _recognised(text: str, size: int, names: list[str], last: int | None) -> int | None:
    for index in range(size):
        label = style.component_label(index, size, names)
        if text in (label, f"x0_{index}", f"x0_{label}", style.START + label):
            return index
    return last if last is not None and last < size else None
