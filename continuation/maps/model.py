"""A map together with what is known about it."""

import dataclasses
import functools
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from continuation.maps import signatures
from continuation.maps.signatures import MapFunction, Params, State, function_name
from continuation.runtime.inputs import number_between

Limit = float | Sequence[float] | Mapping[str, Any]

NON_NEGATIVE = (0.0, math.inf)


@dataclasses.dataclass(frozen=True, repr=False)
class Model:
    """A map that knows its valid range, its angles, what extinction means, and a good start.

    It is called like the function it wraps, and goes wherever a plain function does. A plain
    function never counts as extinct or out of range. `dataclasses.replace` gives a changed copy.
    Wherever one value per component is wanted, a dict can give them by the components' names.

    Args:
        function: The map, `function(state, **params)`.
        valid_range: Inclusive `(low, high)` limits, each a number or one per component.
        extinct_below: The population is extinct once every component is at or below this. Give
            one value per component, with `inf` for those that do not count.
        start: A state, or a function from the params dict to one, used when `x0` is None.
        guess: A function from the observed values to rough parameters, used by `fit`.
        bounds: `(low, high)` limits on parameters, used by `fit`.
        pair_bounds: Limits that replace those for `Pairs`, whose recruits need not be in the unit
            of the stock.
        modulo: One full turn, such as 2π, if the state consists of angles; or one value per
            component, with None for each that is no angle. The function may wrap them or not.
            Results lie from 0, or from the low end of `valid_range`, up to one turn further.

    Examples:
        >>> import jaxmaps as jm
        >>> harvested = jm.Model(lambda x, take: 1.1 * x - take, extinct_below=0.0, start=1.0)
        >>> jm.Status(jm.orbit(harvested, None, {"take": 0.3}, steps=10).status).name
        'EXTINCT'
    """

    function: MapFunction
    _: dataclasses.KW_ONLY
    valid_range: tuple[Limit, Limit] = (-math.inf, math.inf)
    extinct_below: Limit | None = None
    start: State = dataclasses.field(default=None, compare=False)
    guess: Callable[[np.ndarray], Params] | None = dataclasses.field(default=None, compare=False)
    bounds: Mapping[str, tuple[float, float]] = dataclasses.field(
        default_factory=dict, compare=False
    )
    modulo: float | Sequence[float | None] | Mapping[str, Any] | None = None
    pair_bounds: Mapping[str, tuple[float, float]] = dataclasses.field(
        default_factory=dict, compare=False
    )

    def __post_init__(self) -> None:
        signatures.parameter_names(self.function)
        low, high = (_hashable(limit, "valid_range") for limit in self.valid_range)
        if not (isinstance(low, Mapping) or isinstance(high, Mapping) or np.less(low, high).all()):
            raise ValueError(f"valid_range {self.valid_range} is empty. Give (low, high).")
        settled: dict[str, Any] = {
            "valid_range": (low, high),
            "__name__": function_name(self.function),
            "__doc__": self.function.__doc__,
            "__module__": getattr(self.function, "__module__", None),
            "__wrapped__": self.function,
            "__signature__": inspect.signature(self.function),
        }
        if self.extinct_below is not None:
            settled["extinct_below"] = _hashable(self.extinct_below, "extinct_below")
        if self.modulo is not None:
            settled["modulo"] = _checked_modulo(self.modulo)
        for name, value in settled.items():
            object.__setattr__(self, name, value)

    def __call__(self, *args: Any, **kwargs: Any) -> State:
        return self.function(*args, **kwargs)

    def __repr__(self) -> str:
        names = ", ".join(inspect.signature(self.function).parameters)
        return f"<Model {function_name(self.function)}({names})>"


def model(**knowledge: Any) -> Callable[[MapFunction], Model]:
    """Decorator form of `Model`."""
    return lambda function: Model(function, **knowledge)


def as_model(f: MapFunction) -> Model:
    known = with_knowledge(f)
    return known if isinstance(known, Model) else Model(f)


def with_knowledge(f: MapFunction) -> MapFunction:
    """`f` as a `Model` if `functools.partial` or `jax.jit` only wraps one, and otherwise `f`."""
    if isinstance(f, functools.partial) and not f.args:
        inner, bound = with_knowledge(f.func), f.keywords
    elif hasattr(f, "lower") and hasattr(f, "__wrapped__"):
        inner, bound = with_knowledge(f.__wrapped__), {}
    else:
        return f
    if not isinstance(inner, Model):
        return f
    start = _BoundStart(inner.start, bound) if callable(inner.start) else inner.start
    guess = inner.guess and functools.partial(_unbound_guess, inner.guess, bound)
    return dataclasses.replace(inner, function=f, start=start, guess=guess)


def starting_state(f: MapFunction, x0: State, params: Params) -> State:
    """Resolve `x0`, which may be a state, a function of the params, or None for the model's."""
    start = as_model(f).start if x0 is None else x0
    if start is None:
        raise ValueError(f"{function_name(f)} has no default start. Give the initial state x0.")
    return start(with_defaults(f, params)) if callable(start) else start


def with_defaults(f: MapFunction, params: Params) -> dict[str, Any]:
    """`params`, and the numeric default of each parameter of `f` that it leaves out."""
    defaults = signatures.defaults(f)
    numeric = {name: value for name, value in defaults.items() if isinstance(value, int | float)}
    return {**numeric, **params}


@dataclasses.dataclass(frozen=True)
class _BoundStart:
    start: Callable[[Params], Any]
    bound: Params = dataclasses.field(hash=False)

    def __call__(self, params: Params) -> State:
        return self.start({**self.bound, **params})


def _unbound_guess(
    guess: Callable[[np.ndarray], Params], bound: Params, values: np.ndarray
) -> Params:
    return {name: value for name, value in guess(values).items() if name not in bound}


class _ByName(dict[str, Any]):
    """Values for some components of the state. Hashable, as a `Model` has to be."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _hashable(limit: Any, name: str) -> Limit:
    if hasattr(limit, "_asdict") and any(np.ndim(value) for value in limit):
        limit = limit._asdict()
    if isinstance(limit, Mapping):
        return _ByName({str(key): _hashable(value, name) for key, value in limit.items()})
    try:
        values = np.asarray(limit, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.ndim > 1 or np.isnan(values).any():
        raise ValueError(f"{name} takes a number, or one number per component, not {limit!r}.")
    return tuple(values.tolist()) if values.ndim else float(values)


def _checked_modulo(modulo: Any) -> Any:
    if isinstance(modulo, Mapping):
        return _ByName({str(key): _checked_modulo(value) for key, value in modulo.items()})
    if isinstance(modulo, list | tuple) or np.ndim(modulo):
        return tuple(map(_turn, modulo))
    return _turn(modulo)


def _turn(value: object) -> float | None:
    if value is None:
        return None
    return number_between("modulo, where it is not None,", value, 0, math.inf)
