"""Recognising a function without calling it, from its code and every value that it can read.

Tracing a map takes longer than following a curve of it. If two snapshots are equal, tracing would
give the same jaxpr again. That is sure only of code that reads nothing but plain values, and calls
nothing but other such code and the pure functions listed here. Anything else, such as an object,
an import or a file, has no snapshot, and is traced at every call.
"""

import builtins
import cmath
import dataclasses
import dis
import functools
import hashlib
import itertools
import math
import types
import weakref
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np

from continuation.maps.model import Model

# Beyond these, a snapshot would take longer than a trace.
_MOST_VALUES, _MOST_BYTES = 2000, 2**20

_BUILTINS = """abs all any bool complex dict divmod enumerate float int isinstance len list map max
min pow range reversed round slice sorted str sum tuple zip TypeError ValueError"""
_IMPURE = {"fromfile", "load", "save", "savez", "get_printoptions", "set_printoptions"}
# These lead to a function's globals, or to parts of a model that a snapshot leaves out.
_HIDDEN = ("_", *(field.name for field in dataclasses.fields(Model)))
_ATOMS = {bool, complex, float, int, range, str, types.NoneType}
_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD")


def _pure_functions() -> Iterator[object]:
    yield from (jax.Array, jax.grad, jax.jacfwd, jax.jvp, jax.tree.map, jax.vmap)
    yield jax.named_scope
    yield from (getattr(builtins, name) for name in _BUILTINS.split())
    for module in (cmath, math, jnp, jnp.linalg, jax.lax, jax.nn, jax.random, jax.scipy.special):
        # NumPy's own are taken only where JAX has their like, which leaves out its random numbers.
        twin = {jnp: np, jnp.linalg: np.linalg}.get(module, module)
        for name in vars(module).keys() - _IMPURE:
            if not name.startswith("_"):
                yield from filter(callable, (vars(module)[name], vars(twin).get(name)))


_PURE = {id(function): function for function in _pure_functions()}
_TRACES = itertools.count()


class DefinedByText:
    """A function that reads nothing but its `text`, which never changes."""

    text: str


class _Unsure(Exception):
    """A value may hold or reach something that a snapshot would miss."""


def snapshot(value: object) -> Hashable | None:
    """All that `value` holds and can read, with JAX's settings, or None if that is not sure."""
    # The kind of random key is a setting that JAX leaves out of its own context.
    words: list[object] = [*_jax_context.eval_shape(), jax.config.jax_default_prng_impl]  # type: ignore[attr-defined]
    values, first_seen = [value], dict[int, int]()
    try:
        for position, one in enumerate(values):
            if first_seen.setdefault(id(one), position) < position and type(one) not in _ATOMS:
                words.append(first_seen[id(one)])
                continue
            word, parts = _opened(one)
            words.append((type(one), word, len(parts)))
            values += parts
            if len(values) > _MOST_VALUES:
                return None
    except _Unsure:
        return None
    return tuple(words)


@jax.jit
def _jax_context() -> dict[int, None]:
    """A new number whenever JAX would trace anew: under other settings, or after clear_caches."""
    return {next(_TRACES): None}


def _opened(value: Any) -> tuple[Hashable, Sequence[object]]:
    """What `value` is in itself, and the values that it holds. Most subclasses may do anything."""
    kind = type(value)
    if kind in _ATOMS or isinstance(value, np.dtype):
        return repr(value), ()
    if id(value) in _PURE:
        return id(value), ()
    if kind in (list, tuple):
        return None, value
    if kind is dict:
        return None, [*value, *value.values()]
    if kind is np.ndarray or isinstance(value, np.number | np.bool_ | jax.Array):
        return _contents(value), ()
    if kind is jax.tree_util.PyTreeDef:
        return None, [value.node_data(), *value.children()]
    if isinstance(value, Model) and kind.__call__ is Model.__call__:
        return None, [value.function]
    if isinstance(value, DefinedByText):
        return value.text, ()
    # JAX keeps the trace of a loop's body, or of a jitted function, by identity. So that counts.
    if kind is functools.partial:
        return weakref.ref(value), [value.func, value.args, value.keywords, vars(value)]
    if kind is types.FunctionType:
        held = [value.__defaults__, value.__kwdefaults__, vars(value)]
        return (weakref.ref(value), value.__code__), [*held, *_read_by(value)]
    if kind in (jax.custom_jvp, type(_jax_context)):
        held = [part for name, part in vars(value).items() if not name.startswith("_")]
        return weakref.ref(value), [value.__wrapped__, *held]
    raise _Unsure


def _contents(array: Any) -> Hashable:
    is_numeric = getattr(array.dtype, "kind", "O") in "biufc"
    if isinstance(array, jax.core.Tracer) or not is_numeric or array.nbytes > _MOST_BYTES:
        raise _Unsure
    # A jaxpr may go on referring to a NumPy array, so an equal one cannot stand in for it.
    identity = id(array) if type(array) is np.ndarray else getattr(array, "weak_type", None)
    return identity, array.shape, array.dtype, hashlib.sha256(array.tobytes()).digest()


def _read_by(function: types.FunctionType) -> Iterator[object]:
    """The globals and closure that a function reads, with `module.name` looked up."""
    code = function.__code__
    cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
    for is_global, name, attributes in _names_read(code):
        if not is_global and name not in cells:
            continue
        try:
            if is_global:
                scope = function.__globals__
                value = scope[name] if name in scope else getattr(builtins, name)
            else:
                value = cells[name].cell_contents
            for attribute in attributes:
                value = getattr(value, attribute) if type(value) is types.ModuleType else value
        except (AttributeError, KeyError, ValueError):
            raise _Unsure from None
        yield value


@functools.lru_cache(maxsize=1024)
def _names_read(code: types.CodeType) -> list[tuple[bool, str, tuple[str, ...]]]:
    """Whether each is a global, its name, and the attributes that are taken of it at once."""
    names, instructions = [], list(dis.get_instructions(code))
    for place, one in enumerate(instructions, 1):
        if one.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
            taken = itertools.takewhile(lambda i: i.opname in _ATTRIBUTE, instructions[place:])
            names.append((one.opname == "LOAD_GLOBAL", one.argval, tuple(i.argval for i in taken)))
        elif one.opcode in dis.hasname:
            # Any other use of a name is an import, an assignment, or new in this Python.
            if one.opname not in _ATTRIBUTE or one.argval.startswith(_HIDDEN):
                raise _Unsure
        elif isinstance(one.argval, types.CodeType):
            names += _names_read(one.argval)
    return list(dict.fromkeys(names))
