"""Which axes of a sweep belong to the start, and the state that they are parts of."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping

import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.maps import signatures
from continuation.maps.guesses import States
from continuation.maps.model import as_model, starting_state
from continuation.maps.parameters import Parameters
from continuation.maps.prepared import Map
from continuation.maps.recording import Recording
from continuation.maps.signatures import MapFunction, Params, State
from continuation.maps.states import StateSpace
from continuation.runtime.text import suggest

_PREFIX = "x0_"


def start_axes(f: MapFunction, over: object) -> list[str]:
    """Those of "x0", "x0_0", "x0_prey" and so on that `over` has, and `f` does not take."""
    names = [name for name in over if isinstance(name, str)] if isinstance(over, Mapping) else []
    ours = [name for name in names if name == "x0" or name.startswith(_PREFIX)]
    return [name for name in ours if name not in signatures.parameter_names(f)]


def component_of(axis: str, space: StateSpace) -> int | None:
    """The component that an axis such as "x0_1" or "x0_prey" sets, if there is one."""
    return space.index(axis.removeprefix(_PREFIX)) if axis.startswith(_PREFIX) else None


def require_components(axes: Mapping[str, np.ndarray], space: StateSpace) -> None:
    taken: dict[int | None, str] = {}
    for name, values in axes.items():
        component = component_of(name, space)
        if component is None or values.ndim > 1:
            names = [_PREFIX + own for own in space.names[:20]]
            choices = suggest(name, names) if names else " They are counted from x0_0."
            raise ValueError(
                f"{name} must be a list of values for one of the state's {space.size} components."
                f"{choices}"
            )
        if taken.setdefault(component, name) != name:
            raise ValueError(f"{name} and {taken[component]} are the same component. Keep one.")


def structured(starts: State) -> States | None:
    """An axis of whole starts, unless it is a plain array of real numbers."""
    first = starts[0] if type(starts) in (list, tuple) and starts else starts
    is_tree = isinstance(first, Mapping) or hasattr(first, "_fields")
    if not (is_tree or dataclasses.is_dataclass(first) or np.iscomplexobj(first)):
        return None
    states = States.of(starts)
    if states.count == 0:
        raise ValueError("over['x0'] must hold one or more starts, as many in each of its parts.")
    return states


def example_start(f: MapFunction, x0: State, axes: Mapping[str, np.ndarray]) -> State:
    """A start for the first cell, before its swept components are put in."""
    start = as_model(f).start if x0 is None else x0
    if "x0" in axes:
        rows = axes["x0"]
        # Beside a start that is a pytree, an array gives the components in their order.
        is_form = start is not None and not callable(start) and structured([start]) is not None
        return start if is_form and StateSpace.of(start).shape == rows.shape[1:] else rows[0]
    names = [name.removeprefix(_PREFIX) for name in axes]
    if start is not None or not names:
        return start
    if set(names) == set(map(str, range(len(names)))):
        return np.zeros(len(names))
    if all(name.isidentifier() for name in names):
        return 0j if set(names) == {"real", "imag"} else dict.fromkeys(names, 0.0)
    return None


@contextlib.contextmanager
def explaining_names(inferred: State) -> Iterator[None]:
    """A map that unpacks its state gets the keys of a dict that was `inferred` from the axes."""
    try:
        yield
    except (TypeError, KeyError) as error:
        if not isinstance(inferred, dict):
            raise
        raise TypeError(
            f"The axes made the state a dict of {', '.join(inferred)}, on which the map failed: "
            f"{error}. If its state is an array, call them x0_0, x0_1 and so on, or give names= to "
            "jaxmaps.Model."
        ) from error


def recorded_start(f: MapFunction, start: State, mapping: Map, values: Params) -> Recording:
    """A start that is a function of the parameters, frozen as a map is."""
    computed = _Start(f, start, mapping.space, mapping.parameters)
    recording = Recording(computed, dict(values), source=start, name="The function given as x0")
    recording.require_concrete()
    return recording


@dataclasses.dataclass(frozen=True, eq=False)
class _Start:
    f: MapFunction
    start: State
    space: StateSpace
    parameters: Parameters

    def __call__(self, values: Params) -> Array:
        with signatures.explaining_tracing("The function given as x0"):
            state = starting_state(self.f, self.start, self.parameters.joined(values))
        return jnp.asarray(self.space.flatten(state, "the start"), float)
