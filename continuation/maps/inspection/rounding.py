"""Running error analysis: the size of the numbers from which a traced map makes its result.

A result is uncertain by the machine epsilon times that size (Higham, Accuracy and Stability of
Numerical Algorithms, section 3.3). It can be far larger than the result itself: (u + 1) - 1 is no
more precise near u = 0 than near u = 1.
"""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from continuation.maps.inspection.fingerprints import NO_DERIVATIVE
from continuation.runtime.fallbacks import or_else
from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.jaxprs import Equation, Jaxpr


class _Sized(NamedTuple):
    """`size` is None for a value that does not depend on the state, whose error never varies.

    An integer is exact, and has a size only to show that it comes from the time.
    """

    value: Array
    size: Array | None


def _by_value(
    jaxpr: Jaxpr, function: Callable[..., Array], inputs: Sequence[Any], timed: bool = False
) -> tuple[Array, Array]:
    """The least that a size can be, which excuses no difference that it should not."""
    value = function(*inputs)
    return value, jnp.abs(value)


@or_else(_by_value, "Rounding is allowed for only in the result itself, so a period may be missed.")
def with_size(
    jaxpr: Jaxpr, function: Callable[..., Array], inputs: Sequence[Any], timed: bool = False
) -> tuple[Array, Array]:
    """`function(*inputs)`, of which the first is the state, and the size of each component.

    If `timed`, errors are followed from the time as well, which is the one integer among them.
    """
    x, *rest = inputs
    others = [_Sized(v, v if timed and _is_integer(v) else None) for v in rest]
    ((value, size),) = _run(jaxpr, [_Sized(x, jnp.abs(x)), *others])
    return value, jnp.abs(value) if size is None else size


def _run(jaxpr: Jaxpr, inputs: Sequence[_Sized]) -> list[_Sized]:
    return jaxprs.replayed(jaxpr, inputs, _through, lambda value: _Sized(value, None), opened=())


def _through(equation: Equation, inputs: list[_Sized]) -> list[_Sized]:
    name, values = equation.primitive.name, [one.value for one in inputs]
    moving = [index for index, one in enumerate(inputs) if one.size is not None]
    if moving and name == "jit":
        return _run(equation.params["jaxpr"], inputs)
    if moving and name == "scan":
        return _scanned(equation, inputs)
    results = jaxprs.bind(equation, values)
    inexact = [index for index, result in enumerate(results) if _is_inexact(result)]
    timed = any(not _is_inexact(values[index]) for index in moving)
    moving = [index for index in moving if _is_inexact(values[index])]
    if not moving or not inexact:
        return [_Sized(y, jnp.abs(y) if timed and _is_number(y) else None) for y in results]

    def change(chosen: Sequence[int]) -> list[Array]:
        def partly(*given: Array) -> list[Array]:
            replaced = dict(zip(chosen, given, strict=True))
            found = jaxprs.bind(equation, [replaced.get(i, v) for i, v in enumerate(values)])
            return [found[index] for index in inexact]

        tangents = [jnp.asarray(inputs[i].size, values[i].dtype) for i in chosen]
        # An operation with no derivative, such as a callback, is known only by its own result.
        with contextlib.suppress(*NO_DERIVATIVE):
            if not _has_pullback(equation):
                return jax.jvp(partly, [values[i] for i in chosen], tangents)[1]
        return [jnp.zeros_like(results[index]) for index in inexact]

    # Operands are taken one by one, lest their errors cancel. A loop would take too long for that.
    together = len(moving) > 2 or jaxprs.inner_jaxprs(equation)
    changes = [change(chosen) for chosen in ([moving] if together else [[i] for i in moving])]
    sizes = {
        index: jnp.maximum(jnp.abs(results[index]), sum(map(_finite_size, terms)))
        for index, terms in zip(inexact, zip(*changes, strict=True), strict=True)
    }
    return [_Sized(result, sizes.get(index)) for index, result in enumerate(results)]


def _scanned(equation: Equation, inputs: list[_Sized]) -> list[_Sized]:
    """A loop's error is taken as that of its last turn.

    Adding the bounds of successive turns would overstate it exponentially.
    """
    body, (constant, count) = equation.params["jaxpr"], jaxprs.scan_counts(equation)
    end = constant + count
    fixed, rows = inputs[: end - count], [one.value for one in inputs[end:]]

    def fresh(value: Array) -> _Sized:
        return _Sized(value, jnp.abs(value) if _is_inexact(value) else None)

    def turn(carried: list[_Sized], row: list[Any]) -> tuple[list[_Sized], list[Any]]:
        results = _run(body, [*fixed, *(fresh(one.value) for one in carried), *map(fresh, row)])
        return list(map(kept, carried, results)), [one.value for one in results[count:]]

    def kept(old: _Sized, new: _Sized) -> _Sized:
        is_sized = new.size is not None and _is_inexact(new.value)
        return new if is_sized else old._replace(value=new.value)

    first = [fresh(jnp.asarray(one.value)) for one in inputs[end - count : end]]
    settings = {key: equation.params[key] for key in ("length", "reverse")}
    carried, stacked = lax.scan(turn, first, rows, **settings)
    return [*carried, *map(fresh, stacked)]


def _has_pullback(equation: Equation) -> bool:
    """JAX refuses the forward derivative of a custom_vjp only later, as it compiles."""
    inner = (one for body in jaxprs.inner_jaxprs(equation) for one in jaxprs.equations(body))
    return any(one.primitive.name == "custom_vjp_call" for one in (equation, *inner))


def _finite_size(change: Array) -> Array:
    return jnp.where(jnp.isfinite(change), jnp.abs(change), 0)


def _is_integer(value: Array) -> bool:
    return jnp.issubdtype(jax.typeof(value).dtype, jnp.integer)


def _is_number(value: Array) -> bool:
    return _is_integer(value) or _is_inexact(value)


def _is_inexact(value: Array) -> bool:
    return jnp.issubdtype(jax.typeof(value).dtype, jnp.inexact)
