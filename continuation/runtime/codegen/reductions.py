"""Sums, products of matrices, and whatever else joins many elements into one."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from continuation.runtime.codegen import arithmetic, arrays
from continuation.runtime.codegen.arrays import Array, Elements, Index, Stored
from continuation.runtime.codegen.graph import Declined
from continuation.runtime.codegen.regions import Turn, counted
from continuation.runtime.codegen.values import Value, constant, converted, equal, minimum, select
from continuation.runtime.internals.jaxprs import Equation

Join = Callable[[Value, Value], Value]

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
    return [_product(left, right, batches, count, dtype)]


def _product(left: Array, right: Array, batches: int, count: int, dtype: np.dtype) -> Array:
    """In each batch, every row of `count` on the left times every row on the right."""
    height, width = (x.size // (batches * count) for x in (left, right))
    times, plus = (arithmetic.rule(name, dtype) for name in ("mul", "add"))

    def term(index: Index, k: Index) -> Value:
        row, column = (index // width, index % width) if width > 1 else (index, 0)
        if batches > 1:
            column = row // height * width + column
        factors = left.at(row * count + k), right.at(column * count + k)
        return times(*(converted(x, dtype) for x in factors))

    return _joined(batches * height * width, count, term, plus)


def convolved(equation: Equation, signal: Array, kernel: Array) -> list[Array]:
    """JAX's conv_general_dilated, as sums over a view of each window of the padded signal."""
    params, result = equation.params, equation.outvars[0].aval
    if params["feature_group_count"] * params["batch_group_count"] > 1 or not kernel.size:
        raise Declined("a convolution in groups, or with nothing")
    # These orders put the batch or the output first, then the channel, and then space.
    signal_order, kernel_order, result_order = params["dimension_numbers"]
    shapes = [variable.aval.shape for variable in equation.invars]
    places = np.arange(signal.size).reshape(shapes[0]).transpose(signal_order)
    margins = zip(params["padding"], params["lhs_dilation"], strict=True)
    padding = [(0, 0, 0)] * 2 + [(low, high, step - 1) for (low, high), step in margins]
    places = arrays.padded(places, signal.size, padding)
    outputs, _, *taps = (shapes[1][axis] for axis in kernel_order)
    spans = (np.array(taps, int) - 1) * params["rhs_dilation"] + 1
    windows = sliding_window_view(places, tuple(spans), tuple(range(2, places.ndim)))
    steps = 1, 1, *params["window_strides"], *params["rhs_dilation"]
    windows = np.moveaxis(windows[tuple(slice(None, None, n) for n in steps)], 1, 1 + len(taps))
    arrays.require_listable(windows.size)
    patches = arrays.rearranged([signal, arrays.zeros(1, signal.dtype)], windows)
    weights, count = _with_axes_last(kernel, shapes[1], kernel_order[1:]), kernel.size // outputs
    sums = _product(patches, weights, 1, count, result.dtype)
    shape = *windows.shape[: 1 + len(taps)], outputs
    back = np.argsort(result_order)
    return [arrays.moved(sums, shape, lambda x: np.moveaxis(x, -1, 1).transpose(back))]


def accumulated(equation: Equation, x: Array) -> list[Array]:
    """JAX's cumsum and its like."""
    name, shape = equation.primitive.name.removeprefix("cum"), equation.invars[0].aval.shape
    join = arithmetic.rule(_OPERATIONS.get(name, name), x.dtype)
    order = np.moveaxis(np.arange(x.size).reshape(shape), equation.params["axis"], -1)
    order = order[..., ::-1] if equation.params["reverse"] else order
    rows, count = arrays.rearranged([x], order), order.shape[-1]
    if arrays.is_small(x.size):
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

    if arrays.is_small(size * count // _SHORT):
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
    "conv_general_dilated": convolved,
    "dot_general": product,
}
