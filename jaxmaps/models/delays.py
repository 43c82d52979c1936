"""Maps whose next value depends on earlier ones too."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from continuation.maps.inspection.indexing import rows_out_of_range
from continuation.maps.model import Model, as_model
from continuation.maps.signatures import MapFunction, Params, State, function_name
from continuation.runtime.inputs import whole_number
from continuation.runtime.warning import warn
from jaxmaps.models.assembly import defaults_of
from jaxmaps.models.modifiers import Modified, layers, prefixed

_MOST_LAGS = 1000


def with_lags(f: MapFunction, lags: int) -> Model:
    """The map of a population whose next value depends on its last `lags` + 1. Kernel.

    The state is that history, newest first: of shape (lags + 1,), or (lags + 1, d) if each value
    has d components. A step puts the next value first and drops the oldest.

    Args:
        f: A function `f(x, **params)` of the history that returns the next value only. A `Model`
            keeps all that it knows. If its start is one number, the history starts constant. Its
            `names` are for one value, and the history has `N`, `N[t-1]` and so on.
        lags: How many steps back `f` looks, from 1 to 1,000.

    Examples:
        >>> import jaxmaps as jm
        >>> delayed = jm.with_lags(lambda x, r: r * x[0] * (1 - x[1]), lags=1)
        >>> delayed([0.5, 0.25], r=2.0).tolist()
        [0.75, 0.5]
    """
    known, lags = as_model(f), whole_number("lags", lags, 1, _MOST_LAGS)
    start = known.start
    start = _HistoryStart(start, lags) if callable(start) else _as_history(start, lags)
    names = known.names and [
        f"{name}[t-{lag}]" if lag else name for lag in range(lags + 1) for name in known.names
    ]
    return dataclasses.replace(known, function=_Lagged(f, lags), start=start, names=names)


def lags_of(f: MapFunction) -> int:
    """The lags that `with_lags` or equations gave `f`, however it was wrapped since, or else 0."""
    return max((layer.lags for layer in layers(f)), default=0)


@dataclasses.dataclass(frozen=True)
class _Lagged(Modified):
    f: MapFunction
    lags: int

    @property
    def __name__(self) -> str:
        return prefixed("lagged", self.f)

    def defaults(self) -> dict[str, Any]:
        return defaults_of(self.f)

    def step(self, state: State, params: Params) -> Array:
        history = _as_array(state)
        if history is None or history.shape[:1] != (self.lags + 1,):
            raise ValueError(
                f"With lags={self.lags} the state is the last {self.lags + 1} values, newest "
                f"first, but this one is {_described(state)}. Give a start of shape "
                f"({self.lags + 1},), or ({self.lags + 1}, d) for d components."
            )
        self._require_within(history, params)
        result = self.f(history, **params)
        newest = _as_array(result)
        if newest is None or newest.shape != history.shape[1:]:
            raise ValueError(
                f"With lags, {function_name(self.f)} must return the next value only, of shape "
                f"{history.shape[1:]}, but its result is {_described(result)}. It is given the "
                "last values as x[0], x[1] and so on, newest first."
            )
        return jnp.concatenate([newest[None], history[:-1]])

    def _require_within(self, history: Array, params: Params) -> None:
        try:
            traced = jax.make_jaxpr(lambda x: self.f(x, **params))(history)
        except (TypeError, ValueError, IndexError):
            # The call that follows raises this again, unless it is a direct call with numbers.
            return
        rows = rows_out_of_range(traced, history.shape)
        if rows is None:
            warn(
                f"It is unknown whether {function_name(self.f)} reads past x[{self.lags}], where "
                "JAX would repeat the oldest value. Check its indices against lags."
            )
        elif rows:
            raise ValueError(
                f"With lags={self.lags} the history runs from x[0] to x[{self.lags}], but "
                f"{function_name(self.f)} reads x[{rows[0]}]. Raise lags, or correct the index."
            )


@dataclasses.dataclass(frozen=True)
class _HistoryStart:
    start: Callable[[Params], Any]
    lags: int

    def __call__(self, params: Params) -> State:
        return _as_history(self.start(params), self.lags)


def _as_history(start: State, lags: int) -> State:
    if np.isscalar(start):
        return (start,) * (lags + 1)  # Not yet an array, whose precision would be fixed.
    return start[None].repeat(lags + 1) if getattr(start, "ndim", None) == 0 else start


def _as_array(value: ArrayLike | None) -> Array | None:
    try:
        return None if value is None else jnp.asarray(value)
    except (TypeError, ValueError):
        return None


def _described(value: ArrayLike | None) -> str:
    array = _as_array(value)
    if array is None:
        return f"of type {type(value).__name__}"
    return f"of shape {array.shape}" if array.ndim else "one number"
