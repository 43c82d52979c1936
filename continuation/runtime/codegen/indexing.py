"""Reading and writing at indices that the code computes. No index reaches outside its array."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from continuation.runtime.codegen import arithmetic, arrays
from continuation.runtime.codegen.arrays import Array, Elements, Stored, pointwise
from continuation.runtime.codegen.graph import Declined, current
from continuation.runtime.codegen.regions import Turn, counted
from continuation.runtime.codegen.values import (
    BOOL,
    INDEX,
    Value,
    constant,
    converted,
    equal,
    maximum,
    minimum,
    select,
)
from continuation.runtime.internals.jaxprs import Equation

# Up to this many comparisons cost less than going through memory one lane at a time.
_MOST_COMPARED = 16


class _Windows(NamedTuple):
    """The place of each element, with its window moved to fit, and whether it `fitted` before."""

    places: Array
    fitted: Array


def _sliced(equation: Equation, x: Array, *starts: Array) -> list[Array]:
    shape, sizes = equation.invars[0].aval.shape, equation.params["slice_sizes"]
    return [_taken(x, _one_window(shape, sizes, starts).places)]


def _updated(equation: Equation, x: Array, update: Array, *starts: Array) -> list[Array]:
    shape, sizes = (variable.aval.shape for variable in equation.invars[:2])
    if not update.size:
        return [x]
    places = _one_window(shape, sizes, starts).places
    return [_put(x, _Windows(places, _everywhere(places)), update, lambda old, new: new)]


def _gathered(equation: Equation, x: Array, indices: Array) -> list[Array]:
    params, mode = equation.params, equation.params["mode"].name
    if not x.size or mode not in ("CLIP", "FILL_OR_DROP", "PROMISE_IN_BOUNDS"):
        raise Declined(f"a gather from {x.size} elements in the mode {mode}")
    sizes, shape = params["slice_sizes"], equation.outvars[0].aval.shape
    windows = _many_windows(equation, indices, shape, lambda axis, _: sizes[axis])
    found = _taken(x, windows.places)
    if mode != "FILL_OR_DROP":
        return [found]
    return [pointwise(lambda y, ok: select(ok, y, params["fill_value"]), found, windows.fitted)]


def _scattered(equation: Equation, x: Array, indices: Array, updates: Array) -> list[Array]:
    name, shape = equation.primitive.name.removeprefix("scatter"), equation.invars[2].aval.shape
    if not name and equation.params["update_jaxpr"] is not None:
        raise Declined("a scatter that applies a function")
    if not updates.size:
        return [x]
    join = arithmetic.rule(name[1:], x.dtype) if name else lambda old, new: new
    windows = _many_windows(equation, indices, shape, lambda _, own: 1 if own is None else own)
    if equation.params["mode"].name == "CLIP":
        windows = windows._replace(fitted=_everywhere(windows.places))
    return [_put(x, windows, updates, join)]


def _one_window(shape: Sequence[int], sizes: Sequence[int], starts: Sequence[Array]) -> _Windows:
    offsets = np.arange(math.prod(shape)).reshape(shape)[tuple(map(slice, sizes))]
    return _windows(shape, sizes, dict(enumerate(starts)), offsets, np.zeros_like(offsets))


def _many_windows(
    equation: Equation, indices: Array, result: Sequence[int], size: Callable[..., int]
) -> _Windows:
    """Of a gather with this shape of `result`, or a scatter with this shape of updates.

    Their dimension numbers have the same five fields. `size(axis, own)` is the window's along an
    axis of the array, given the length of the result's `own` axis for it, if it has one.
    """
    within, collapsed, indexed, batched, batches = equation.params["dimension_numbers"]
    shape, (*starts_shape, count) = (variable.aval.shape for variable in equation.invars[:2])
    kept = [axis for axis in range(len(shape)) if axis not in (*collapsed, *batched)]
    between = [axis for axis in range(len(result)) if axis not in within]
    own = dict(zip(kept, within, strict=True))
    sizes = [size(axis, result[own[axis]] if axis in own else None) for axis in range(len(shape))]
    own |= {axis: between[batch] for axis, batch in zip(batched, batches, strict=True)}

    grid, zeros = np.indices(result, sparse=True), np.zeros(result, int)
    offsets = sum((grid[own[axis]] * math.prod(shape[axis + 1 :]) for axis in own), zeros)
    numbers = (grid[axis] * math.prod(starts_shape[k + 1 :]) for k, axis in enumerate(between))
    columns = np.arange(indices.size).reshape(math.prod(starts_shape), count).T
    starts = {axis: arrays.rearranged([indices], columns[k]) for k, axis in enumerate(indexed)}
    return _windows(shape, sizes, starts, offsets, sum(numbers, zeros))


def _windows(
    shape: Sequence[int],
    sizes: Sequence[int],
    starts: Mapping[int, Array],
    offsets: np.ndarray,
    numbers: np.ndarray,
) -> _Windows:
    """Each element is `offsets` from the corner that `numbers` picks from the `starts`."""
    count = int(numbers.max()) + 1
    corners, fitted = arrays.known(np.zeros(count, INDEX)), arrays.known(np.ones(count, BOOL))
    for axis, given in starts.items():
        last, stride = shape[axis] - sizes[axis], math.prod(shape[axis + 1 :])
        inside = pointwise(functools.partial(_clamped, last=last), given)
        corners = pointwise(lambda so_far, i, stride=stride: so_far + i * stride, corners, inside)
        is_same = pointwise(lambda i, j: equal(i, converted(j, INDEX)), inside, given)
        fitted = pointwise(Value.__and__, fitted, is_same)
    corners, fitted = (arrays.rearranged([one], numbers) for one in (corners, fitted))
    places = pointwise(Value.__add__, corners, arrays.known(offsets.astype(INDEX)))
    # Stored, they are worked out before any loop in which they do not change.
    return _Windows(places if isinstance(places, Elements) else arrays.stored(places), fitted)


def _everywhere(places: Array) -> Array:
    return arrays.tabulated(places.size, lambda _: constant(True, BOOL))


def _clamped(index: Value, last: int) -> Value:
    if index.dtype.kind == "u":
        return converted(minimum(converted(index, np.uint64), last), INDEX)
    return minimum(maximum(converted(index, INDEX), 0), last)


def _taken(x: Array, places: Array) -> Array:
    def element(place: Value) -> Value:
        if place.known is not None:
            return x.at(place.known)
        if place.varies and x.size <= _MOST_COMPARED:
            return arithmetic.chosen(place, *map(x.at, range(x.size)))
        return arrays.stored(x).at(place)

    if isinstance(places, Elements):
        return pointwise(element, places)
    return arrays.computed(places.size, lambda index: [element(places.at(index))])[0]


def _put(x: Array, windows: _Windows, updates: Array, join: Callable[..., Value]) -> Array:
    """`x`, with each of the updates in turn joined to the element at its place."""
    places, fitted = windows
    if isinstance(places, Elements) and arrays.is_small(x.size):
        are_known = all(place.known is not None for place in places.elements)
        if are_known or x.size * updates.size <= _MOST_COMPARED**2:
            found = list(map(x.at, range(x.size)))
            for k, place in enumerate(places.elements):
                for i in range(x.size) if place.known is None else [place.known]:
                    is_hit = fitted.at(k) & equal(place, i)
                    found[i] = select(is_hit, join(found[i], updates.at(k)), found[i])
            return Elements(found)
    # The updates spoil this copy, so it is made afresh at each turn of any loop around it.
    target = Stored.blank(x.size, x.dtype).after(current().regions[-1].start)
    target = target.after(*arrays.copy(x, target))

    def turn(k: Value, _: object) -> Turn:
        place = places.at(k)
        old = target.at(place)
        new = select(fitted.at(k), join(old, updates.at(k)), old)
        return Turn(stores=[target.store(place, new)])

    return target.after(counted(updates.size, [], turn).statement)


RULES: dict[str, Callable[..., Any]] = {
    "dynamic_slice": _sliced,
    "dynamic_update_slice": _updated,
    "gather": _gathered,
    "scatter": _scattered,
    **{f"scatter-{name}": _scattered for name in ("add", "max", "min", "mul", "sub")},
}
