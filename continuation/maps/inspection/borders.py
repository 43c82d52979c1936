"""Running a traced map as it runs just to one side of a state, for its slope on a border.

On the border between two pieces, JAX gives `maximum` the mean of their slopes, and `where` or
`relu` the slope of whichever piece the tie falls to. Here each value carries its first-order change
under a small displacement of the state, and every comparison is decided as it would be after that
change. So the Jacobian is that of one true piece: the one in which the displaced state lies.
Evaluating the map at that state would not do, since rounding absorbs so small a change, as in
1 - exp(-x).
"""

import contextlib
import functools
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.jaxprs import Equation, Jaxpr

COMPARISONS = {name: getattr(operator, name) for name in ("lt", "le", "gt", "ge", "eq", "ne")}
_BORDERS = {*COMPARISONS, "abs", "clamp", "max", "min", "reduce_max", "reduce_min", "sign"}
# Their comparisons only place a jump, and their slope is the same on both sides of it.
_WRAPPING = ("remainder", "floor_divide", "divmod")
# Of all functions with a derivative rule of their own, only these have it overruled.
_RECTIFIERS = ("relu", "relu6")
_GUARD = "guard"


class Displaced(NamedTuple):
    """`change` is None for a value that has no slope in the state."""

    value: Any
    change: Array | None = None


def guard() -> contextlib.AbstractContextManager[Any]:
    """A scope for comparisons that only keep a result finite, and so make no border."""
    return jax.named_scope(_GUARD)


def displaced(jaxpr: Jaxpr, inputs: Sequence[Displaced]) -> list[Displaced]:
    """The results of the piece that the inputs' changes lead into."""
    return jaxprs.replayed(jaxpr, inputs, _through, Displaced, opened=())


def is_border(equation: Equation) -> bool:
    if equation.primitive.name not in _BORDERS or is_guard(equation):
        return False
    return jnp.issubdtype(equation.invars[0].aval.dtype, jnp.floating)


def is_guard(equation: Equation) -> bool:
    return _GUARD in str(equation.source_info.name_stack).split("/")


def is_rectifier(equation: Equation) -> bool:
    if equation.primitive.name != "custom_jvp_call":
        return False
    names = [inner.params.get("name") for inner in equation.params["call_jaxpr"].eqns]
    return len(names) == 1 and names[0] in _RECTIFIERS


def opened(equation: Equation) -> list[Jaxpr]:
    """The bodies in which borders are looked for."""
    name, params = equation.primitive.name, equation.params
    if is_guard(equation) or (name == "jit" and params["name"] in _WRAPPING):
        return []
    if name == "while":
        # A library's solver has rules of its own, and its many comparisons only control its steps.
        inner = jaxprs.equations(params["body_jaxpr"])
        has_rules = any(
            e.primitive.name.startswith("custom") and not is_rectifier(e) for e in inner
        )
        return [] if has_rules else [params["body_jaxpr"]]
    is_plain = name in ("jit", "closed_call", "remat2", "scan", "cond")
    return jaxprs.inner_jaxprs(equation) if is_plain or is_rectifier(equation) else []


def _through(equation: Equation, inputs: list[Displaced]) -> list[Displaced]:
    if not equation.outvars:
        # Such as printing, which the map as written does once already.
        return []
    if any(one.change is not None for one in inputs):
        if is_border(equation):
            return [_decided(equation, *inputs)]
        if bodies := opened(equation):
            if rule := _CONTROL.get(equation.primitive.name):
                return rule(equation, inputs)
            return displaced(bodies[0], inputs)
    return _linearised(functools.partial(jaxprs.bind, equation), inputs)


def _linearised(function: Callable[..., list[Array]], inputs: list[Displaced]) -> list[Displaced]:
    results = function([one.value for one in inputs])
    moving = [index for index, one in enumerate(inputs) if one.change is not None]
    if not moving or not any(map(_is_inexact, results)):
        return list(map(Displaced, results))
    # The changes only decide, so no derivative is taken of them.
    values = [lax.stop_gradient(one.value) for one in inputs]

    def of_moving(*given: Array) -> list[Array]:
        replaced = dict(zip(moving, given, strict=True))
        return function([replaced.get(index, value) for index, value in enumerate(values)])

    primals, tangents = zip(*((values[i], inputs[i].change) for i in moving), strict=True)
    changes = jax.jvp(of_moving, primals, tangents)[1]
    return [
        Displaced(y, c if _is_inexact(y) else None) for y, c in zip(results, changes, strict=True)
    ]


def _decided(equation: Equation, a: Displaced, *others: Displaced) -> Displaced:
    name, zero = equation.primitive.name, Displaced(jnp.zeros_like(a.value))
    if name in COMPARISONS:
        return Displaced(_compared(COMPARISONS[name], a, *others))
    if name == "sign":
        above, below = (_compared(relation, a, zero) for relation in (operator.gt, operator.lt))
        return Displaced(above.astype(zero.value.dtype) - below)
    if name == "abs":
        return _extreme(operator.ge, a, jax.tree.map(jnp.negative, a))
    if name == "clamp":
        return _extreme(operator.le, _extreme(operator.ge, others[0], a), others[1])
    if name in ("max", "min"):
        return _extreme(operator.ge if name == "max" else operator.le, a, *others)
    return _reduced(1 if name == "reduce_max" else -1, equation.params["axes"], a)


def _reduced(sign: int, axes: Sequence[int], a: Displaced) -> Displaced:
    """By position, since XLA may compute a value twice, and then find none equal to the maximum."""

    def in_rows(part: Array) -> Array:
        part = jnp.moveaxis(part, axes, range(len(axes)))
        return part.reshape(-1, *part.shape[len(axes) :])

    a = jax.tree.map(in_rows, a)
    value, change = (sign * lax.stop_gradient(part) for part in a)
    first = jnp.argmax(value - value.max(axis=0) + jnp.nan_to_num(change), axis=0, keepdims=True)
    return jax.tree.map(lambda part: jnp.take_along_axis(part, first, axis=0)[0], a)


def _compared(relation: Callable[[Any, Any], Array], a: Displaced, b: Displaced) -> Array:
    a, b = _filled(a), _filled(b)
    # Subtracting first keeps the changes from being absorbed.
    gap = (a.value - b.value) + (a.change - b.change)  # type: ignore[operator]
    return jnp.where(jnp.isfinite(gap), relation(gap, 0), relation(a.value, b.value))


def _extreme(relation: Callable[[Any, Any], Array], a: Displaced, b: Displaced) -> Displaced:
    """A tie that the changes leave unbroken goes to the operand that moves."""
    a, b = (b, a) if a.change is None else (a, b)
    choose = functools.partial(jnp.where, _compared(relation, a, b))
    return jax.tree.map(choose, _filled(a), _filled(b))


def _scanned(equation: Equation, inputs: list[Displaced]) -> list[Displaced]:
    body, (first, count) = equation.params["jaxpr"], jaxprs.scan_counts(equation)

    def turn(carried: list[Displaced], row: list[Displaced]) -> tuple[Any, Any]:
        results = displaced(body, [*inputs[:first], *carried, *row])
        return list(map(_filled, results[:count])), results[count:]

    start = list(map(_filled, inputs[first : first + count]))
    settings = {key: equation.params[key] for key in ("length", "reverse")}
    carried, stacked = lax.scan(turn, start, inputs[first + count :], **settings)
    return [*carried, *stacked]


def _looped(equation: Equation, inputs: list[Displaced]) -> list[Displaced]:
    params, first = equation.params, equation.params["cond_nconsts"]
    end = first + params["body_nconsts"]

    def goes_on(carried: list[Displaced]) -> Array:
        values = (one.value for one in (*inputs[:first], *carried))
        return jaxprs.evaluate(params["cond_jaxpr"], *values)[0]

    def turn(carried: list[Displaced]) -> list[Displaced]:
        return list(map(_filled, displaced(params["body_jaxpr"], [*inputs[first:end], *carried])))

    return lax.while_loop(goes_on, turn, list(map(_filled, inputs[end:])))


def _switched(equation: Equation, inputs: list[Displaced]) -> list[Displaced]:
    def branch(body: Jaxpr) -> list[Displaced]:
        return list(map(_filled, displaced(body, inputs[1:])))

    branches = [functools.partial(branch, body) for body in equation.params["branches"]]
    return lax.switch(inputs[0].value, branches)


_CONTROL = {"scan": _scanned, "while": _looped, "cond": _switched}


def _filled(one: Displaced) -> Displaced:
    """With a change of zero in place of none, wherever there could be one."""
    if one.change is not None or not _is_inexact(one.value):
        return one
    return Displaced(jnp.asarray(one.value), jnp.zeros_like(one.value))


def _is_inexact(value: Any) -> bool:
    return jnp.issubdtype(jax.typeof(value).dtype, jnp.inexact)
