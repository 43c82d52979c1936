"""Sums, products of matrices, and whatever else joins many elements into one."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from continuation.runtime.codegen import arithmetic, arrays
from continuation.runtime.codegen.arrays import Array, Elements, Index, Stored
from continuation.runtime.codegen.regions import Turn, counted
from continuation.runtime.codegen.values import Value, constant, converted, equal, minimum, select
from continuation.runtime.internals.jaxprs import Equation

Join = Callable[[Value, Value], Value]

_MOST_TERMS_WRITTEN_OUT = 512
# A sum this short is written out within a loop over the results.
_SHORT = 4
# Results that share a loop. Each sum waits for its last term, so one alone would leave a core idle.
_SIDE_BY_SIDE = 8

_OPERATIONS = {"sum": "add", "prod": "mul"}
_OF_NOTHING = {"sum": 0, "prod": 1, "and": -1, "or": 0, "xor": 0}


def reduced(equation: Equation, x: Array) -> list[Array]:
    name, shape = equation.primitive.name.removeprefix("reduce_"), equation.invars[0].aval.shape
    axes, size = equation.params["axes"], equation.outvars[0].aval.size
    if not x.size:
        return [arrays.known(np.full(size, _OF_NOTHING[name]).astype(x.dtype))]
    rows, count = _with_axes_last(x, shape, axes), x.size // size
    join = arithmetic.rule(_OPERATIONS.get(name, name), x.dtype)
    return [_joined(size, count, lambda row, k: rows.at(row * count + k), join)]


def product(equation: Equation, left: Array, right: Array) -> list[Array]:
    """JAX's dot_general."""
    (summed, batched), result = equation.params["dimension_numbers"], equation.outvars[0].aval
    shapes, dtype = [variable.aval.shape for variable in equation.invars], np.dtype(result.dtype)
    batches, count = (math.prod(shapes[0][axis] for axis in axes[0]) for axes in (batched, summed))
    if not count:
        return [arrays.known(np.zeros(result.size, dtype))]
    left, right = map(_with_axes_last, (left, right), shapes, summed, batched)
    height, width = (x.size // (batches * count) for x in (left, right))
    times, plus = (arithmetic.rule(name, dtype) for name in ("mul", "add"))

    def term(index: Index, k: Index) -> Value:
        row, column = (index // width, index % width) if width > 1 else (index, 0)
        if batches > 1:
            column = row // height * width + column
        factors = left.at(row * count + k), right.at(column * count + k)
        return times(*(converted(x, dtype) for x in factors))

    return [_joined(result.size, count, term, plus)]


def accumulated(equation: Equation, x: Array) -> list[Array]:
    """JAX's cumsum and its like."""
    name, shape = equation.primitive.name.removeprefix("cum"), equation.invars[0].aval.shape
    join = arithmetic.rule(_OPERATIONS.get(name, name), x.dtype)
    order = np.moveaxis(np.arange(x.size).reshape(shape), equation.params["axis"], -1)
    order = order[..., ::-1] if equation.params["reverse"] else order
    rows, count = arrays.rearranged([x], order), order.shape[-1]
    if x.size <= arrays.MOST_WRITTEN_OUT:
        totals: list[Value] = []
        for k in range(x.size):
            totals.append(join(totals[-1], rows.at(k)) if k % count else rows.at(k))
        return [arrays.rearranged([Elements(totals)], np.argsort(order, axis=None))]
    target = Stored.blank(x.size, x.dtype)

    def turn(k: Value, before: list[Value]) -> Turn:
        total = select(equal(k % count, 0), rows.at(k), join(before[0], rows.at(k)))
        return Turn([total], [target.store(k, total)])

    filled = target.after(counted(x.size, [constant(0, x.dtype)], turn).statement)
    return [arrays.rearranged([filled], np.argsort(order, axis=None))]


def _with_axes_last(
    x: Array, shape: Sequence[int], last: Sequence[int], first: Sequence[int] = ()
) -> Array:
    others = [axis for axis in range(len(shape)) if axis not in (*first, *last)]
    rows = arrays.moved(x, shape, lambda places: places.transpose([*first, *others, *last]))
    # A loop would otherwise look up the place of every term.
    is_uneven = isinstance(rows, Stored) and rows.stride is None
    return arrays.copied(rows, rows.varies) if is_uneven else rows


def _joined(size: int, count: int, term: Callable[[Index, Index], Value], join: Join) -> Array:
    """For each index up to `size`, `term(index, k)` joined over each k up to `count`."""

    def written_out(index: Index) -> Value:
        return _by_halves(join, [term(index, k) for k in range(count)])

    def in_a_loop(indices: Sequence[Index]) -> list[Value]:
        def turn(k: Value, totals: list[Value]) -> Turn:
            return Turn([join(x, term(i, k)) for x, i in zip(totals, indices, strict=True)])

        return counted(count, [term(index, 0) for index in indices], turn, start=1).carried

    if size * count <= _MOST_TERMS_WRITTEN_OUT:
        return Elements([written_out(index) for index in range(size)])
    if count <= _SHORT:
        return arrays.computed(size, lambda index: [written_out(index)])[0]
    if size <= _SIDE_BY_SIDE:
        return Elements(in_a_loop(range(size)))
    target = Stored.blank(size, term(0, 0).dtype)

    def block(number: Value, _: object) -> Turn:
        # The last block does some results again, so that it is as long as the others.
        start = minimum(number * _SIDE_BY_SIDE, size - _SIDE_BY_SIDE)
        indices = [start + k for k in range(_SIDE_BY_SIDE)]
        return Turn(stores=list(map(target.store, indices, in_a_loop(indices))))

    return target.after(counted(-(-size // _SIDE_BY_SIDE), [], block).statement)


def _by_halves(join: Join, terms: list[Value]) -> Value:
    if len(terms) <= _SHORT:
        return functools.reduce(join, terms)
    half = len(terms) // 2
    return join(_by_halves(join, terms[:half]), _by_halves(join, terms[half:]))


RULES: dict[str, Callable[..., Any]] = {
    **{f"reduce_{name}": reduced for name in ("max", "min", *_OF_NOTHING)},
    **{f"cum{name}": accumulated for name in ("max", "min", "prod", "sum")},
    "dot_general": product,
}
