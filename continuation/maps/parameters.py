"""The parameters of a map as one flat dict of real arrays, which is all that analyses handle.

A pytree gives an array for each leaf, such as `p.r` or `c.imag`. One entry of an array, such as
`a[2]`, can be given a value of its own, and is then a parameter like any other.
"""

import dataclasses
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.typing import ArrayLike

from continuation.maps.signatures import MapFunction, Parameter, Params, defaults, parameter_names
from continuation.maps.trees import Kept, Tree
from continuation.numerics.arrays import EitherArray
from continuation.runtime.precision import as_dict
from continuation.runtime.text import suggest

_PART_OF = re.compile(r"(\w+)([.\[].*)")
_KEY = re.compile(r"""\[['"]?([^\W\d]\w*)['"]?\]""")
_INDICES = re.compile(r"(\[-?\d+(,-?\d+)*\])*")
_OF_COMPLEX = ("real", "imag")


class Entry(NamedTuple):
    """The place, in the array called `leaf`, that a name stands for."""

    leaf: str
    place: tuple[int, ...]


@jax.tree_util.register_pytree_node_class
class Values(dict[str, Any]):
    """Parameters to call a map with, which can also be asked for an entry such as `"a[2]"`."""

    def __init__(self, whole: Params | tuple[()] = (), entries: Params | tuple[()] = ()) -> None:
        super().__init__(whole)
        self.entries = dict(entries)

    def __missing__(self, name: str) -> Parameter:
        return self.entries[name]

    def tree_flatten(self) -> tuple[tuple[Params, Params], None]:
        return (dict(self), self.entries), None

    @classmethod
    def tree_unflatten(cls, _: None, parts: tuple[Params, Params]) -> "Values":
        return cls(*parts)


@dataclasses.dataclass(frozen=True, eq=False)
class Parameters:
    """How the flat arrays make up what the map takes."""

    trees: dict[str, Tree]
    entries: dict[str, Entry]

    @classmethod
    def split(
        cls, f: MapFunction, params: object, kept: Kept
    ) -> tuple["Parameters", dict[str, Any]]:
        """The form of `params`, and its arrays."""
        given = as_dict(params)
        parts = {name: base for name in given if (base := _base_of(name, f, given))}
        whole = {name: value for name, value in given.items() if name not in parts}
        whole |= {base: _base_value(name, base, f, given) for name, base in parts.items()}
        trees: dict[str, Tree] = {}
        values: dict[str, Any] = {}
        for name, value in whole.items():
            trees[name], arrays = _split(name, value, kept)
            values |= arrays
        entries = _entries(parts, values)
        for name, entry in entries.items():
            values[name] = _entry_value(name, given[name], values[entry.leaf], entry, kept)
        return cls(trees, entries), values

    def joined(self, values: Params, *, settings: bool = True) -> dict[str, Any]:
        """What the map is called with. A parameter that `values` lacks is left out."""
        values = dict(values)
        for name, (leaf, place) in self.entries.items():
            if name in values and leaf in values and name != leaf:
                values[leaf] = _with_entry(values[leaf], place, values[name])
        return {
            name: tree.joined({part: values[name + part] for part in tree.names}, settings=settings)
            for name, tree in self.trees.items()
            if all(name + part in values for part in tree.names)
        }

    def shown(self, values: Params) -> dict[str, Any]:
        """`joined` for a result: on the host, with plain numbers, and answering for its entries."""
        whole = {name: _plain(value) for name, value in self.joined(values).items()}
        whole = {name: whole[name] for name in [*values, *whole] if name in whole}
        entries = {name: _plain(values[name]) for name in self.entries if name in values}
        return Values(whole, entries) if entries else whole

    def gradient(self, slopes: Params) -> dict[str, Any]:
        """Derivatives by the flat arrays, in the form of the parameters."""
        named = {name: slopes[name] for name in self.entries}
        return self.joined(slopes, settings=False) | named

    def is_needed(self, name: str) -> bool:
        """Whether the array `name` must keep a fixed value, for its tree, even while it varies."""
        return name in self.entries and self.entries[name].leaf == name


def value_of(name: str, f: MapFunction, params: Params) -> Parameter:
    """The value that `params` gives to `name`, which may be an entry, or else None."""
    base = _base_of(name, f, params)
    if name in params or base is None:
        return params.get(name)
    if base not in params and base not in defaults(f):
        return None
    arrays = _split(base, _base_value(name, base, f, params), Kept.NAMED_TUPLES)[1]
    leaf, place = _entry(name, arrays)
    return arrays[leaf][place]


def base_name(name: str) -> str:
    """The parameter to which an entry belongs."""
    match = _PART_OF.fullmatch(name)
    return match[1] if match else name


def _split(name: str, value: Parameter, kept: Kept) -> tuple[Tree, dict[str, Any]]:
    tree, arrays = Tree.split(value, kept, f"parameter {name!r}")
    return tree, {name + suffix: array for suffix, array in arrays.items()}


def _base_of(name: str, f: MapFunction, given: Params) -> str | None:
    base = base_name(name) if isinstance(name, str) else name
    return base if base != name and (base in given or base in parameter_names(f)) else None


def _base_value(name: str, base: str, f: MapFunction, given: Params) -> Parameter:
    known = defaults(f) | dict(given)
    of_complex = [f"{base}.{part}" for part in _OF_COMPLEX]
    if base not in known and all(part in given for part in of_complex):
        return 0j
    if base not in known:
        raise ValueError(f"{name!r} is a part of {base}. Give the whole of {base} in params too.")
    is_real = isinstance(known[base], int | float)
    return complex(known[base]) if is_real and name in of_complex else known[base]


def _entries(names: Iterable[str], arrays: Mapping[str, Any]) -> dict[str, Entry]:
    entries = {name: _entry(name, arrays) for name in names}
    for name, entry in entries.items():
        if twins := [other for other in entries if other != name and entries[other] == entry]:
            raise ValueError(f"{name!r} and {twins[0]!r} are the same number. Keep one of them.")
    return entries


def _entry(name: str, arrays: Mapping[str, Any]) -> Entry:
    written = _KEY.sub(r".\1", name.replace(" ", ""))
    written = re.sub(r"((?:\[[-\d,]+\])+)(\.real|\.imag)$", r"\2\1", written)
    for text in (name, written):
        for leaf in sorted(arrays, key=len, reverse=True):
            if text.startswith(leaf) and _INDICES.fullmatch(text[len(leaf) :]):
                place = [int(index) for index in re.findall(r"-?\d+", text[len(leaf) :])]
                return Entry(leaf, _inside(name, place, leaf, arrays[leaf].shape))
    own = [leaf for leaf in arrays if base_name(leaf) == base_name(name)]
    raise ValueError(f"{base_name(name)} has no part {name!r}.{suggest(name, own)}")


def _inside(name: str, place: list[int], leaf: str, shape: tuple[int, ...]) -> tuple[int, ...]:
    pairs = list(zip(place, shape, strict=False))
    if len(place) > len(shape) or not all(-length <= index < length for index, length in pairs):
        raise ValueError(
            f"There is no {name}: {leaf} has shape {shape}, and entries are counted from 0."
        )
    return tuple(index % length for index, length in pairs)


def _entry_value(name: str, value: Parameter, whole: Any, entry: Entry, kept: Kept) -> Any:
    array = _split(name, value, kept)[1].get(name)
    wanted = whole.shape[len(entry.place) :]
    if array is None or array.shape not in ((), wanted):
        raise ValueError(f"{name} must be real and of shape {wanted}, not {value!r}.")
    return array


def _with_entry(whole: ArrayLike, place: tuple[int, ...], value: ArrayLike) -> EitherArray:
    # A selection, unlike `.at[].set`, can be replayed on scalars in a sweep.
    chosen = np.zeros(np.shape(whole), bool)
    chosen[place] = True
    on_device = isinstance(whole, jax.Array) or isinstance(value, jax.Array)
    return (jax.numpy if on_device else np).where(chosen, value, whole)


def _plain(value: Parameter) -> Parameter:
    is_number = isinstance(value, np.ndarray | np.generic) and not value.ndim
    return value.item() if is_number else value
