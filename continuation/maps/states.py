"""The state space of a map: all that an analysis may assume about a state.

Analyses hold a state as one real array, and subtract, wrap and compare states only through here.
"""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax import Array, lax

from continuation.maps.model import Model
from continuation.maps.names import in_order
from continuation.maps.signatures import Params, State, function_name
from continuation.maps.trees import Kept, Tree
from continuation.numerics.arrays import AnArray, EitherArray
from continuation.runtime.precision import as_array
from continuation.runtime.text import suggest

# One number for all components, or one for each.
Each = float | tuple[float, ...]


@dataclasses.dataclass(frozen=True)
class StateSpace:
    """A plain array keeps its `shape`. Any other state is held as a vector of its components.

    `modulo` is 0 for a component that is no angle. An angle runs from `origin` for one turn.
    `labels` are the names that a model gives to the components.
    Spaces that are equal give the same arithmetic, whatever their components are called.
    """

    shape: tuple[int, ...]
    tree: Tree = dataclasses.field(compare=False)
    shapes: tuple[tuple[int, ...], ...] = dataclasses.field(compare=False)
    low: Each = -math.inf
    high: Each = math.inf
    extinct_below: Each | None = None
    modulo: Each = 0.0
    origin: Each = 0.0
    labels: tuple[str, ...] = dataclasses.field(default=(), compare=False)

    @classmethod
    def of(cls, state: State, kept: Kept = Kept.NAMED_TUPLES) -> "StateSpace":
        """The space of states like this one, with no limits and no angles."""
        tree, arrays = Tree.split(state, min(kept, Kept.NAMED_TUPLES), "the state")
        if len(tree.leaves) < len(tree.others):
            raise TypeError(f"the state must be made of numbers, not {state!r}.")
        return cls.with_form(tree, tuple(array.shape for array in arrays.values()))

    @classmethod
    def with_form(cls, tree: Tree, shapes: tuple[tuple[int, ...], ...]) -> "StateSpace":
        return cls(shapes[0] if tree.is_array else (sum(map(math.prod, shapes)),), tree, shapes)

    @classmethod
    def split(cls, start: State, kept: Kept, model: Model) -> tuple["StateSpace", Array]:
        """The space of `model` for states like `start`, and `start` as analyses hold it."""
        space = cls.of(start, kept)
        if space.size == 0:
            raise ValueError("The state is empty. Give x0 at least one component.")
        return space.described_by(model), space.flatten(start, "the state")

    def described_by(self, model: Model) -> "StateSpace":
        """This space, with the names, limits and angles of `model`."""
        return self.named(model.names or (), function_name(model))._limited_by(model)

    def named(self, labels: Sequence[str], owner: str) -> "StateSpace":
        if labels and len(labels) != self.size:
            listed = ", ".join([*labels[:6], "..."] if len(labels) > 7 else labels)
            raise ValueError(
                f"{owner} has the components ({listed}), but the state has shape {self.shape}. "
                "Give a start with one value per component."
            )
        return dataclasses.replace(self, labels=tuple(labels)) if labels else self

    def _limited_by(self, model: Model) -> "StateSpace":
        each = functools.partial(self.per_component, owner=function_name(model))
        low = each(model.valid_range[0], "limits", -math.inf)
        high = each(model.valid_range[1], "limits", math.inf)
        if not np.all(low < high):
            raise ValueError(f"valid_range {model.valid_range} is empty. Give (low, high).")
        modulo = each(model.modulo, "a modulo", 0.0)
        is_angle = modulo > 0
        # A range that holds a whole turn only says where the turn begins.
        whole = is_angle & (high - low >= (1 - 1e-6) * modulo)
        threshold = None
        if model.extinct_below is not None and not np.all(is_angle):
            threshold = np.where(is_angle, np.inf, each(model.extinct_below, "limits", math.inf))
        return dataclasses.replace(
            self.with_angles(modulo, np.where(is_angle & np.isfinite(low), low, 0.0)),
            low=_compact(np.where(whole, -np.inf, low)),
            high=_compact(np.where(whole, np.inf, high)),
            extinct_below=None if threshold is None else _compact(threshold),
        )

    def with_angles(self, modulo: np.ndarray, origin: np.ndarray) -> "StateSpace":
        return dataclasses.replace(self, modulo=_compact(modulo), origin=_compact(origin))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_plain(self) -> bool:
        """Whether the user's state is one real array."""
        return self.tree.is_array

    @functools.cached_property
    def names(self) -> list[str]:
        """Of each component: `prey`, `ages[2]`, `z.real`. Empty if they have only numbers."""
        if self.labels or self.is_plain:
            return list(self.labels)
        return [
            name.removeprefix(".") + (f"[{','.join(map(str, index))}]" if index else "")
            for name, shape in zip(self.tree.names, self.shapes, strict=True)
            for index in np.ndindex(shape)
        ]

    def index(self, component: str) -> int | None:
        """The position of a component that is given by its name or its number."""
        if component in self.names:
            return self.names.index(component)
        return int(component) if component.isdecimal() and int(component) < self.size else None

    def flatten(self, state: State, what: str, leading: int = 0) -> Array:
        """A state, or states along `leading` axes, as analyses hold them."""
        if self.is_plain and self.labels and isinstance(state, Mapping):
            rows = jnp.moveaxis(as_array(in_order(self.labels, state, what), what), 0, -1)
            if rows.ndim != leading + 1:
                raise ValueError(f"{what} must have one number for each component.")
            return rows.reshape((*rows.shape[:-1], *self.shape))
        if self.is_plain:
            tree, arrays = Tree.split(state, Kept.NOTHING, what)
        else:
            tree, arrays = Tree.split(self._in_form(state), Kept.NAMED_TUPLES, what)
        for leaf in self.tree.leaves:
            if leaf.is_complex and (name := leaf._replace(is_complex=False).names[0]) in arrays:
                real = arrays.pop(name)
                arrays.update(zip(leaf.names, (real, jnp.zeros_like(real)), strict=True))
        shapes = {name: array.shape[leading:] for name, array in arrays.items()}
        if shapes != dict(zip(self.tree.names, self.shapes, strict=True)):
            raise ValueError(f"{what} {self._mismatch(tree, shapes)}")
        parts = [arrays[name] for name in self.tree.names]
        if self.is_plain:
            return parts[0]
        flat = [one.reshape(*one.shape[:leading], math.prod(one.shape[leading:])) for one in parts]
        return jnp.concatenate(flat, -1)

    def unflatten(self, x: EitherArray) -> State:
        """The user's form of `x`. Any leading axes come first in each of its arrays."""
        if self.is_plain:
            return x
        ends = np.cumsum([math.prod(shape) for shape in self.shapes]).tolist()
        arrays = {
            name: x[..., end - math.prod(shape) : end].reshape((*x.shape[:-1], *shape))[()]
            for name, shape, end in zip(self.tree.names, self.shapes, ends, strict=True)
        }
        return self.tree.joined(arrays)

    def each(self, values: Each) -> np.ndarray:
        """One of this space's fields, in the shape of a state."""
        return np.broadcast_to(values, self.size).reshape(self.shape)

    @property
    def has_angles(self) -> bool:
        return self.modulo != 0

    def difference(self, a: AnArray, b: EitherArray) -> AnArray:
        """a - b, the shorter way round for an angle."""
        return shortest(a - b, self.each(self.modulo)) if self.has_angles else a - b

    def wrap(self, x: AnArray, slack: float = 0.0) -> AnArray:
        """`x` with each angle in its turn. Within `slack` turns of the end is at the start."""
        if not self.has_angles:
            return x
        return wrapped(x, self.each(self.modulo), self.each(self.origin), slack)

    def settled(self, x: AnArray) -> AnArray:
        """`wrap` for a state that was solved for, where an angle of -1e-16 is no whole turn."""
        return self.wrap(x, slack=100 * float(jnp.finfo(x.dtype).eps))

    def solution(self, x: AnArray) -> State:
        """The user's form of a state that was solved for."""
        return self.unflatten(self.settled(x))

    def allows(self, x: Array) -> Array:
        """Whether `x` is inside the valid range and not extinct."""
        inside = jnp.all((x >= self.each(self.low)) & (x <= self.each(self.high)))
        if self.extinct_below is None:
            return inside
        return inside & ~jnp.all(x <= self.each(self.extinct_below))

    def typical_size(self, guess: AnArray) -> AnArray:
        """Of each component: a radian for an angle, and otherwise that of the guess.

        One that is guessed as zero, to rounding, borrows the size of the others.
        """
        xp, eps = guess.__array_namespace__(), float(jnp.finfo(guess.dtype).eps)
        radians = (self.each(self.modulo) / (2 * math.pi)).astype(guess.dtype)
        sizes = xp.where(radians > 0, radians, xp.abs(guess))
        largest = xp.max(sizes)
        is_zero = (sizes <= 1000 * eps * xp.maximum(largest, 1)) & (radians == 0)
        return xp.where(is_zero, xp.where(xp.all(is_zero), 1, largest), sizes)

    def per_component(self, given: State, what: str, default: float, owner: str) -> np.ndarray:
        """A number, a sequence or a dict by name, as a vector. None stands for `default`."""
        if isinstance(given, Mapping):
            return self._by_name(given, what, default, owner)
        listed = given if isinstance(given, list | tuple) else np.ravel(given).tolist()
        values = np.array([default if value is None else value for value in listed], float)
        if not isinstance(given, list | tuple) and np.ndim(given) == 0:
            return np.broadcast_to(values, self.size)
        if len(self.shape) > 1 and values.shape == self.shape[-1:]:
            return np.broadcast_to(values, self.shape).ravel()
        if values.size != self.size:
            raise ValueError(
                f"{owner} has {what} for {values.size} components, but the state has shape "
                f"{self.shape}. Give a start with one value per component."
            )
        # JAX sorts a dict that passes through jit, which would silently pair them otherwise.
        if (positions := [leaf.position for leaf in self.tree.leaves]) != sorted(positions):
            raise ValueError(
                f"The state is a dict, which has no dependable order. Give {owner} {what} by "
                f"name, as in {{{self.names[0]!r}: {listed[0]!r}}}."
            )
        return values.ravel()

    def _by_name(self, given: Params, what: str, default: float, owner: str) -> np.ndarray:
        values = np.full(self.size, default)
        # A name covers all that begin with it, so the longer ones come later and prevail.
        for name, value in sorted(_flat_items(given), key=lambda item: len(item[0])):
            starts = (f"{name}.", f"{name}[")
            where = [i for i, own in enumerate(self.names) if own == name or own.startswith(starts)]
            if not where:
                raise ValueError(
                    f"{owner} has {what} for {name!r}, which is no component of the state."
                    f"{suggest(name, self.names[:20])}"
                )
            if np.size(value) not in (1, len(where)):
                raise ValueError(
                    f"{owner} has {what} for {np.size(value)} components of {name}, which has "
                    f"{len(where)}."
                )
            values[where] = [default if one is None else one for one in np.ravel(value)]
        return values

    def _in_form(self, state: State) -> State:
        """A map of a NamedTuple may return a plain tuple, in the order of the fields."""
        fields = [leaf.path[0] for leaf in self.tree.leaves if leaf.path]
        names = list(dict.fromkeys(key for how, key in fields if how == "attribute"))
        if type(state) in (list, tuple) and names and len(state) == len(names):
            return dict(zip(names, state, strict=True))
        return state

    def _mismatch(self, tree: Tree, shapes: Mapping[str, tuple[int, ...]]) -> str:
        complexes = [sum(leaf.is_complex for leaf in one.leaves) for one in (tree, self.tree)]
        if complexes[0] > complexes[1]:
            return "has complex numbers where the start is real. Give a complex start, such as 0j."
        own = dict(zip(self.tree.names, self.shapes, strict=True))
        return f"has {_in_words(shapes)}, but a state has {_in_words(own)}."


def shortest(gap: AnArray, modulo: np.ndarray) -> AnArray:
    """`gap` less the nearest whole number of turns, where `modulo` is not 0."""
    if not np.any(modulo):
        return gap
    turn, per_turn = _turns(modulo, gap.dtype)
    return gap - turn * gap.__array_namespace__().round(gap * per_turn)


def wrapped(x: AnArray, modulo: np.ndarray, origin: np.ndarray, slack: float = 0.0) -> AnArray:
    """`x` from `origin` up to one turn further, where `modulo` is not 0. Its derivative is 1."""
    if not np.any(modulo):
        return x
    xp, (turn, per_turn) = x.__array_namespace__(), _turns(modulo, x.dtype)
    start = np.asarray(origin, x.dtype)
    y = x - turn * xp.floor((x - start) * per_turn)
    # Rounding can leave a result on the wrong side of either end.
    stray = xp.where(((y < start) | (y >= start + turn * (1 - slack))) & (turn > 0), y - start, 0)
    return y - (lax.stop_gradient(stray) if isinstance(stray, jax.Array) else stray)


def _turns(modulo: np.ndarray, dtype: npt.DTypeLike) -> tuple[np.ndarray, np.ndarray]:
    per_turn = np.where(modulo > 0, 1 / np.where(modulo > 0, modulo, 1), 0)
    return np.asarray(modulo, dtype), np.asarray(per_turn, dtype)


def _compact(values: np.ndarray) -> Each:
    return float(values[0]) if np.all(values == values[0]) else tuple(values.tolist())


def _flat_items(given: Params) -> list[tuple[str, Any]]:
    items = []
    for name, value in given.items():
        inner = _flat_items(value) if isinstance(value, Mapping) else [("", value)]
        items += [(f"{name}.{part}".rstrip("."), one) for part, one in inner]
    return items


def _in_words(shapes: Mapping[str, tuple[int, ...]]) -> str:
    if list(shapes) == [""]:
        return f"shape {shapes['']}"
    parts = [n.removeprefix(".") + (f" of shape {s}" if s else "") for n, s in shapes.items()]
    return f"the parts ({', '.join(parts)})"
