"""Telling whether two traced functions compute the same thing, and have the same derivatives."""

import contextlib
import dataclasses
import functools
import hashlib
import re
import types
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from continuation.runtime.fallbacks import or_else
from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.jaxprs import Equation, Jaxpr

# The gradient of a cubic normal form takes four derivatives, and a quintic form takes five.
_HIGHEST_ORDER = 5
# Rules are traced at every call. One that holds a whole solver is too slow to follow further.
_MOST_RULE_EQUATIONS = 500
# How many functions deep the Python code of a callback is read.
_CODE_DEPTH = 3
_ADDRESS = re.compile(r" at 0x[0-9a-f]+")
# What JAX raises when it is asked for a derivative that a function lacks.
NO_DERIVATIVE = (NotImplementedError, TypeError, ValueError)
_TRANSPARENT = ("builtins", "jax", "jaxlib", "ml_dtypes", "numpy")


class Fingerprint(NamedTuple):
    """`digest` is the same in every process with this JAX.

    An `opaque` function holds Python objects, such as callbacks, that a digest cannot capture
    whole. A `traced` one closes over a value that the caller is tracing, so it is like no other.
    One that is not `complete` may differ from another with its digest, in its higher derivatives.
    """

    digest: str
    opaque: bool = False
    traced: bool = False
    complete: bool = True


def tangent(function: Callable[..., Any], x: jax.Array, *rest: jax.Array) -> jax.Array:
    return jax.jvp(lambda y: function(y, *rest), (x,), (x,))[1]


def _by_lowering(jaxpr: Jaxpr, function: Callable[..., Any], inputs: Sequence[Any]) -> Fingerprint:
    """From the StableHLO of the function and its derivative, which is public but slow to make."""
    # Large constants may be left out of the text.
    reader = _JaxprWalker()
    for constant in getattr(jaxpr, "consts", ()):
        reader.constant(constant)
    if reader.traced:
        return Fingerprint(uuid.uuid4().hex, traced=True)

    text = jax.jit(lambda *values: function(*values)).lower(*inputs).as_text()
    with contextlib.suppress(*NO_DERIVATIVE):
        text += jax.jit(functools.partial(tangent, function)).lower(*inputs).as_text()
    reader.digest.update(text.encode())
    return Fingerprint(reader.digest.hexdigest(), opaque=True, complete=False)


@or_else(_by_lowering, "The map shares no programs, and is compiled again at every call.")
def fingerprint(jaxpr: Jaxpr, function: Callable[..., Any], inputs: Sequence[Any]) -> Fingerprint:
    """The fingerprint of `jaxpr`, which was traced from `function(*inputs)`.

    JAX traces a `custom_jvp` rule when it is first needed and then keeps it. Tracing it here
    therefore also freezes it.
    """
    reader = _JaxprWalker()
    reader.read(jaxpr)
    if reader.has_pullbacks and not reader.traced:
        try:
            pullback = jax.make_jaxpr(functools.partial(_pulled_back, function))(*inputs)
        except Exception:  # The user's own, of any type. What cannot be traced cannot be used.
            reader.opaque = True
        else:
            reader.read(pullback)
    before = reader.equations
    for _ in range(_HIGHEST_ORDER):
        waiting, reader.with_rules = reader.with_rules, []
        if reader.equations - before > _MOST_RULE_EQUATIONS:
            break
        for equation in waiting:
            reader.read_rule(equation)
    if reader.traced:
        return Fingerprint(uuid.uuid4().hex, traced=True)
    reader.digest.update(_ADDRESS.sub("", " ".join(reader.words)).encode())
    return Fingerprint(reader.digest.hexdigest(), reader.opaque)


def _pulled_back(function: Callable[..., Any], *inputs: jax.Array) -> list[jax.Array]:
    result, pull = jax.vjp(function, *inputs)
    return [leaf for leaf in pull(result) if leaf.dtype != jax.dtypes.float0]


def _traced_rule(equation: Equation) -> tuple[Jaxpr, Sequence[Any], Sequence[bool]]:
    is_zero = [False] * (len(equation.invars) - equation.params["num_consts"])
    return equation.params["jvp_jaxpr_fun"].call_wrapped(*is_zero)


_unchanged: Any = jax.custom_jvp(lambda x: x)
_unchanged.defjvp(lambda x, dx: (*x, *dx))


class _JaxprWalker:
    """Walks jaxprs, since printing one takes longer than tracing a short curve."""

    def __init__(self) -> None:
        self.words: list[str] = []
        self.digest = hashlib.sha256()
        self.with_rules: list[Equation] = []
        self.equations = 0
        self.opaque = self.traced = self.has_pullbacks = False

    def read(self, jaxpr: Jaxpr) -> None:
        numbers: dict[Any, int] = {}

        def name(variables: Sequence[Any]) -> None:
            for variable in variables:
                if jaxprs.is_literal(variable):
                    self.words.append(_printed(variable.aval))
                    self.constant(variable.val)
                elif variable in numbers:
                    self.words.append(str(numbers[variable]))
                else:
                    numbers[variable] = len(numbers)
                    self.words.append(_shape_and_type(variable.aval))

        for constant in getattr(jaxpr, "consts", ()):
            self.constant(constant)
        name([*jaxpr.constvars, *jaxpr.invars])
        for equation in jaxpr.eqns:
            self.equations += 1
            self.words.append(equation.primitive.name)
            self.has_pullbacks |= equation.primitive.name == "custom_vjp_call"
            has_rule = equation.primitive.name.startswith("custom_jvp")
            if has_rule:
                self.with_rules.append(equation)
            for key, value in sorted(equation.params.items()):
                self.words.append(key)
                if not (has_rule and hasattr(value, "call_wrapped")):
                    self.setting(value)
            name([*equation.invars, *equation.outvars])
        self.words.append("returns")
        name(jaxpr.outvars)

    def read_rule(self, equation: Equation) -> None:
        try:
            traced = _traced_rule(equation)
        except Exception as error:
            # Some rules exist only to refuse, or to refuse some of their arguments. If even a
            # sound rule cannot be traced, the fault is in this reading.
            _traced_rule(jax.make_jaxpr(_unchanged)(0.0).eqns[0])
            self.words.append(type(error).__name__)
            self.opaque = True
            return
        jaxpr, constants, zero_results = traced
        self.read(jaxpr)
        for constant in constants:
            self.constant(constant)
        self.words.append(str(zero_results))

    def constant(self, value: object) -> None:
        if isinstance(value, jax.core.Tracer):
            self.traced = True
            return
        if isinstance(value, jax.Array) and jnp.issubdtype(value.dtype, jax.dtypes.prng_key):
            value = jax.random.key_data(value)
        self.digest.update(np.asarray(value).tobytes())

    def setting(self, value: object) -> None:
        if hasattr(value, "eqns"):
            self.read(value)
        elif isinstance(value, tuple | list):
            self.words.append(str(len(value)))
            for part in value:
                self.setting(part)
        elif isinstance(value, np.ndarray):
            self.constant(value)
        elif isinstance(value, set | frozenset):
            self.words += sorted(map(repr, value))
        elif _is_transparent(value):
            self.words.append(repr(value))
        else:
            self.opaque = True
            self.words += _described(value, _CODE_DEPTH)


# A jaxpr has few types and many variables, and NumPy is slow to print a type.
_printed = functools.lru_cache(maxsize=1024)(str)


@functools.lru_cache(maxsize=1024)
def _shape_and_type(aval: object) -> str:
    return f"{getattr(aval, 'shape', '')}{getattr(aval, 'dtype', '')!r}"


def _is_transparent(value: object) -> bool:
    """Whether the repr of `value` tells all about it."""
    if value is None or isinstance(value, str | int | float | type | jax.sharding.Mesh):
        return True
    if callable(value) or hasattr(value, "call_wrapped"):
        return False
    package = type(value).__module__.partition(".")[0]
    return package in _TRANSPARENT and not _ADDRESS.search(repr(value))


def _described(value: object, depth: int) -> Iterator[str]:
    """What can be said of a Python object in every process: its code, and the numbers it reads."""
    parts: Any = ()
    if value is None or isinstance(value, str | bytes | int | float | complex | np.generic):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, types.CodeType):
        yield from (value.co_code.hex(), *value.co_names)
        parts = value.co_consts
    elif isinstance(value, types.FunctionType):
        yield value.__qualname__
        parts = _read_by(value) if depth > 0 else ()
        depth -= 1
    elif isinstance(value, functools.partial):
        parts = (value.func, value.args, tuple(sorted(value.keywords.items())))
    elif isinstance(value, tuple):
        parts = value
    else:
        # Lists and the like are left out: a callback may well be filling them.
        yield getattr(value, "__name__", type(value).__name__)
        if callable(value) and dataclasses.is_dataclass(value):
            parts = [getattr(value, field.name) for field in dataclasses.fields(value)]
    for part in parts:
        yield from _described(part, depth)


def _read_by(function: types.FunctionType) -> list[Any]:
    """A function's code, defaults, closure and globals."""
    code, found = function.__code__, []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):
            found.append(cell.cell_contents)
    found += [function.__globals__[name] for name in code.co_names if name in function.__globals__]
    return [code, function.__defaults__, *found]
