"""JAX's loops and conditions. Lanes that disagree go on together, and a mask keeps each right."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from continuation.runtime.codegen import arrays
from continuation.runtime.codegen.arrays import Array, Elements, Stored, pointwise
from continuation.runtime.codegen.graph import Statement, current
from continuation.runtime.codegen.regions import Done, Turn, counted, repeated, when
from continuation.runtime.codegen.values import Value, equal, maximum, minimum, select, spread
from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.jaxprs import Equation, Jaxpr

# The results of a jaxpr, from its inputs.
Translate = Callable[[Jaxpr, Sequence[Array]], list[Array]]


class _Carry:
    """Arrays that a region hands on: the small ones as values, and the large ones in memory."""

    def __init__(self, first: Sequence[Array]) -> None:
        self._first, self._buffers = first, {}
        start = current().regions[-1].start
        for place, x in enumerate(first):
            if not arrays.is_small(x.size):
                # A loop overwrites this, so it is filled afresh at each turn of any loop outside.
                blank = Stored.blank(x.size, x.dtype).after(start)
                self._buffers[place] = blank.after(*arrays.copy(x, blank))

    def values(self, given: Sequence[Array]) -> list[Value]:
        small = [x for place, x in enumerate(given) if place not in self._buffers]
        return [x.at(index) for x in small for index in range(x.size)]

    def arrays(self, values: Sequence[Value], after: Statement) -> list[Array]:
        rest = iter(values)
        return [
            self._buffers[place].after(self._buffers[place].written, after)
            if place in self._buffers
            else Elements([next(rest) for _ in range(x.size)], x.dtype)
            for place, x in enumerate(self._first)
        ]

    def inside(self, values: Sequence[Value]) -> list[Array]:
        return self.arrays(values, current().regions[-1].start)

    def finished(self, done: Done) -> list[Array]:
        return self.arrays(done.carried, done.statement)

    def stores(self, old: Sequence[Array], new: Sequence[Array]) -> list[Statement]:
        """One loop for each size of array, which reads all at an index before it writes any."""
        by_size: dict[int, list[tuple[Any, Array]]] = {}
        for place in self._buffers:
            target, x = old[place], new[place]
            if any(self._is_overwritten(view) and view not in old for view in x.reads):
                x = arrays.copied(x, True)
            if x is not target:
                by_size.setdefault(x.size, []).append((target, x))

        def turn(pairs: list[tuple[Stored, Array]], index: Value, _: object) -> Turn:
            return Turn(stores=[target.store(index, x.at(index)) for target, x in pairs])

        loops = (counted(n, [], functools.partial(turn, pairs)) for n, pairs in by_size.items())
        return [loop.statement for loop in loops]

    def _is_overwritten(self, view: Stored) -> bool:
        spans = (buffer.offsets[[0, -1]] for buffer in self._buffers.values())
        return any(np.any((view.offsets >= low) & (view.offsets <= high)) for low, high in spans)


def _while(translate: Translate, equation: Equation, *inputs: Array) -> list[Array]:
    params, outer = equation.params, current().regions[-1]
    tested, fixed = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]

    def goes_on(state: Sequence[Array], active: Value | None) -> Value:
        going = translate(params["cond_jaxpr"], [*inputs[:tested], *state])[0].at(0)
        # A lane that is only keeping the others company might never stop.
        return going & active if going.varies and active is not None else going

    def turn(values: list[Value]) -> Turn:
        going, old = values[0], carry.inside(values[1:])
        if going.varies:
            current().regions[-1].active = _among_active(going)
        new = translate(params["body_jaxpr"], [*inputs[tested:fixed], *old])
        new = _where(going, new, old) if going.varies else new
        again = goes_on(new, current().regions[-1].active)
        return Turn([again, *carry.values(new)], carry.stores(old, new), again)

    enter, carry = goes_on(inputs[fixed:], outer.active), _Carry(inputs[fixed:])
    first = [enter, *carry.values(inputs[fixed:])]
    done = repeated(enter, list(map(spread, first)) if enter.varies else first, turn)
    return carry.finished(done._replace(carried=done.carried[1:]))


def _scan(translate: Translate, equation: Equation, *inputs: Array) -> list[Array]:
    (fixed, count), length = jaxprs.scan_counts(equation), equation.params["length"]
    first, stacked = inputs[fixed : fixed + count], inputs[fixed + count :]
    if not length:
        return [*first, *_nothing(equation)[count:]]
    carry = _Carry(first)
    gathered: list[Stored] = []

    def turn(number: Value, values: list[Value]) -> Turn:
        index = length - 1 - number if equation.params["reverse"] else number
        old = carry.inside(values)
        rows = [_row(x, index, x.size // length) for x in stacked]
        results = translate(equation.params["jaxpr"], [*inputs[:fixed], *old, *rows])
        new, stores = results[:count], []
        gathered[:] = [Stored.blank(length * y.size, y.dtype, y.varies) for y in results[count:]]
        for y, target in zip(results[count:], gathered, strict=True):
            stores += arrays.copy(y, target, index * y.size)
        return Turn(carry.values(new), stores + carry.stores(old, new))

    done = counted(length, carry.values(first), turn)
    return carry.finished(done) + [target.after(done.statement) for target in gathered]


def _row(x: Array, index: Value, size: int) -> Array:
    if not size:
        return x
    source = arrays.stored(x)
    if arrays.is_small(size):
        return Elements([source.at(index * size + k) for k in range(size)])
    return arrays.computed(size, lambda k: [source.at(index * size + k)])[0]


def _cond(translate: Translate, equation: Equation, which: Array, *inputs: Array) -> list[Array]:
    branches = equation.params["branches"]
    number = minimum(maximum(which.at(0), 0), len(branches) - 1)
    if number.known is not None:
        return translate(branches[number.known], inputs)
    results = _nothing(equation)
    for index, branch in enumerate(branches):
        taken = functools.partial(translate, branch, inputs)
        results = _if_wanted(equal(number, index), results, taken)
    return results


def _if_wanted(
    wanted: Value, others: list[Array], branch: Callable[[], list[Array]]
) -> list[Array]:
    """The results of `branch` in the lanes that have `wanted` it, and `others` in the rest."""
    carry, active = _Carry(others), _among_active(wanted)
    values = carry.values(others)

    def turn() -> Turn:
        if wanted.varies:
            current().regions[-1].active = active
        old, new = carry.inside(values), branch()
        new = _where(wanted, new, old) if wanted.varies else new
        return Turn(carry.values(new), carry.stores(old, new))

    return carry.finished(when(active if wanted.varies else wanted, values, turn))


def _among_active(flags: Value) -> Value:
    active = current().regions[-1].active
    return flags if active is None else flags & active


def _where(flags: Value, new: Sequence[Array], old: Sequence[Array]) -> list[Array]:
    choose, pairs = functools.partial(select, flags), zip(new, old, strict=True)
    return [pointwise(choose, a, b) if a is not b and a.size else a for a, b in pairs]


def _nothing(equation: Equation) -> list[Array]:
    """Zeros in the shapes of the results."""
    return [arrays.zeros(v.aval.size, arrays.dtype_of(v.aval)) for v in equation.outvars]


RULES: dict[str, Callable[..., Any]] = {"cond": _cond, "scan": _scan, "while": _while}
