"""JAX's random numbers, to the bit. A key is held as one number, with its first word on top."""

from collections.abc import Callable
from typing import Any

import numpy as np

from continuation.runtime.codegen import arrays
from continuation.runtime.codegen.arrays import Array, pointwise
from continuation.runtime.codegen.values import Value, converted
from continuation.runtime.internals.jaxprs import Equation


def threefry(first: Value, second: Value, x: Value, y: Value) -> list[Value]:
    """Threefry-2x32 of a key and a counter (Salmon, Moraes, Dror and Shaw)."""
    keys = first, second, first ^ second ^ 0x1BD11BDA
    x, y = x + keys[0], y + keys[1]
    for turn in range(1, 6):
        for distance in (13, 15, 26, 6) if turn % 2 else (17, 29, 16, 24):
            x = x + y
            y = x ^ (y << distance | y >> (32 - distance))
        x, y = x + keys[turn % 3], y + (keys[(turn + 1) % 3] + turn)
    return [x, y]


def _joined(high: Value, low: Value) -> Value:
    return converted(high, np.uint64) << 32 | converted(low, np.uint64)


def _words(numbers: Array) -> list[Array]:
    return [pointwise(lambda x, n=n: converted(x >> n, np.uint32), numbers) for n in (32, 0)]


def _wrapped(equation: Equation, words: Array) -> list[Array]:
    halves = (arrays.rearranged([words], np.arange(k, words.size, 2)) for k in (0, 1))
    return [pointwise(_joined, *halves)]


def _unwrapped(equation: Equation, keys: Array) -> list[Array]:
    return [arrays.rearranged(_words(keys), np.arange(2 * keys.size).reshape(2, -1).T)]


def _counters(equation: Equation) -> list[Array]:
    return _words(arrays.known(np.arange(equation.outvars[0].aval.size, dtype=np.uint64)))


RULES: dict[str, Callable[..., Any]] = {
    "iota_2x32_shape": _counters,
    "random_unwrap": _unwrapped,
    "random_wrap": _wrapped,
}
