"""The guess of a cycle, which is one of its points or a list of them all."""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from continuation.maps.prepared import Prepared, prepared
from continuation.maps.recording import Recording
from continuation.maps.signatures import MapFunction, Params, State
from continuation.maps.states import StateSpace
from continuation.maps.trees import REFUSALS, Kept, Tree
from continuation.runtime.precision import as_floats

R = TypeVar("R")


class States(NamedTuple):
    """Several states in a user's form: a list of them, or one whose arrays have a row for each."""

    tree: Tree
    arrays: dict[str, Array]

    @classmethod
    def of(cls, states: State) -> "States":
        if type(states) in (list, tuple) and states:
            one = Tree.split(states[0], Kept.NAMED_TUPLES, "a state")[0]
            if one.leaves and one.leaves[0].path:
                each = [Tree.split(state, Kept.NAMED_TUPLES, "a state")[1] for state in states]
                return cls(one, {n: jnp.stack([parts[n] for parts in each]) for n in one.names})
        return cls(*Tree.split(states, Kept.NAMED_TUPLES, "a state"))

    @property
    def count(self) -> int:  # type: ignore[override]
        """How many there are, or 0 if the arrays do not agree on that."""
        lengths = {len(array) if array.ndim else 0 for array in self.arrays.values()}
        return lengths.pop() if len(lengths) == 1 else 0

    @property
    def first(self) -> State:
        return self.tree.joined({name: array[0] for name, array in self.arrays.items()})

    def rows(self, space: StateSpace) -> Array:
        states = self.tree.joined(self.arrays)
        is_by_name = space.labels and isinstance(states, Mapping)
        if space.is_plain and not (self.tree.is_array or is_by_name):
            return jnp.stack(list(self.arrays.values()), axis=1)
        return space.flatten(states, "a state", leading=1)


def prepared_for_cycle(
    f: MapFunction, guess: State, params: object, period: int, dtype: DTypeLike | None = None
) -> Prepared:
    """As `prepared`, with the guess as rows: one point, or all `period` of them."""
    may_be_list = period > 1 and guess is not None and not callable(guess)
    states, whole = _unless_refused(States.of, guess) if may_be_list else None, None

    def from_rows(states: States) -> Prepared:
        mapping, x, values = prepared(f, states.first, params, dtype)
        rows = states.rows(mapping.space).astype(x.dtype)
        return Prepared(mapping, mapping.space.wrap(rows), values)

    if states and states.count == period:
        # A list of vectors or of pytrees is a list of points. Two numbers may also be one point.
        is_list = states.arrays[""].ndim > 1 if states.tree.is_array else type(guess) is list
        whole = None if is_list else _unless_refused(prepared, f, guess, params, dtype)
        by_rows = whole is None or _acts_on_each_row(f, states, whole)
        if by_rows is not False and (listed := _unless_refused(from_rows, states)):
            if by_rows is None:
                raise ValueError(
                    f"It is unknown whether this guess is one state or {period} points. For a "
                    "scalar map give one number, and otherwise a list of all the points."
                )
            return listed
    whole = whole or prepared(f, guess, params, dtype)
    return whole._replace(x=jax.lax.expand_dims(whole.x, [0]))


def _unless_refused(function: Callable[..., R], *arguments: object, **named: object) -> R | None:
    try:
        return function(*arguments, **named)
    except REFUSALS:
        return None


def _acts_on_each_row(f: MapFunction, states: States, whole: Prepared) -> bool | None:
    """Whether a map that takes the `whole` guess as one state never mixes its rows."""

    def total(parts: Params) -> Array:
        result = f(states.tree.joined(parts), **whole.f.parameters.joined(whole.values))
        return functools.reduce(jnp.add, map(jnp.asarray, jax.tree.leaves(result)))

    if states.tree.is_array:
        return whole.f.recorded.dependence.elementwise
    # Flattening a pytree would itself count as mixing.
    summed = _unless_refused(Recording, total, as_floats(0.0, states.arrays)[1], source=f, name="")
    return summed is None or summed.dependence.elementwise
