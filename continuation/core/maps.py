"""The calling convention for maps, with a plain message for each usual mistake."""

import contextlib
import dataclasses
import difflib
import functools
import inspect
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from continuation.core.fingerprints import TRACED, fingerprint

Params = Mapping[str, Any]
MapFunction = Callable[..., Any]

_SUPPLIED = ("t", "key")
_UNBOUNDED = (-math.inf, math.inf)


@dataclasses.dataclass(frozen=True, eq=False)
class Map:
    """A user's function behind one signature. Hashable, so a static argument of `jit`."""

    function: MapFunction
    takes_time: bool
    takes_key: bool
    fingerprint: str = ""

    def __call__(self, x: Array, params: Params, t: Any = 0, key: Array | None = None) -> Array:
        """The next state, with the shape and type of `x`."""
        supplied: dict[str, Any] = {}
        if self.takes_time:
            supplied["t"] = jnp.asarray(t, int)
        if self.takes_key:
            supplied["key"] = jax.random.key(0) if key is None else key
        with explaining_tracing(self.name), _explaining_unpacking(self.name, x.shape):
            result = self.function(x, **params, **supplied)
        return self._shaped_like(x, result)

    def _shaped_like(self, x: Array, result: Any) -> Array:
        wanted = f"It must return the next state, of shape {x.shape} like the one it was given."
        try:
            new = jnp.asarray(result)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{self.name} returned {type(result).__name__}, not an array. {wanted}"
            ) from error
        if new.shape != x.shape:
            raise ValueError(f"{self.name} returned shape {new.shape}. {wanted}")
        if jnp.iscomplexobj(new):
            raise ValueError(f"{self.name} returned complex numbers. States must be real.")
        return new.astype(x.dtype)

    @property
    def name(self) -> str:
        return function_name(self.function)

    @property
    def autonomous(self) -> bool:
        return not (self.takes_time or self.takes_key)

    @property
    def valid_range(self) -> tuple[Any, Any]:
        """Inclusive limits on each component, if the function declares any."""
        return getattr(_unbound(self.function), "valid_range", _UNBOUNDED)

    def require_autonomous(self, task: str) -> None:
        if not self.autonomous:
            culprit = "the step number `t`" if self.takes_time else "a random `key`"
            raise ValueError(
                f"{task} needs a map that is the same at every step, but {self.name} takes "
                f"{culprit}. Use its deterministic, time-independent form."
            )

    def require_concrete(self) -> None:
        if self.fingerprint.startswith(TRACED):
            raise TypeError(
                f"{self.name} closes over a traced value, and a driver cannot run under jit, vmap "
                "or grad. Call it outside the transformation, or use a kernel."
            )

    def _identity(self) -> tuple[Any, ...]:
        try:
            hash(self.function)
        except TypeError:
            return id(self.function), self.fingerprint
        return self.function, self.fingerprint

    def __hash__(self) -> int:
        return hash(self._identity())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Map) and self._identity() == other._identity()


def as_map(f: MapFunction, names: Iterable[str]) -> Map:
    """Wrap `f`, after checking that `names` are the parameters it takes."""
    given = list(names)
    taken, takes_any = _parameters(f)
    name = function_name(f)
    known = [parameter for parameter in taken if parameter not in _SUPPLIED]
    for parameter in given:
        if parameter in _SUPPLIED:
            meaning = "the step number" if parameter == "t" else "a fresh random key"
            raise ValueError(
                f"The name {parameter!r} is reserved: a map that takes it receives {meaning}. "
                "Leave it out of the parameters, or rename it."
            )
        if parameter not in known and not takes_any:
            raise ValueError(f"{name} has no parameter {parameter!r}.{suggest(parameter, known)}")
    missing = [p for p in known if p not in given and taken[p].default is inspect.Parameter.empty]
    if missing:
        raise ValueError(f"{name} needs a value for {', '.join(missing)}. Add it to params.")
    supplied = set(taken) - withheld(f)
    return Map(f, takes_time="t" in supplied, takes_key="key" in supplied)


def withheld(f: MapFunction) -> set[str]:
    """Those of `t` and `key` that `functools.partial` has bound, so that neither is supplied."""
    inner = inspect.unwrap(f, stop=lambda g: isinstance(g, functools.partial))
    if not isinstance(inner, functools.partial):
        return set()
    return set(inner.keywords).intersection(_SUPPLIED) | withheld(inner.func)


def checked_map(f: MapFunction, x: Array, params: Params) -> Map:
    """Wrap `f` for use as a static argument: trace it once, and fingerprint what it computes.

    The fingerprint keeps a cached compilation from outliving a global variable that `f` reads.
    """
    wrapped = as_map(f, params)
    traced = jax.make_jaxpr(lambda *args: wrapped(*args))(x, dict(params), 0)
    return dataclasses.replace(wrapped, fingerprint=fingerprint(traced))


def parameter_names(f: MapFunction) -> list[str]:
    """The named parameters of `f`, in order, without the state, `t` and `key`."""
    return [name for name in _parameters(f)[0] if name not in _SUPPLIED]


def function_name(f: MapFunction) -> str:
    name = getattr(f, "__name__", None) or getattr(_unbound(f), "__name__", "<lambda>")
    return "the map" if name == "<lambda>" else name


def suggest(word: str, choices: Iterable[str]) -> str:
    """Sentences to append to a message about a misspelt `word`."""
    options = list(choices)
    by_lower_case = {option.lower(): option for option in options}
    close = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[close[0]]!r}?" if close else ""
    return f"{hint} The choices are: {', '.join(options) or 'none'}."


def _unbound(f: MapFunction) -> MapFunction:
    return f.func if isinstance(f, functools.partial) else f


def _parameters(f: MapFunction) -> tuple[dict[str, inspect.Parameter], bool]:
    """The named parameters after the state, and whether `f` also takes `**kwargs`."""
    if not callable(f):
        raise TypeError(f"The map must be a function f(state, ...), not {f!r}.")
    listed = list(inspect.signature(f).parameters.values())
    if not listed:
        raise TypeError(f"{function_name(f)} must take the state as its first argument.")
    named = {p.name: p for p in listed[1:] if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    return named, any(p.kind is p.VAR_KEYWORD for p in listed)


@contextlib.contextmanager
def explaining_tracing(name: str) -> Iterator[None]:
    """Turn JAX's errors about a user's function, called `name`, into advice."""
    try:
        yield
    except (
        jax.errors.ConcretizationTypeError,
        jax.errors.TracerArrayConversionError,
        jax.errors.TracerIntegerConversionError,
    ) as error:
        raise TypeError(f"{name} {_untraceable(error)}") from error


@contextlib.contextmanager
def _explaining_unpacking(name: str, shape: tuple[int, ...]) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError) as error:
        if not re.search("values to unpack|iteration over a 0-d|array is 0-dim", str(error)):
            raise
        raise ValueError(
            f"{name} failed on a state of shape {shape}: {error}. Check that the start, and any "
            "parameter that is an array, has one value per component."
        ) from error


def _untraceable(error: Exception) -> str:
    if isinstance(error, jax.errors.TracerBoolConversionError):
        return (
            "uses a Python `if`, `while`, `max` or `min` on a value that JAX traces. Write "
            "jnp.where(condition, a, b), jnp.maximum or jnp.minimum instead."
        )
    if isinstance(error, jax.errors.TracerArrayConversionError):
        return (
            "calls NumPy on a value that JAX traces. Use jax.numpy inside a map: "
            "`import jax.numpy as jnp`, then jnp.exp for np.exp and jnp.array for np.array."
        )
    return (
        "turns a value that JAX traces into a Python number, as `math.exp`, `float` and `range` "
        "do. Use jax.numpy (jnp.exp) instead, and bind whole-number settings with "
        "functools.partial."
    )
