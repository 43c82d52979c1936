"""Measures that users define."""

import dataclasses
import math
import re
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from continuation.maps import signatures
from continuation.maps.parameters import Parameters
from continuation.maps.recording import Recording
from continuation.maps.signatures import Params, defaults, explaining_tracing, explaining_unpacking
from continuation.maps.states import StateSpace
from continuation.runtime.text import suggest
from jaxmaps.dynamics.system import System
from jaxmaps.dynamics.tallies import Step
from jaxmaps.sweeps.measures.statistics import OfState, Statistic
from jaxmaps.sweeps.measures.summaries import SUMMARIES
from jaxmaps.sweeps.problem import SweepProblem, SweepSettings

# What Zarr, netCDF and a list with spaces all take.
_NAME = re.compile(r"[^\W\d_][\w+-]{0,99}")
_MOST_VALUES = 10**6
_NEXT = "next_state"


@dataclasses.dataclass(frozen=True)
class Measure:
    """A quantity of your own for `sweep` to measure: a function, accumulated along each orbit.

    Attributes:
        name: What the result's variable is called.
        function: Of the state, written like a map. It may also name any of the map's parameters,
            `t` and `next_state`. It returns a number, a truth value or an array, whose axes become
            the dimensions `name_0`, `name_1` and so on.
        accumulate: "mean", "min", "max", "std", "sum" or "last", over the states measured.

    Examples:
        >>> import jaxmaps as jm
        >>> harvest = jm.Measure("harvest", lambda x, r: (r - 1) * x, "mean")
        >>> line = jm.sweep(jm.models.logistic, 0.3, over={"r": [2.0, 2.5]}, measure=harvest,
        ...                 steps=10, transient=100)
        >>> line.harvest.values.round(10).tolist()
        [0.5, 0.9]
    """

    name: str
    function: Callable[..., Any]
    accumulate: str = "mean"

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not _NAME.fullmatch(self.name):
            raise ValueError(
                "A measure's name begins with a letter, and has up to 100 letters, digits or any "
                f"of _ + -, as in Measure('gap', function), not {self.name!r}."
            )
        if not callable(self.function):
            raise TypeError(
                f"The measure {self.name!r} needs a function of the state, not {self.function!r}."
            )
        if not isinstance(self.accumulate, str) or self.accumulate not in SUMMARIES:
            raise ValueError(
                f"A measure cannot accumulate by {self.accumulate!r}."
                f"{suggest(self.accumulate, SUMMARIES)}"
            )


def measurement_of(measure: Measure, problem: SweepProblem, settings: SweepSettings) -> Statistic:
    f, title = problem.f, f"The measure {measure.name!r}"
    fixed = defaults(problem.model)
    names, takes_next = _wanted(measure.function, [*f.parameters.trees, *fixed], title)
    fixed = {name: value for name, value in fixed.items() if name in names}
    value = _Value(measure.function, names, fixed, f.space, f.parameters, title)
    example = [problem.x0, problem.first_params, jax.ShapeDtypeStruct((), jnp.result_type(int))]
    if takes_next:
        example.append(problem.x0)
    recording = Recording(value, *example, source=measure.function, name=title)
    recording.require_concrete()
    shape = jax.eval_shape(lambda *given: recording(*given), *example).shape
    if not 0 < math.prod(shape) <= _MOST_VALUES:
        raise ValueError(f"{title} must give 1 to {_MOST_VALUES:,} numbers, not the shape {shape}.")

    accumulator = _OfFunction(measure.accumulate, shape, recording, "t" in names, takes_next)
    description = f"{measure.name} ({SUMMARIES[measure.accumulate].description})"
    dims = {f"{measure.name}_{axis}": length for axis, length in enumerate(shape)}
    found = Statistic(measure.name, accumulator, description, dims, problem, settings)
    found.recordings, found.observables = (recording,), (accumulator,)
    found.options, found.cost = {"accumulate": measure.accumulate}, recording.cost
    return found


def _wanted(
    function: Callable[..., Any], known: list[str], title: str
) -> tuple[tuple[str, ...], bool]:
    """Those of the map's parameters, and `t`, that `function` takes, and whether the next state."""
    try:
        named, takes_any = signatures.after_state(function, title)
    except ValueError:
        return (), False
    known = list(dict.fromkeys(known))
    # A parameter or a default of that name had a meaning before the next state did, and keeps it.
    unfilled = [n for n, one in named.items() if one.default is one.empty and n not in known]
    for name in unfilled:
        if name not in ("t", _NEXT):
            raise ValueError(
                f"{title} takes {name!r}, which is no parameter of the map."
                f"{suggest(name, [*known, 't'])} For the state after a step, take {_NEXT!r}."
            )
    names = tuple(n for n in (*known, "t") if n in named or (takes_any and n != "t"))
    return names, _NEXT in unfilled


@dataclasses.dataclass(frozen=True, eq=False)
class _Value:
    function: Callable[..., Any]
    names: tuple[str, ...]
    defaults: Params
    space: StateSpace
    parameters: Parameters
    title: str

    def __call__(self, x: Array, values: Params, t: Array, following: Array | None = None) -> Array:
        known = {**self.defaults, **self.parameters.joined(values), "t": t}
        given = {name: known[name] for name in self.names}
        if following is not None:
            given[_NEXT] = self.space.unflatten(following)
        with explaining_tracing(self.title), explaining_unpacking(self.title, x.shape):
            result = self.function(self.space.unflatten(x), **given)
        try:
            value = jnp.asarray(result)
        except (TypeError, ValueError):
            value = None
        if value is None or jnp.iscomplexobj(value):
            found = type(result).__name__ if value is None else "a complex number"
            raise TypeError(f"{self.title} returned {found}. It must return real numbers.")
        return value.astype(x.dtype)


@dataclasses.dataclass(frozen=True)
class _OfFunction(OfState):
    function: Recording
    takes_time: bool
    takes_next: bool

    @property
    def repeats(self) -> bool:
        return not self.takes_time

    def value(self, system: System, step: Step) -> Array:
        following = [step.following] if self.takes_next else []
        return self.function(step.x, dict(system.params), step.t, *following)
