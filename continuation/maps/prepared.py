"""A user's map as every analysis sees it: frozen, on one real array and a flat dict of them."""

import dataclasses
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike, DTypeLike

from continuation.maps.model import as_model, starting_state, with_knowledge
from continuation.maps.parameters import Parameters
from continuation.maps.recording import Recording
from continuation.maps.signatures import (
    MapFunction,
    Params,
    State,
    check_names,
    explaining_tracing,
    explaining_unpacking,
    function_name,
    require_autonomous,
    supplied,
)
from continuation.maps.sources import Source, source_of
from continuation.maps.states import StateSpace
from continuation.maps.trees import Kept, in_first_accepted_form
from continuation.runtime.precision import as_floats
from continuation.runtime.warning import warn


@dataclasses.dataclass(frozen=True)
class Map:
    """Hashable, so a static argument. Equal maps compute the same thing, and share programs.

    A map that was read from a file has no `recording`, and cannot be called. The slope of a
    `one_sided` map, on a floor or any other border, is from the side where orbits live. Its
    `source` is what a file can hold of it.
    """

    space: StateSpace
    parameters: Parameters = dataclasses.field(compare=False)
    recording: Recording | None = None
    takes_time: bool = False
    takes_key: bool = False
    declares_angles: bool = dataclasses.field(default=False, compare=False)
    one_sided: bool = True
    source: Source = dataclasses.field(default_factory=dict, compare=False)

    def __call__(
        self, x: Array, params: Params, t: ArrayLike | None = 0, key: Array | None = None
    ) -> Array:
        """The next state. Its angles are as the user's function left them."""
        arguments = x, dict(params), self._supplied(t, key)
        if self.one_sided and self.has_borders:
            return self.recorded.one_sided(*arguments).exact
        return self.recorded(*arguments)

    def continued(self, x: Array, params: Params) -> Array:
        """For Newton's method: the next state, as if a floor gave way by half the digits."""
        if self.one_sided and self.has_borders:
            return self.recorded.one_sided(x, dict(params), self._supplied(0, None)).continued
        return self(x, params)

    def switches(self, x: Array, params: Params) -> Array:
        """The numbers that change sign where it changes its formula."""
        return self.recorded.switches(x, dict(params), self._supplied(0, None)).astype(x.dtype)

    def as_written(self) -> "Map":
        """With autodiff's own slopes, which cost less, and are the same except on a border."""
        return dataclasses.replace(self, one_sided=False)

    def with_size(
        self,
        x: Array,
        params: Params,
        t: ArrayLike | None = 0,
        key: Array | None = None,
        timed: bool = False,
    ) -> tuple[Array, Array]:
        """The next state, and the size that each component's rounding error is relative to.

        If `timed`, that includes the rounding of what is computed from the time.
        """
        given = self._supplied(t, key)
        following, size = self.recorded.with_size(x, dict(params), given, timed=timed)
        return following, jnp.maximum(size, self.space.each(self.space.modulo).astype(size.dtype))

    @property
    def recorded(self) -> Recording:
        assert self.recording is not None
        return self.recording

    @property
    def name(self) -> str:
        return self.recorded.name

    @property
    def autonomous(self) -> bool:
        return not (self.takes_time or self.takes_key)

    @property
    def differentiable(self) -> bool:
        """False if the map draws or rounds its result, so that its derivative says nothing.

        False too if that is unknown.
        """
        return self.recorded.dependence.stepped is False

    @property
    def has_borders(self) -> bool:
        return bool(self.recorded.hazards.borders) and self._has_slopes

    @property
    def needs_slope_check(self) -> bool:
        """Whether autodiff's slope may not be the map's, so that differences have to confirm it."""
        return self.recorded.hazards.unreliable is not False and self._has_slopes

    @property
    def has_roots(self) -> bool:
        """Whether it takes a real power, which may have an infinite slope at zero."""
        operations = self.recorded.operations
        return operations is None or not operations.isdisjoint(("pow", "sqrt", "cbrt"))

    @property
    def _has_slopes(self) -> bool:
        return self.differentiable and self.recorded.has_derivative

    def in_float32(self) -> "Map":
        """This map as it is now, for JAX's default precision."""
        return dataclasses.replace(self, recording=self.recorded.in_float32())

    def require_autonomous(self, task: str) -> None:
        given = {name for name, taken in (("t", self.takes_time), ("key", self.takes_key)) if taken}
        require_autonomous(self.name, given, task)

    def warn_of_undeclared_angles(self) -> None:
        """For an analysis that compares states, and so has to know which are the same."""
        wraps = self.recorded.dependence.wraps
        if wraps is not False and not self.declares_angles:
            verb = "wraps" if wraps else "may wrap"
            warn(
                f"{self.name} {verb} its state, as % does, but declares no angles, so the two "
                "sides of the cut count as far apart and the answer may be wrong. Use "
                "jaxmaps.Model(f, modulo=2 * np.pi), with the map's own full turn, or one value "
                "per component with None for each that is no angle."
            )

    def _supplied(self, t: object, key: Array | None) -> dict[str, Any]:
        given = {"t": t} if self.takes_time else {}
        return given | ({"key": _any_key() if key is None else key} if self.takes_key else {})


class Prepared(NamedTuple):
    """A map made ready, with its start and the flat arrays of its parameters."""

    f: Map
    x: Array
    values: dict[str, Array]


def prepared(f: MapFunction, x0: State, params: object, dtype: DTypeLike | None = None) -> Prepared:
    """The map, its start and its parameters, in one float type: `dtype`, or their common one.

    `x0` is a state, a function of the parameters, or None for the model's own.
    """
    f = with_knowledge(f)
    # A model holds its signature, which is slow to read from a function.
    model = as_model(f)
    names, declares_angles = supplied(model), model.modulo is not None

    def attempt(kept: Kept) -> Prepared:
        parameters, given = Parameters.split(model, params, kept)
        check_names(model, parameters.trees)
        is_computed = callable(model.start if x0 is None else x0)
        own = parameters.joined(as_floats(0.0, given, dtype)[1]) if is_computed else {}
        space, start = StateSpace.split(starting_state(model, x0, own), kept, model)
        x, values = as_floats(start, given, dtype)
        blank = Map(space, parameters, None, "t" in names, "key" in names, declares_angles)
        example = x, values, blank._supplied(jax.ShapeDtypeStruct((), jnp.result_type(int)), None)
        step = _Step(f, space, parameters)
        recording = Recording(step, *example, source=f, name=function_name(f), made_from=step.parts)
        mapping = dataclasses.replace(blank, recording=recording, source=source_of(model))
        return Prepared(mapping, space.wrap(x), values)

    return in_first_accepted_form(attempt)


@dataclasses.dataclass(frozen=True, eq=False)
class _Step:
    f: MapFunction
    space: StateSpace
    parameters: Parameters

    @property
    def parts(self) -> list[object]:
        """All that decides what it computes, as plain values."""
        trees = [*self.parameters.trees.items(), ("", self.space.tree)]
        forms = [(name, tree.structure, tree.names, tree.others) for name, tree in trees]
        return [self.f, forms, repr(self.space.shapes), repr(self.parameters.entries)]

    def __call__(self, x: Array, values: Params, given: Params) -> Array:
        name = function_name(self.f)
        with explaining_tracing(name), explaining_unpacking(name, x.shape):
            result = self.f(self.space.unflatten(x), **self.parameters.joined(values), **given)
        wanted = "It must return the next state, like the one it was given."
        try:
            return self.space.flatten(result, "which").astype(x.dtype)
        except TypeError as error:
            raise ValueError(
                f"{name} returned {type(result).__name__}, not an array. {wanted}"
            ) from error
        except ValueError as error:
            found = str(error).removeprefix("which has ")
            raise ValueError(f"{name} returned {found} {wanted}") from None


def _any_key() -> Array:
    return jax.random.key(0, impl="threefry2x32")
