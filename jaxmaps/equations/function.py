"""The function of a map that is given by equations."""

import dataclasses
import functools
from typing import Any

import jax.numpy as jnp
from jax import Array

from continuation.maps.signatures import Params, State
from continuation.maps.snapshots import DefinedByText
from jaxmaps.equations.checking import System, checked
from jaxmaps.equations.dependencies import RANDOM
from jaxmaps.equations.evaluation import Evaluator, Noise, Value
from jaxmaps.equations.printing import label
from jaxmaps.equations.statements import parsed
from jaxmaps.equations.tree import TIME, Key
from jaxmaps.models.assembly import REQUIRED, AssembledMap


@dataclasses.dataclass(frozen=True)
class Equations(AssembledMap, DefinedByText):
    """A map given by equations."""

    text: str
    name: str = dataclasses.field(compare=False)

    state_name = "_state"

    @functools.cached_property
    def system(self) -> System:
        return checked(parsed(self.text))

    @property
    def __name__(self) -> str:
        return self.name

    @property
    def lags(self) -> int:  # type: ignore[override]
        """With one variable, the state is laid out as `with_lags` does it."""
        components = self.system.components
        return len(components) - 1 if len({key.name for key in components}) == 1 else 0

    def __reduce__(self) -> tuple[Any, ...]:
        return Equations, (self.text, self.name)

    def defaults(self) -> dict[str, Any]:
        values = self.system.parameters.items()
        supplied = [
            n for n, key in (("t", TIME), ("key", RANDOM)) if key in self.system.used_by_step
        ]
        found = {name: REQUIRED if value is None else value for name, value in values}
        return found | dict.fromkeys(supplied, REQUIRED)

    def step(self, state: State, params: Params) -> Array:
        system, x = self.system, jnp.asarray(state)
        x = x if jnp.issubdtype(x.dtype, jnp.inexact) else x.astype(float)
        present = self._components_of(x)
        values = self._parameters(params)
        values |= {k: Value(one, True) for k, one in zip(system.components, present, strict=True)}
        if "t" in params:
            # As a whole number, its powers would overflow.
            values[TIME] = Value(jnp.asarray(params["t"]).astype(x.dtype), True)
        noise = Noise(params["key"], present[0]) if "key" in params else None
        evaluator = Evaluator(system.dependencies.definitions, values, noise)
        evaluator.compute(system.dependencies.in_order(system.used_by_step))
        following = [values[Key(name, shift + 1)].number for name, shift in system.components]
        arrays = jnp.broadcast_arrays(*(jnp.asarray(one) for one in following), present[0])[:-1]
        return arrays[0] if len(arrays) == 1 else jnp.stack(arrays)

    def start(self, params: Params) -> State:
        system = self.system
        for key in system.components:
            if key not in system.starts:
                place = system.dependencies.definitions[Key(key.name, 1)].place
                raise place.error(f"{key.name} has no start. Add {key.name} = ..., or give x0.")
        evaluator = Evaluator(system.dependencies.definitions, self._parameters(params))
        evaluator.compute(system.dependencies.in_order(system.used_by_start))
        start = tuple(evaluator.value(system.starts[key]).number for key in system.components)
        return start[0] if len(start) == 1 else start

    def guess(self, observed: object) -> Params:
        """The text's values. One that the step does not use could not be fitted."""
        values, used = self.system.parameters.items(), self.system.used_by_step
        return {name: value for name, value in values if value is not None and Key(name) in used}

    def _components_of(self, x: Array) -> list[Array]:
        components = self.system.components
        if len(components) == 1:
            return [x]
        if x.shape[:1] != (len(components),):
            names = ", ".join(map(label, components[:10])) + (", ..." if components[10:] else "")
            raise ValueError(
                f"The state of {self.name} has {len(components)} components ({names}), but this "
                f"one has shape {x.shape}. Give one value for each."
            )
        return list(x)

    def _parameters(self, params: Params) -> dict[Key, Value]:
        values = {name: params.get(name, own) for name, own in self.system.parameters.items()}
        return {
            Key(name): Value(float(one) if isinstance(one, int | float) else jnp.asarray(one))
            for name, one in values.items()
            if one is not None
        }
