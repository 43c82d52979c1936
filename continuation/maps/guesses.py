"""The guess of a cycle, which is one of its points or a list of them all."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import DTypeLike

from continuation.maps.prepared import Map, prepared
from continuation.maps.recording import Recording
from continuation.maps.signatures import MapFunction, Params, State
from continuation.maps.states import StateSpace
from continuation.maps.trees import REFUSALS, Kept, Tree
from continuation.runtime.precision import as_floats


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
        if space.is_plain and not self.tree.is_array:
            return jnp.stack(list(self.arrays.values()), axis=1)
        return space.flatten(self.tree.joined(self.arrays), "a state", leading=1)


def prepared_for_cycle(
    f: MapFunction, guess: State, params: object, period: int, dtype: DTypeLike | None = None
) -> tuple[Map, Array, dict[str, Array]]:
    """As `prepared`, with the guess as rows: one point, or all `period` of them."""
    listed = _as_points(f, guess, params, period, dtype)
    if listed is not None:
        return listed
    mapping, x, values = prepared(f, guess, params, dtype)
    return mapping, x[None], values


def _as_points(
    f: MapFunction, guess: State, params: object, period: int, dtype: DTypeLike | None
) -> tuple[Map, Array, dict[str, Array]] | None:
    if period == 1 or guess is None or callable(guess):
        return None
    try:
        states = States.of(guess)
        if states.count != period:
            return None
        mapping, x, values = prepared(f, states.first, params, dtype)
        rows = states.rows(mapping.space)
    except REFUSALS:
        return None
    # A list of vectors, or of pytrees, is taken at its word.
    plainly = (states.tree.is_array and x.ndim) or (
        type(guess) is list and not states.tree.is_array
    )
    if not plainly and _couples_rows(f, *states, mapping, values):
        return None
    return mapping, mapping.space.wrap(rows.astype(x.dtype)), values


def _couples_rows(f: MapFunction, tree: Tree, arrays: Params, one: Map, values: Params) -> bool:
    """Whether the map takes the whole guess as one state too, and then mixes its rows."""

    def total(parts: Params) -> Array:
        result = f(tree.joined(parts), **one.parameters.joined(values))
        return functools.reduce(jnp.add, map(jnp.asarray, jax.tree.leaves(result)))

    try:
        whole = Recording(total, as_floats(0.0, arrays)[1], source=f, name="")
    except REFUSALS:
        return False
    return not whole.dependence.elementwise
