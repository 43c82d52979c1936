"""Which parameters are free, and their place in one vector."""

import dataclasses
import inspect
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import jax
import numpy as np

from continuation.core.model import Model
from continuation.core.signatures import (
    MapFunction,
    Params,
    check_names,
    function_name,
    parameter_names,
    suggest,
    supplied,
)
from jaxmaps.fitting.samples import Samples

Bounds = Mapping[str, tuple[float | None, float | None]]

NOISE_NAMES = ("process_sd", "observation_sd")
MOST_PARAMETERS = 200


@dataclasses.dataclass(frozen=True)
class Layout:
    """The names and shapes of the free parameters. A `separate` one has a row for each series."""

    shapes: tuple[tuple[str, tuple[int, ...]], ...]
    separate: frozenset[str]

    @property
    def size(self) -> int:
        return sum(math.prod(shape) for _, shape in self.shapes)

    def flatten(self, params: Params) -> np.ndarray:
        parts = [np.broadcast_to(params[name], shape).ravel() for name, shape in self.shapes]
        return np.concatenate(parts).astype(float)

    def unflatten(self, vector: Any) -> dict[str, Any]:
        """The parameters in the last axis of `vector`."""
        params, start = {}, 0
        for name, shape in self.shapes:
            stop = start + math.prod(shape)
            params[name] = vector[..., start:stop].reshape(vector.shape[:-1] + shape)
            start = stop
        return params

    def names(self, labels: Sequence[str]) -> list[str]:
        """A name for each entry, such as `b`, `a[control]` or `r[0]`."""
        names = []
        for name, shape in self.shapes:
            for index in np.ndindex(shape):
                parts = list(map(str, index))
                if name in self.separate:
                    parts[0] = labels[index[0]] or parts[0]
                names.append(f"{name}[{','.join(parts)}]" if parts else name)
        return names


@dataclasses.dataclass(frozen=True)
class Unknowns:
    """The vector of free parameters, with a guess and bounds, and the values of the others."""

    layout: Layout
    guess: np.ndarray
    low: np.ndarray
    high: np.ndarray
    fixed: dict[str, np.ndarray]


def unknowns(
    model: Model,
    samples: Samples,
    guess: Params | None,
    fixed: Params | None,
    bounds: Bounds | None,
    separate: Iterable[str] | str,
) -> Unknowns:
    """Check the user's choices against the map, and fill in what the model knows."""
    given, held = _arrays(guess, "guess"), _arrays(fixed, "fixed")
    known = _arrays(model.guess(samples.observed()), "guess") if model.guess else {}
    values = {**known, **given, **held}
    _check_names(model, values)
    separate = frozenset([separate] if isinstance(separate, str) else separate)
    for option, names in (("bounds", bounds or {}), ("separate", separate)):
        for name in set(names) - set(values):
            raise ValueError(f"{option} names {name!r}, which is unknown.{suggest(name, values)}")
    for name in separate:
        values[name] = _per_series(name, values[name], len(samples.labels))
    order = dict.fromkeys([*parameter_names(model), *values])
    free = [name for name in order if name in values and name not in held]
    if not free:
        raise ValueError("Every parameter is fixed. Leave one free, or use log_likelihood.")
    layout = Layout(tuple((name, values[name].shape) for name in free), separate)
    if layout.size > MOST_PARAMETERS:
        raise ValueError(f"{layout.size} free parameters are more than {MOST_PARAMETERS}.")
    limits = {name: _limits(name, {**model.bounds, **(bounds or {})}.get(name)) for name in free}
    for name in set(given) & set(free):
        if np.any(given[name] < limits[name][0]) or np.any(given[name] > limits[name][1]):
            raise ValueError(
                f"The guess for {name} is outside its bounds {limits[name]}. Change either."
            )
    low, high = (layout.flatten({n: pair[i] for n, pair in limits.items()}) for i in (0, 1))
    return Unknowns(layout, layout.flatten(values), low, high, {n: values[n] for n in held})


def required_names(f: MapFunction) -> list[str]:
    """The parameters of `f` that have no default."""
    signature = inspect.signature(f).parameters
    return [n for n in parameter_names(f) if signature[n].default is inspect.Parameter.empty]


def _arrays(params: Params | None, option: str) -> dict[str, np.ndarray]:
    if params is not None and not isinstance(params, Mapping):
        raise TypeError(f"{option} must be a dict such as {{'r': 1.5}}, not {params!r}.")
    arrays = {}
    for name, value in (params or {}).items():
        try:
            arrays[name] = np.asarray(value, float)
        except (TypeError, ValueError):
            arrays[name] = np.array(np.nan)
        if not np.isfinite(arrays[name]).all():
            raise ValueError(f"{option} gives {name} as {value!r}. It must be a finite number.")
    return arrays


def _check_names(model: Model, values: Params) -> None:
    wanted = parameter_names(model)
    for name in set(wanted) & set(NOISE_NAMES):
        raise ValueError(f"The name {name!r} is kept for the noise. Rename the map's parameter.")
    try:
        check_names(model, values)
    except ValueError as error:
        if not set(values) <= set(wanted):
            raise
        example = ", ".join(
            f"{name!r}: 1.0" for name in required_names(model) if name not in values
        )
        raise ValueError(
            f"{function_name(model)} needs a rough guess, such as guess={{{example}}}."
        ) from error
    if "key" in supplied(model):
        raise ValueError(
            f"{function_name(model)} takes a random `key`. Fit its deterministic form: fit adds "
            "the noise."
        )
    if any(jax.tree.leaves(dict(model.modulo) if isinstance(model.modulo, dict) else model.modulo)):
        raise ValueError(
            f"{function_name(model)} has angles, and fit has no noise on a circle. Fit the map "
            "without modulo, to a series that is unwrapped."
        )
    if not values:
        raise ValueError(
            f"Give a guess for each parameter of {function_name(model)} that is to be fitted."
        )


def _per_series(name: str, value: np.ndarray, count: int) -> np.ndarray:
    if value.ndim and len(value) != count:
        raise ValueError(
            f"{name} has {len(value)} values for {count} series. Give one, or one each."
        )
    return value if value.ndim else np.full(count, value)


def _limits(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = (None, None) if pair is None else pair
        limits = -math.inf if low is None else float(low), math.inf if high is None else float(high)
    except (TypeError, ValueError):
        limits = math.nan, math.nan
    if not limits[0] < limits[1]:
        raise ValueError(
            f"The bounds of {name} are {pair!r}. Give (low, high) with low below high, and None "
            "for no limit; to hold a parameter still, use fixed."
        )
    return limits
