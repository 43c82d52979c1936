"""A user's pytree as real arrays by name, and back. States and parameters are both held so."""

import collections
import dataclasses
import enum
import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
from jax import lax

from continuation.numerics.arrays import EitherArray
from continuation.runtime.precision import as_array

R = TypeVar("R")

# Each step down a tree is by a "key", an "attribute" or an "index".
Path = tuple[tuple[str, Any], ...]

# What a function raises when it is given a state or a parameter in a form that it does not take.
REFUSALS = (AttributeError, IndexError, KeyError, TypeError, ValueError)


class Kept(enum.IntEnum):
    """What reaches a map as it was given, beyond dicts and registered classes.

    All else becomes an array of floats. A map gets the first of these forms that it accepts.
    """

    NOTHING = 0
    NAMED_TUPLES = 1
    WHOLE_NUMBERS = 2


def in_first_accepted_form(attempt: Callable[[Kept], R]) -> R:
    errors = []
    for kept in Kept:
        try:
            return attempt(kept)
        except REFUSALS as error:
            errors.append(error)
    raise errors[Kept.NAMED_TUPLES]


class Leaf(NamedTuple):
    """An array in a tree, and its position among all the leaves."""

    path: Path
    is_complex: bool
    position: int

    @property
    def names(self) -> list[str]:
        """Of its real arrays, as Python would reach them: `.layers[0].weight`, `.z.real`."""
        name = "".join(f".{key}" if isinstance(key, str) else f"[{key}]" for _, key in self.path)
        return [f"{name}.real", f"{name}.imag"] if self.is_complex else [name]


@dataclasses.dataclass(frozen=True, eq=False)
class Tree:
    """The form of a pytree. `others` holds its leaves that are not numbers, and None between."""

    structure: Any
    leaves: tuple[Leaf, ...]
    others: tuple[Any, ...]

    @classmethod
    def split(cls, value: object, kept: Kept, what: str) -> tuple["Tree", dict[str, Any]]:
        """The form of `value`, and its real arrays in the order in which they were written."""
        listed, structure = jax.tree.flatten_with_path(value, lambda node: _is_array(node, kept))
        leaves: list[Leaf] = []
        arrays: dict[str, Any] = {}
        others = [leaf for _, leaf in listed]
        paths = [tuple(map(_step, keys)) for keys, _ in listed]
        for position in _written_order(value, paths):
            if paths[position] and _is_setting(others[position], kept):
                continue
            array = as_array(others[position], what)
            leaf = Leaf(paths[position], array.dtype.kind == "c", position)
            parts = [array.real, array.imag] if leaf.is_complex else [array]
            arrays.update(zip(leaf.names, parts, strict=True))
            leaves.append(leaf)
            others[position] = None
        return cls(structure, tuple(leaves), tuple(others)), arrays

    @classmethod
    def from_outline(cls, outline: Sequence[Any]) -> "Tree":
        """A tree with dicts and NamedTuples in place of the user's own classes."""
        found = {tuple((str(how), key) for how, key in path): kind for path, kind in outline}
        zeros = {path: np.zeros((), "complex64" if c else "float32") for path, c in found.items()}
        return cls.split(_stand_in(zeros), Kept.NAMED_TUPLES, "the file")[0]

    @property
    def outline(self) -> list[Any]:
        """What a file can hold of this tree."""
        return [[leaf.path, leaf.is_complex] for leaf in self.leaves]

    @property
    def names(self) -> list[str]:
        return [name for leaf in self.leaves for name in leaf.names]

    @property
    def is_array(self) -> bool:
        return self.names == [""]

    def joined(self, arrays: Mapping[str, Any], *, settings: bool = True) -> Any:
        """The user's form of `arrays`, with None for its other leaves unless `settings`."""
        if self.is_array:
            return arrays[""]
        values = [other if settings else None for other in self.others]
        for leaf in self.leaves:
            parts = [arrays[name] for name in leaf.names]
            values[leaf.position] = _complex(*parts) if leaf.is_complex else parts[0]
        value = jax.tree.unflatten(self.structure, values)
        if type(value) is dict:
            return {leaf.path[0][1]: None for leaf in self.leaves} | value
        return value


def _complex(real: EitherArray, imaginary: EitherArray) -> EitherArray:
    if isinstance(real, jax.Array) or isinstance(imaginary, jax.Array):
        return lax.complex(*jax.numpy.broadcast_arrays(real, imaginary))
    value = np.asarray(real + 0j * np.zeros_like(imaginary))
    value.imag = imaginary
    return value[()]


def _is_array(node: object, kept: Kept) -> bool:
    """Whether `node` is read as one array: a list or tuple of numbers of one shape."""
    return node is None or (isinstance(node, list | tuple) and _shape(node, kept) is not None)


def _shape(node: object, kept: Kept) -> tuple[int, ...] | None:
    if hasattr(node, "_fields") and kept >= Kept.NAMED_TUPLES:
        return None
    if not isinstance(node, list | tuple):
        return getattr(node, "shape", ()) if _is_number(node) else None
    shapes = {_shape(part, kept) for part in node} or {()}
    return (len(node), *shape) if len(shapes) == 1 and (shape := shapes.pop()) is not None else None


def _is_number(node: object) -> bool:
    return isinstance(node, numbers.Number) or (hasattr(node, "shape") and not callable(node))


def _is_setting(leaf: object, kept: Kept) -> bool:
    """Whether a leaf inside a tree is passed on untouched, as an activation function is."""
    if isinstance(leaf, list | tuple):
        return False
    if not _is_number(leaf):
        return not dataclasses.is_dataclass(leaf) or callable(leaf)
    kind = np.dtype(type(leaf)) if isinstance(leaf, int) else getattr(leaf, "dtype", None)
    return kept >= Kept.WHOLE_NUMBERS and getattr(kind, "kind", "f") in "biu"


def _step(key: Any) -> tuple[str, Any]:
    if hasattr(key, "name"):
        return "attribute", key.name
    if isinstance(key, jax.tree_util.DictKey):
        return "key", key.key
    return "index", key.idx if hasattr(key, "idx") else key.key


def _written_order(value: Any, paths: list[Path]) -> list[int]:
    """JAX sorts the keys of a dict, but a user counts components as they wrote them."""
    if type(value) is not dict:
        return list(range(len(paths)))
    rank = {key: index for index, key in enumerate(value)}
    return sorted(range(len(paths)), key=lambda position: rank[paths[position][0][1]])


def _stand_in(leaves: Mapping[Path, Any]) -> Any:
    if () in leaves:
        return leaves[()]
    groups: dict[Any, dict[Path, Any]] = {}
    for path, leaf in leaves.items():
        groups.setdefault(path[0][1], {})[path[1:]] = leaf
    parts = {key: _stand_in(group) for key, group in groups.items()}
    how = next(iter(leaves), (("key", None),))[0][0]
    if how == "attribute":
        return collections.namedtuple("Record", parts, rename=True)(*parts.values())  # type: ignore[call-arg]
    return parts
