"""A view's map, start and parameters, as the library takes them."""

import dataclasses
import functools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from continuation.maps import signatures
from continuation.maps.model import Model
from continuation.maps.parameters import Parameters, base_name
from continuation.maps.prepared import Prepared, prepared
from continuation.maps.signatures import Params, State
from continuation.maps.states import StateSpace
from continuation.maps.trees import Kept
from continuation.runtime.text import suggest
from jaxmaps.dynamics.starts import start_in_range
from jaxmaps.equations import parse_map
from jaxmaps.explorer.limits import MOST_SLIDERS
from jaxmaps.explorer.view import Axis, View

# For a parameter that has no value.
STAND_IN = 1.0


class PythonMap(NamedTuple):
    """The map that the server was started with, if it has no equations. No page can name another.

    `file` and `name` say where a script would find it, if that is known.
    """

    model: Model
    x0: State
    params: Params
    file: str | None = None
    name: str | None = None


class Setting(NamedTuple):
    """What the server was started with. A page opens on `view`, unless its address holds one."""

    view: View
    python: PythonMap | None = None
    draft: str | None = None


class Parameter(NamedTuple):
    """One real number, with the map's own value and range, or else some to begin from."""

    value: float
    low: float
    high: float


@functools.lru_cache(maxsize=16)
def _parsed(equations: str) -> Model:
    return parse_map(equations)


@dataclasses.dataclass(frozen=True, eq=False)
class Scene:
    """Each property is worked out when first wanted, and raises if the view makes no sense."""

    view: View
    setting: Setting

    @functools.cached_property
    def python(self) -> PythonMap | None:
        if self.view.equations is None and self.setting.python is None:
            raise ValueError(
                "This view is of a Python map, and the explorer was not started with one. Start it "
                "with that map, or choose an example."
            )
        return self.setting.python if self.view.equations is None else None

    @functools.cached_property
    def model(self) -> Model:
        return self.python.model if self.python else _parsed(self.view.equations)

    @functools.cached_property
    def valueless(self) -> list[str]:
        """The parameters to which neither the map nor its caller gives a value."""
        known = {*signatures.defaults(self.model), *map(base_name, self._given)}
        return [name for name in signatures.parameter_names(self.model) if name not in known]

    @functools.cached_property
    def parameters(self) -> dict[str, Parameter]:
        """In the map's order. An array gives one for each entry, such as `a[2]`."""
        defaults = signatures.defaults(self.model)
        whole = {name: value for name, value in defaults.items() if _is_numeric(value)} | self._own
        order = [*signatures.parameter_names(self.model), *map(base_name, whole)]
        arrays = Parameters.split(self.model, whole, Kept.NAMED_TUPLES)[1]
        values = {}
        for name in sorted(arrays, key=lambda name: order.index(base_name(name))):
            array = np.asarray(arrays[name], float)
            for index, _ in zip(np.ndindex(array.shape), range(MOST_SLIDERS), strict=False):
                entry = f"[{','.join(map(str, index))}]" if index else ""
                values[name + entry] = float(array[index])
        return {
            name: Parameter(value, *self.model.ranges.get(name, _around(value)))
            for name, value in list(values.items())[:MOST_SLIDERS]
        }

    @functools.cached_property
    def params(self) -> dict[str, Any]:
        """For a call at the chosen point."""
        self.require_parameters([*self.view.params, *(axis.name for axis in self.view.axes)])
        return self._own | self.view.params

    @property
    def point(self) -> dict[str, float]:
        """The chosen value on each axis."""
        return {
            axis.name: self.view.params.get(axis.name, self.parameters[axis.name].value)
            for axis in self.view.axes
        }

    def held(self, axes: Iterable[Axis]) -> dict[str, Any]:
        """`params` for a call that varies these."""
        names = [axis.name for axis in axes]
        self.require_parameters(names)
        return {name: value for name, value in self.params.items() if name not in names}

    @functools.cached_property
    def x0(self) -> State:
        """None for the model's own."""
        if self.view.start is None:
            return self._own_start
        space = prepared(self.model, self._own_start, self.params).f.space
        if len(self.view.start) != space.size:
            raise ValueError(
                f"The start has {len(self.view.start)} components, and the state has {space.size}."
            )
        return space.unflatten(np.reshape(self.view.start, space.shape))

    @property
    def has_own_start(self) -> bool:
        return self.model.start is not None or bool(self.python and self.python.x0 is not None)

    @functools.cached_property
    def prepared(self) -> Prepared:
        return prepared(self.model, self.x0, self.params)

    @property
    def space(self) -> StateSpace:
        return self.prepared.f.space

    @property
    def names(self) -> list[str]:
        """Of each component."""
        size = self.space.size
        return self.space.names or (["x"] if size == 1 else [f"x[{i}]" for i in range(size)])

    @property
    def shown(self) -> list[int]:
        """The components across and up the phase plane. A scalar map has just the one."""
        size = self.space.size
        return [min(one, size - 1) for one in self.view.components[:size]]

    def rows(self, states: State) -> np.ndarray:
        """States in the user's form, with one row each and a column for each component."""
        flat = states if self.space.is_plain else self.space.flatten(states, "the states", 1)
        return np.asarray(flat).reshape(-1, self.space.size)

    def require_parameters(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.parameters:
                hint = suggest(name, self.parameters)
                raise ValueError(f"The map has no parameter {name!r}.{hint}")

    @property
    def _given(self) -> Params:
        """A default would be compiled in, so a text's are given, and no slider compiles.

        A Python map's own are left alone, since they may be settings that cannot be traced.
        """
        return self.python.params if self.python else signatures.defaults(self.model)

    @property
    def _own(self) -> dict[str, Any]:
        return {**self._given, **dict.fromkeys(self.valueless, STAND_IN)}

    @functools.cached_property
    def _own_start(self) -> State:
        if self.has_own_start:
            return self.python.x0 if self.python else None
        if (inside := start_in_range(self.model)) is not None:
            return inside
        if self.model.names is None:
            raise ValueError(
                f"{signatures.function_name(self.model)} has no start of its own. Give x0."
            )
        # Unequal, or the orbit of a symmetric map would stay on its diagonal.
        values = np.round(0.1 + 0.1 * np.arange(len(self.model.names)) / len(self.model.names), 6)
        return values if len(values) > 1 else values[0]


def _is_numeric(value: object) -> bool:
    """Whether a default is a parameter, and no setting such as a flag or a name."""
    if isinstance(value, Mapping):
        return all(map(_is_numeric, value.values()))
    if isinstance(value, list | tuple):
        return all(map(_is_numeric, value))
    return np.asarray(value).dtype.kind in "iufc"


def _around(value: float) -> tuple[float, float]:
    return (min(0.0, 2 * value), max(0.0, 2 * value)) if value else (-1.0, 1.0)
