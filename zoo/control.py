"""Loops and conditions for maps: Python's own under NumPy, and `jax.lax`'s under JAX."""

from collections.abc import Callable
from typing import Any

import numpy as np

from zoo.entry import Namespace, State


def _lax() -> Any:
    # Imported late, so that the maps run where there is no JAX.
    from jax import lax

    return lax


def while_loop(
    xp: Namespace, going: Callable[[State], Any], turn: Callable[[State], State], value: State
) -> State:
    if xp is not np:
        return _lax().while_loop(going, turn, value)
    while going(value):
        value = turn(value)
    return value


def for_loop(xp: Namespace, count: int, turn: Callable[[Any, State], State], value: State) -> State:
    if xp is not np:
        return _lax().fori_loop(0, count, turn, value)
    for index in range(count):
        value = turn(index, value)
    return value


def cond(
    xp: Namespace, holds: Any, then: Callable[[], State], otherwise: Callable[[], State]
) -> State:
    if xp is not np:
        return _lax().cond(holds, then, otherwise)
    return then() if holds else otherwise()


def newton(
    xp: Namespace, gap: Callable[[State], State], slope: Callable[[State], State], guess: State
) -> State:
    """A root, as users find one inside a map: turn until the gap is small, or give up."""

    def going(carried: State) -> Any:
        count, y = carried
        return (count < 50) & (xp.abs(gap(y)) > 1e-14)

    def turn(carried: State) -> State:
        count, y = carried
        return count + 1, y - gap(y) / slope(y)

    return while_loop(xp, going, turn, (0, guess))[1]


def runge_kutta(
    xp: Namespace, field: Callable[[Any, State], State], x: State, time: Any, steps: int
) -> State:
    """The flow from time 0, by classical steps of the fourth order."""
    h = time / steps

    def turn(index: Any, u: State) -> State:
        t = index * h
        a = field(t, u)
        b = field(t + h / 2, u + h / 2 * a)
        c = field(t + h / 2, u + h / 2 * b)
        return u + h / 6 * (a + 2 * b + 2 * c + field(t + h, u + h * c))

    return for_loop(xp, steps, turn, xp.asarray(x))
