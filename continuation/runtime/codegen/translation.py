"""A jaxpr to statements: which rule each of JAX's operations takes."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from continuation.runtime.codegen import (
    arithmetic,
    arrays,
    control,
    definitions,
    indexing,
    random_bits,
    reductions,
    values,
)
from continuation.runtime.codegen.arrays import Array, Elements, dtype_of, pointwise
from continuation.runtime.codegen.graph import Declined, current
from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.jaxprs import Equation, Jaxpr

# More elementary functions than this go in a loop, since each would be tens of instructions.
_MOST_COSTLY_WRITTEN_OUT = 8

_UNCHANGED = ("copy", "device_put", "name", "optimization_barrier", "stop_gradient")


def translate(jaxpr: Jaxpr, inputs: Sequence[Array]) -> list[Array]:
    found = {name: _known(x, name.aval) for name, x in jaxprs.constants(jaxpr).items()}
    found.update(zip(jaxpr.invars, inputs, strict=True))

    def read(variable: Any) -> Array:
        if jaxprs.is_literal(variable):
            return _known(variable.val, variable.aval)
        return found[variable]

    for equation in jaxprs.needed_equations(jaxpr):
        results = _checked(equation, list(map(read, equation.invars)))
        found.update(zip(equation.outvars, results, strict=True))
    return list(map(read, jaxpr.outvars))


def _known(numbers: Any, kind: Any) -> Array:
    dtype = dtype_of(kind)
    if dtype != kind.dtype:
        words = np.asarray(jax.random.key_data(numbers), dtype)
        numbers = words[..., 0] << 32 | words[..., 1]
    return arrays.known(np.asarray(numbers).astype(dtype))


def _checked(equation: Equation, inputs: list[Array]) -> Sequence[Array]:
    name = equation.primitive.name
    if equation.effects:
        raise Declined(f"the side effects of {name}")
    wanted = [(variable.aval.size, dtype_of(variable.aval)) for variable in equation.outvars]
    arrays.require_listable(max((size for size, _ in wanted), default=0))
    if not any(size for size, _ in wanted):
        return [Elements([], dtype) for _, dtype in wanted]
    results = _results(name, equation, inputs)
    if [(x.size, x.dtype) for x in results] != wanted:
        raise Declined(f"{name} with {equation.params}")
    return results


def _results(name: str, equation: Equation, inputs: list[Array]) -> Sequence[Array]:
    if name in _UNCHANGED:
        return inputs
    if name in (*jaxprs.CALLS, "eval_jaxpr"):
        return translate(jaxprs.inner_jaxprs(equation)[0], inputs)
    if name in _REARRANGING:
        return _rearranged(equation, inputs)
    if name in control.RULES:
        return control.RULES[name](translate, equation, *inputs)
    if name in _RULES:
        return _RULES[name](equation, *inputs)
    if name in definitions.RULES:
        definition = functools.partial(definitions.RULES[name], equation)
        return translate(jax.make_jaxpr(definition)(*(v.aval for v in equation.invars)), inputs)
    if name == "custom_linear_solve":
        ends = np.cumsum(equation.params["const_lengths"])
        fixed = inputs[ends[1] : ends[2]]
        return translate(equation.params["jaxprs"].solve, fixed + inputs[ends[3] :])
    if name == "threefry2x32":
        return _costly(random_bits.threefry, _broadcast(equation, inputs))
    if name in arithmetic.COSTLY and inputs[0].dtype.kind == "f":
        function, place = arithmetic.COSTLY[name]
        return [_costly(function, _broadcast(equation, inputs))[place or 0]]
    return [pointwise(_on_elements(name, equation), *_broadcast(equation, inputs))]


def _on_elements(name: str, equation: Equation) -> Callable[..., values.Value]:
    params, dtype = equation.params, dtype_of(equation.outvars[0].aval)
    if name == "select_n":
        return arithmetic.chosen
    if name == "convert_element_type":
        return functools.partial(values.converted, dtype=dtype)
    if name in ("integer_pow", "square"):
        return functools.partial(arithmetic.integer_power, exponent=params.get("y", 2))
    if name == "round":
        is_to_even = params["rounding_method"] == jax.lax.RoundingMethod.TO_NEAREST_EVEN
        return functools.partial(values.intrinsic, "rint" if is_to_even else "round")
    given = [dtype_of(variable.aval) for variable in equation.invars]
    if name == "bitcast_convert_type" and given[0].itemsize == dtype.itemsize:
        return functools.partial(values.reinterpreted, dtype=dtype)
    if len(set(given)) != 1:
        raise Declined(name)
    return arithmetic.rule(name.removesuffix("_any"), given[0])


def _broadcast(equation: Equation, inputs: list[Array]) -> list[Array]:
    """Each in the shape of the result, or as its one element."""
    shape, size = equation.outvars[0].aval.shape, equation.outvars[0].aval.size
    stretch = functools.partial(np.broadcast_to, shape=shape)
    return [
        x if x.size in (1, size) else arrays.moved(x, variable.aval.shape, stretch)
        for x, variable in zip(inputs, equation.invars, strict=True)
    ]


def _costly(function: Callable[..., Any], inputs: list[Array]) -> Sequence[Array]:
    """The arrays of each of its results, which are computed once, however often they are read."""
    size = max(x.size for x in inputs)

    def results(index: arrays.Index) -> list[values.Value]:
        found = function(*(x.at(index if x.size > 1 else 0) for x in inputs))
        return found if isinstance(found, list) else [found]

    if size > _MOST_COSTLY_WRITTEN_OUT:
        return current().once((function, *inputs), lambda: arrays.computed(size, results))
    return [Elements(column) for column in zip(*map(results, range(size)), strict=True)]


def _rearranged(equation: Equation, inputs: list[Array]) -> list[Array]:
    """NumPy does to the positions of the elements what JAX would do to the elements."""
    ends = np.cumsum([x.size for x in inputs])
    positions = [
        np.arange(end - x.size, end).reshape(variable.aval.shape)
        for x, end, variable in zip(inputs, ends, equation.invars, strict=True)
    ]
    moved = _REARRANGING[equation.primitive.name](*positions, **equation.params)
    several = moved if equation.primitive.multiple_results else [moved]
    return [arrays.rearranged(inputs, np.asarray(one)) for one in several]


def _iota(equation: Equation) -> list[Array]:
    shape, dtype = equation.outvars[0].aval.shape, equation.outvars[0].aval.dtype
    along = np.indices(shape, sparse=True)[equation.params["dimension"]]
    return [arrays.known(np.broadcast_to(along, shape).astype(dtype))]


def _platform(equation: Equation) -> list[Array]:
    """The number of the CPU's branch, or of the default, which comes last."""
    suits = [names is None or "cpu" in names for names in equation.params["platforms"]]
    return [arrays.known(np.array(suits.index(True), equation.outvars[0].aval.dtype))]


_REARRANGING: dict[str, Any] = {
    **jaxprs.REARRANGING,
    "pad": arrays.padded,
    "tile": np.tile,
}
_RULES: dict[str, Callable[..., Any]] = {
    **(indexing.RULES | random_bits.RULES | reductions.RULES),
    "iota": _iota,
    "platform_index": _platform,
}
