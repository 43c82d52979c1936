"""A map for counts in another unit: u f(x/u), in which the unit u is one more parameter."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.maps.model import Model
from continuation.maps.prepared import Map, prepared
from continuation.maps.signatures import MapFunction, Params, State, function_name
from continuation.runtime.compiling import fetched
from jaxmaps.equations import parse_map
from jaxmaps.equations.function import Equations
from jaxmaps.equations.printing import as_text
from jaxmaps.equations.tree import Call, Chain, Definition, Formula, Key, Name, Statement
from jaxmaps.explorer.data.counts import variables
from jaxmaps.explorer.scene import Scene
from jaxmaps.models.assembly import REQUIRED, defaults_of
from jaxmaps.models.modifiers import Modified

_LEAST_PROBES, _MOST_SLOPES = 32, 10**6
# Of the change that a new unit makes, the parameters may leave this share unexplained.
_UNEXPLAINED = 1e-6


def has_own_unit(scene: Scene, params: Params) -> bool:
    """Whether a change of the parameters can stand for one of the unit, as K does in Ricker's map.

    It can if the derivative of u f(x/u) by u is a combination of those by the parameters.
    """
    f, x, values = prepared(scene.model, scene.x0, params)
    count = max(_LEAST_PROBES, 2 * len(scene.parameters))
    if count * x.size * sum(map(np.size, values.values())) > _MOST_SLOPES:
        return True
    factors = np.random.default_rng(0).uniform(0.5, 1.5, (count, *x.shape))
    floats = {name: np.asarray(value, float) for name, value in values.items()}
    by_unit, by_params = fetched(_slopes, f, np.where(x == 0, 1, x) * factors, floats, light=True)
    table = np.column_stack([one.reshape(by_unit.size, -1) for one in [by_unit, *by_params]])
    table = table[np.isfinite(table).all(axis=1)]
    sizes = np.linalg.norm(table, axis=0)
    if sizes[0] <= _UNEXPLAINED * np.abs(x).max():
        return True
    table = table / np.where(sizes > 0, sizes, 1)
    explained = table[:, 1:] @ np.linalg.lstsq(table[:, 1:], table[:, 0])[0]
    return bool(np.linalg.norm(table[:, 0] - explained) < _UNEXPLAINED)


def _slopes(f: Map, states: Array, params: Params) -> tuple[Array, list[Array]]:
    def images(unit: Array, params: Params) -> Array:
        return unit * jax.vmap(lambda x: f(x, params))(states / unit)

    by_unit, by_params = jax.jacfwd(images, (0, 1))(jnp.ones(()), params)
    return by_unit, list(by_params.values())


def unit_names(scene: Scene, *, is_shared: bool) -> dict[str, str]:
    """The name of each variable's unit, which the map must not use already."""
    taken = [*scene.parameters, *scene.names]
    if isinstance(function := scene.model.function, Equations):
        taken += [one.key.name for one in function.system.statements if isinstance(one, Definition)]
    stems = itertools.chain(["unit"], (f"unit{number}" for number in itertools.count(2)))
    stem = next(one for one in stems if all(name.partition("_")[0] != one for name in taken))
    names = variables(scene)
    own = [name if name.isidentifier() else place for place, name in enumerate(names)]
    return {k: stem if is_shared else f"{stem}_{v}" for k, v in zip(names, own, strict=True)}


def in_units(model: Model, units: Mapping[str, str]) -> Model:
    """Without the map's limits and threshold, which are in its own unit."""
    if isinstance(model.function, Equations):
        return _parsed(as_text(list(_rewritten(model.function.system.statements, units))))
    return Model(_InUnits(model, tuple(units.values())), names=model.names)


_parsed = functools.lru_cache(maxsize=16)(parse_map)


def _rewritten(statements: Sequence[Statement], units: Mapping[str, str]) -> Iterator[Statement]:
    """As equations, so that a saved fit holds its map."""

    def divided(formula: Formula) -> Formula:
        if isinstance(formula, Name) and formula.key.name in units:
            return Chain((formula, Name(Key(units[formula.key.name]))), ("/",))
        if isinstance(formula, Chain):
            return dataclasses.replace(formula, operands=tuple(map(divided, formula.operands)))
        if isinstance(formula, Call):
            return dataclasses.replace(formula, arguments=tuple(map(divided, formula.arguments)))
        return formula

    for one in statements:
        if isinstance(one, Definition):
            body = divided(one.body)
            if one.key.name in units:
                body = Chain((Name(Key(units[one.key.name])), body), ("*",))
            yield one._replace(body=body)
        elif one.name is not None and one.name not in units:
            yield one


@dataclasses.dataclass(frozen=True)
class _InUnits(Modified):
    f: MapFunction
    units: tuple[str, ...]

    @property
    def __name__(self) -> str:
        return function_name(self.f)

    def defaults(self) -> dict[str, Any]:
        return defaults_of(self.f) | dict.fromkeys(self.units, REQUIRED)

    def step(self, state: State, params: Params) -> Array:
        each = [params[name] for name in self.units]
        unit = each[0] if len(set(self.units)) == 1 else jnp.stack(each)
        return unit * self.call_inner(state / unit, params, self.units)
