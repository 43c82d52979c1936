"""Giving any map noise, or parameters that change in time."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.maps import MapFunction, Params, function_name, parameter_names, suggest
from jaxmaps.models.consensus_family import scaled_consensus, scaled_start
from jaxmaps.models.model import NON_NEGATIVE, Model, as_model, model

Schedule = Callable[..., Any]


def with_noise(f: MapFunction, *, name: str = "sigma") -> Model:
    """The map with log-normal noise: x' = f(x) exp(σ ε), with ε standard normal. Kernel.

    Each component draws its own ε at every step. The noise has median 1, and mean exp(σ²/2).

    Args:
        f: A population map. A `Model` keeps its valid range, extinction threshold and start.
        name: What to call the new parameter σ, which may hold one value per component.

    Examples:
        >>> import jaxmaps as jm
        >>> noisy = jm.with_noise(jm.models.ricker)
        >>> noisy
        <Model noisy_ricker(N, r, K, sigma, key)>
    """
    if name in inspect.signature(f).parameters:
        raise ValueError(
            f"{function_name(f)} already takes {name!r}. Give the noise another name with name=."
        )
    return _remade(f, _Noisy(f, name))


def with_schedule(f: MapFunction, /, **schedules: Any) -> Model:
    """The map with parameters that change from step to step. Kernel.

    Args:
        f: Any map. A `Model` keeps its valid range, extinction threshold and start.
        **schedules: For each such parameter, a function of the step number whose further
            arguments become parameters of the new map; or an array of one value a step, whose
            last value holds from then on.

    Examples:
        >>> import jaxmaps as jm
        >>> ramp = lambda t, a0, rate: a0 + rate * t
        >>> ramped = jm.with_schedule(jm.models.scaled_consensus, a=ramp)
        >>> run = jm.orbit(ramped, None, {"gamma": 0.125, "a0": 1.0, "rate": 0.01}, steps=200)
        >>> jm.Status(run.status).name
        'EXTINCT'
    """
    known = parameter_names(f)
    for name in schedules:
        if name not in known:
            raise ValueError(f"{function_name(f)} has no parameter {name!r}.{suggest(name, known)}")
    scheduled = _Scheduled(
        f, tuple((name, s if callable(s) else _Table.of(name, s)) for name, s in schedules.items())
    )
    start = as_model(f).start
    if callable(start):
        return _remade(f, scheduled, start=_ScheduledStart(scheduled, start))
    return _remade(f, scheduled)


@model(valid_range=NON_NEGATIVE, extinct_below=0.0, start=scaled_start)
def noisy_consensus(N: Any, a: Any, gamma: Any, sigma: Any, key: Array) -> Array:
    """The scaled Consensus model with noise: N' = N exp(-a + 1/N - γ/N² + σ ε). Kernel.

    ε is standard normal and drawn afresh at every step, as in equation 2.1 of Medvinsky, Gonik,
    Rusakov and Malchow.

    Examples:
        >>> import jax, jaxmaps as jm
        >>> round(float(jm.models.noisy_consensus(1.0, 0.75, 0.25, 0.0, jax.random.key(0))), 4)
        1.0
    """
    return _shaken(scaled_consensus(N, a, gamma), sigma, key)


def _shaken(x: Array, sigma: Any, key: Array) -> Array:
    return x * jnp.exp(sigma * jax.random.normal(key, x.shape, x.dtype))


def _remade(f: MapFunction, function: MapFunction, **changes: Any) -> Model:
    return dataclasses.replace(as_model(f), function=function, guess=None, **changes)


def _edited_signature(
    f: MapFunction, removed: list[str], added: list[inspect.Parameter]
) -> inspect.Signature:
    kept = {n: p for n, p in inspect.signature(f).parameters.items() if n not in removed}
    named = {p.name: p.replace(kind=p.KEYWORD_ONLY) for p in added if p.name not in kept}
    return inspect.Signature(sorted((kept | named).values(), key=lambda p: p.kind))


def _required(name: str) -> inspect.Parameter:
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY)


# These are dataclasses, not closures, so that equal ones share a compilation.
@dataclasses.dataclass(frozen=True)
class _Noisy:
    f: MapFunction
    name: str

    @property
    def __name__(self) -> str:
        return f"noisy_{getattr(self.f, '__name__', 'map').replace('<lambda>', 'map')}"

    @functools.cached_property
    def __signature__(self) -> inspect.Signature:
        return _edited_signature(self.f, ["key"], [_required(self.name), _required("key")])

    def __call__(self, *args: Any, key: Array, **params: Any) -> Array:
        sigma = params.pop(self.name)
        if "key" in inspect.signature(self.f).parameters:
            key, params["key"] = jax.random.split(key)
        return _shaken(jnp.asarray(self.f(*args, **params)), sigma, key)


@dataclasses.dataclass(frozen=True)
class _Scheduled:
    f: MapFunction
    schedules: tuple[tuple[str, Schedule], ...]

    @property
    def __name__(self) -> str:
        return f"scheduled_{getattr(self.f, '__name__', 'map').replace('<lambda>', 'map')}"

    @functools.cached_property
    def __signature__(self) -> inspect.Signature:
        added = [
            inspect.signature(schedule).parameters[name]
            for _, schedule in self.schedules
            for name in parameter_names(schedule)
        ]
        return _edited_signature(self.f, ["t", *dict(self.schedules)], [*added, _required("t")])

    def params_at(self, t: Any, params: Params) -> dict[str, Any]:
        """The parameters of the original map at step `t`."""
        values, used = dict(params), set()
        for name, schedule in self.schedules:
            names = [n for n in parameter_names(schedule) if n in params]
            values[name] = schedule(t, **{n: params[n] for n in names})
            used.update(names)
        for name in used - set(parameter_names(self.f)):
            del values[name]
        return values

    def __call__(self, *args: Any, t: Any, **params: Any) -> Any:
        given = self.__signature__.bind(*args, t=t, **params)
        state, *names = given.arguments
        values = self.params_at(t, {n: given.arguments[n] for n in names if n != "t"})
        if "t" in inspect.signature(self.f).parameters:
            values["t"] = t
        return self.f(given.arguments[state], **values)


@dataclasses.dataclass(frozen=True)
class _ScheduledStart:
    scheduled: _Scheduled
    start: Callable[[Params], Any]

    def __call__(self, params: Params) -> Any:
        return self.start(self.scheduled.params_at(0, params))


@dataclasses.dataclass(frozen=True)
class _Table:
    data: bytes
    shape: tuple[int, ...]

    @classmethod
    def of(cls, name: str, values: Any) -> "_Table":
        array = np.asarray(values, dtype=float)
        if array.ndim == 0 or array.size == 0 or not np.isfinite(array).all():
            raise ValueError(
                f"The schedule of {name} must be a function of the step number, or an array with "
                "a finite value for each step."
            )
        return cls(array.tobytes(), array.shape)

    def __call__(self, t: Any) -> Array:
        values = jnp.asarray(np.frombuffer(self.data).reshape(self.shape))
        return values[jnp.minimum(t, len(values) - 1)]
