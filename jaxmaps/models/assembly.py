"""Assembling a map from a user's functions, whose parameters become the map's own."""

import abc
import dataclasses
import functools
import inspect
import keyword
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import numpy.typing as npt
from jax import Array

from continuation.maps.signatures import Params, State, function_name, withheld

REQUIRED = inspect.Parameter.empty


class _NamedLikeAKeyword(inspect.Parameter):
    """Such as `lambda`, which `inspect` refuses, though `**params` can pass it."""

    @property
    def name(self) -> str:
        return super().name.removesuffix("_")


def by_keyword(name: str, default: object) -> inspect.Parameter:
    kind = inspect.Parameter.KEYWORD_ONLY
    if keyword.iskeyword(name):
        return _NamedLikeAKeyword(f"{name}_", kind, default=default)
    return inspect.Parameter(name, kind, default=default)


class AssembledMap(abc.ABC):
    """A map with a computed signature. Subclasses are frozen dataclasses, not closures, so that
    equal ones share a compilation."""

    state_name = "x"
    lags: int = 0  # The earlier values that this map itself adds to the state.

    @abc.abstractmethod
    def defaults(self) -> dict[str, Any]:
        """Each parameter's default, or `REQUIRED`."""

    @abc.abstractmethod
    def step(self, state: State, params: Params) -> Array:
        """The next state. `params` holds only the parameters that were given."""

    @functools.cached_property
    def __signature__(self) -> inspect.Signature:
        new = inspect.Parameter
        named = [by_keyword(name, default) for name, default in self.defaults().items()]
        return inspect.Signature([new(self.state_name, new.POSITIONAL_OR_KEYWORD), *named])

    def __call__(self, *args: object, **kwargs: object) -> Array:
        params = self.__signature__.bind(*args, **kwargs).arguments
        return self.step(params.pop(self.state_name), params)


def defaults_of(function: Callable[..., Any], reserved: Iterable[str] = ()) -> dict[str, Any]:
    """The defaults of what `function` takes after its first argument."""
    if not callable(function) or not inspect.signature(function).parameters:
        raise TypeError(f"Expected a function of at least one argument, not {function!r}.")
    _, *rest = inspect.signature(function).parameters.values()
    named = {p.name: p.default for p in rest if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}
    for name in reserved:
        if name in named:
            raise ValueError(
                f"The model needs the name {name!r} for itself. Rename that parameter of "
                f"{function_name(function)}."
            )
    return {name: default for name, default in named.items() if name not in withheld(function)}


def call_with(function: Callable[..., Any], first: object, params: Params) -> Any:
    """Call `function` with those of `params` that it takes."""
    return function(first, **{n: params[n] for n in defaults_of(function) if n in params})


def require_choice(name: str, value: object, choices: Mapping[str, Any] | tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


@dataclasses.dataclass(frozen=True)
class FrozenArray:
    """A copy of an array of finite floats that can be hashed and compared."""

    data: bytes = dataclasses.field(repr=False)
    shape: tuple[int, ...]

    @classmethod
    def of(cls, name: str, values: npt.ArrayLike) -> "FrozenArray":
        try:
            array = np.asarray(values, dtype=float)
        except (TypeError, ValueError) as error:
            raise TypeError(f"{name} must be a fixed array of numbers, not {values!r}.") from error
        if array.size == 0 or not np.isfinite(array).all():
            raise ValueError(f"{name} must not be empty or hold NaN or infinity.")
        return cls(array.tobytes(), array.shape)

    @property
    def values(self) -> np.ndarray:
        return np.frombuffer(self.data).reshape(self.shape)
