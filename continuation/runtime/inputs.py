"""Checks on options, with messages that say what to change."""

import decimal
import math
import numbers
import sys
from collections.abc import Sequence

import jax
import numpy as np

from continuation.runtime.text import suggest

MAX_SEED = 2**31 - 1


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int in `[low, high]`. A float such as 1e4 is accepted."""
    if isinstance(value, jax.core.Tracer):
        raise TypeError(
            f"{name} fixes the size of the computation, so it cannot be traced. Pass a Python "
            "integer, or mark it static in jit."
        )
    number = _real(value)
    if not -math.inf < number < math.inf or number != int(number):
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    if not low <= number <= high:
        shown = f"{int(number):,}" if abs(number) < 10**20 else _shown(int(number))
        raise ValueError(f"{name} must be from {low:,} to {high:,}, not {shown}.")
    return int(number)


def number_between(name: str, value: object, low: float, high: float) -> float:
    """`value` as a float strictly between `low` and `high`."""
    number = _real(value)
    if not (low < number < high and abs(number) <= sys.float_info.max):
        wanted = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise ValueError(f"{name} must be a number {wanted}, not {_shown(value)}.")
    return float(number)


def _shown(value: object) -> str:
    if isinstance(value, int) and abs(value) >= 10**20:
        return f"{decimal.Decimal(value):.3g}"
    return repr(value)


def _real(value: object) -> float:
    if isinstance(value, np.ndarray | jax.Array) and value.ndim == 0:
        value = value.item()
    return value if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan  # type: ignore[return-value]


def chosen_component(component: int | str, size: int, names: Sequence[str]) -> int:
    if not isinstance(component, str) or not names:
        return whole_number("component", component, 0, size - 1)
    if component not in names:
        raise ValueError(f"The state has no component {component!r}.{suggest(component, names)}")
    return names.index(component)
