"""The calling convention for maps, with a plain message for each usual mistake."""

import contextlib
import functools
import inspect
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import jax

from continuation.runtime.text import suggest

# A user's pytrees, which may be of any class. As a start, a state may also be None, a function of
# the parameters or a point of a curve.
State: TypeAlias = Any
Parameter: TypeAlias = Any

Params = Mapping[str, Parameter]
MapFunction = Callable[..., Any]

_SUPPLIED = ("t", "key")
# JAX has no one type of error for a float, or a traced value, in place of an integer.
_NEEDS_INTEGER = re.compile(
    "Indexer must have integer|indices must have an integer|Index type must be an integer|"
    "dynamic_slice must be integers|must be static integers|must have static start/stop|"
    "concrete values of integer type|Only integer scalar arrays|fori_loop must have equal types|"
    "Non-hashable static arguments.*Tracer"
)


def check_names(f: MapFunction, names: Iterable[str]) -> None:
    """Raise unless `names` are the parameters that `f` takes."""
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
            hint, unknown = suggest(parameter, known), [p for p in given if p not in known]
            if len(known) == 1 and len(unknown) > 1:
                hint += f" Each is an argument of its own, as in f(x, {', '.join(unknown[:3])})."
            raise ValueError(f"{name} has no parameter {parameter!r}.{hint}")
    missing = [p for p in known if p not in given and taken[p].default is inspect.Parameter.empty]
    if missing:
        raise ValueError(f"{name} needs a value for {', '.join(missing)}. Add it to params.")


def supplied(f: MapFunction) -> set[str]:
    """Those of `t` and `key` that `f` is to be given at each step."""
    return set(_parameters(f)[0]).intersection(_SUPPLIED) - withheld(f)


def require_autonomous(name: str, given: set[str], task: str) -> None:
    """Raise if the map called `name` is `given` the step number or a key."""
    if "key" in given:
        culprit, remedy = "a random `key`", "Use its deterministic form."
    elif "t" in given:
        culprit = "the step number `t`"
        remedy = (
            "If its forcing repeats every p steps, use jaxmaps.stroboscopic(f, period=p), the map "
            "over one whole period."
        )
    else:
        return
    raise ValueError(
        f"{task} needs a map that is the same at every step, but {name} takes {culprit}. {remedy}"
    )


def withheld(f: MapFunction) -> set[str]:
    """Those of `t` and `key` that `functools.partial` has bound, so that neither is supplied."""
    inner = inspect.unwrap(f, stop=lambda g: isinstance(g, functools.partial))
    if not isinstance(inner, functools.partial):
        return set()
    return set(inner.keywords).intersection(_SUPPLIED) | withheld(inner.func)


def parameter_names(f: MapFunction) -> list[str]:
    """The named parameters of `f`, in order, without the state, `t` and `key`."""
    return [name for name in _parameters(f)[0] if name not in _SUPPLIED]


def takes(f: MapFunction, name: str) -> bool:
    """Whether `name` is a parameter of `f`, or is written as a part of one, such as `a[2]`."""
    taken, takes_any = _parameters(f)
    whole = re.split(r"[.\[]", name)[0]
    return whole not in _SUPPLIED and (takes_any or whole in taken)


def defaults(f: MapFunction) -> dict[str, Any]:
    """The default of each parameter of `f` that has one."""
    listed = [p for name, p in _parameters(f)[0].items() if name not in _SUPPLIED]
    return {p.name: p.default for p in listed if p.default is not p.empty}


def function_name(f: MapFunction) -> str:
    unbound = f.func if isinstance(f, functools.partial) else f
    name = getattr(f, "__name__", None) or getattr(unbound, "__name__", "<lambda>")
    return "the map" if name == "<lambda>" else name


def _parameters(f: MapFunction) -> tuple[dict[str, inspect.Parameter], bool]:
    if not callable(f):
        advice = " For equations, use parse_map or read_map." if isinstance(f, str) else ""
        raise TypeError(f"The map must be a function f(state, ...), not {f!r}.{advice}")
    return after_state(f, function_name(f))


def after_state(f: MapFunction, title: str) -> tuple[dict[str, inspect.Parameter], bool]:
    """The named parameters after the state, and whether `f` also takes `**kwargs`."""
    listed = list(inspect.signature(f).parameters.values())
    if not listed:
        raise TypeError(f"{title} must take the state as its first argument.")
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
    except (IndexError, TypeError, ValueError) as error:
        if not _NEEDS_INTEGER.search(str(error)):
            raise
        raise TypeError(
            f"{name} needs a fixed whole number, as an index, a size or a count, where it has a "
            "traced value. Every parameter becomes a traced float, so bind a whole-number setting "
            f"as in functools.partial(f, lag=2), and leave it out of params. JAX says: {error}"
        ) from error


@contextlib.contextmanager
def explaining_unpacking(name: str, shape: tuple[int, ...]) -> Iterator[None]:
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
