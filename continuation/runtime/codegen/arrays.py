"""One cell's arrays, flat and in row order.

A small array is a list of values, so slicing or reversing it costs nothing. A large one is a
formula for any element, which is computed in the loop that wants it, or a view of scratch memory.
"""

import abc
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from continuation.runtime.codegen import values
from continuation.runtime.codegen.graph import Declined, Statement, current
from continuation.runtime.codegen.regions import Turn, counted
from continuation.runtime.codegen.values import BOOL, INDEX, Value, constant, converted, spread

# The positions of an array's elements are listed here, in NumPy.
_LARGEST_ARRAY = 2**22
# A formula calls those that it is made of, and Python limits the depth of calls.
_DEEPEST_FORMULA = 32

Index = Any  # An int, or a `Value` of the type `INDEX`.


class Array(abc.ABC):
    size: int
    dtype: np.dtype
    varies: bool
    depth = 0

    @abc.abstractmethod
    def at(self, index: Index) -> Value:
        """The caller must ensure that `index` is in range."""

    @property
    def reads(self) -> frozenset["Stored"]:
        """The memory that a loop over the elements would read."""
        return frozenset()


class Elements(Array):
    def __init__(self, elements: Sequence[Value], dtype: np.dtype | None = None) -> None:
        self.elements, self.size = elements, len(elements)
        self.dtype = elements[0].dtype if dtype is None else dtype
        self.varies = any(x.varies for x in elements)

    def at(self, index: Index) -> Value:
        return stored(self).at(index) if isinstance(index, Value) else self.elements[index]


class Formula(Array):
    """`element(index)`, which reads the `sources` at that index alone."""

    def __init__(
        self, size: int, element: Callable[[Index], Value], sources: Sequence[Array] = ()
    ) -> None:
        self.size, self._element = size, element
        self._reads = frozenset().union(*(x.reads for x in sources))
        self.depth = 1 + max((x.depth for x in sources), default=0)
        first = self.at(0)
        self.dtype, self.varies = first.dtype, first.varies or any(x.varies for x in sources)

    def at(self, index: Index) -> Value:
        if copy := current().known(("stored", self)):
            return copy.at(index)
        key = self, getattr(index, "name", index)
        return current().once(key, functools.partial(self._element, index))

    @property
    def reads(self) -> frozenset["Stored"]:
        return self._reads


@dataclasses.dataclass(frozen=True, eq=False)
class Stored(Array):
    """The elements at these `offsets` in scratch memory, once they have been `written`."""

    offsets: np.ndarray
    dtype: np.dtype
    varies: bool
    written: Statement

    @classmethod
    def blank(cls, size: int, dtype: np.dtype, varies: bool = True) -> "Stored":
        """New memory, which holds nothing yet."""
        graph = current()
        stride = dtype.itemsize * (graph.lanes if varies else 1)
        offsets = graph.allocate(size * stride) + stride * np.arange(size)
        return cls(offsets, dtype, varies, graph.regions[0].start)

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", len(self.offsets))

    @property
    def reads(self) -> frozenset["Stored"]:
        return frozenset([self])

    @functools.cached_property
    def stride(self) -> int | None:
        """The bytes from each element to the next, if they are evenly spaced."""
        steps = np.diff(self.offsets)
        return None if np.any(steps != steps[:1]) else int(steps[:1].sum())

    def after(self, *statements: Statement) -> "Stored":
        return dataclasses.replace(self, written=current().statement("", *statements))

    def at(self, index: Index) -> Value:
        address, kept = self._address(index), _as_kept(self.dtype)
        varies = self.varies or address.varies
        kind, align = values.type_of(kept, varies), kept.itemsize // (1 + (kept.kind == "c"))
        if not address.varies:
            text = f"load {kind}, ptr {address.name}, align {align}"
        elif kept.kind == "c":
            return values.pair(*(part.at(index) for part in self._parts()))
        else:
            name, types, given = _by_lane("gather", Value(kept, True), address)
            current().declarations.add(f"declare {kind} {name}({types}, {kind})")
            text = f"call {kind} {name}({given}, {kind} poison)"
        text += f" ; after {self.written.name}"
        return converted(values.instruction(text, kept, varies, address, self.written), self.dtype)

    def store(self, index: Index, x: Value) -> Statement:
        """The caller must ensure that `index` is in range."""
        assert x.dtype == self.dtype and (self.varies or not x.varies)
        address, x = self._address(index), converted(x, _as_kept(self.dtype))
        x = spread(x) if self.varies else x
        if not address.varies:
            text = f"store {x.typed}, ptr {address.name}, align 1"
        elif x.dtype.kind == "c":
            both = zip(self._parts(), values.parts(x), strict=True)
            return current().statement("", *(part.store(index, y) for part, y in both))
        else:
            name, types, given = _by_lane("scatter", x, address)
            current().declarations.add(f"declare void {name}({x.type}, {types})")
            text = f"call void {name}({x.typed}, {given})"
        return current().statement(text, x, address, self.written)

    def _address(self, index: Index) -> Value:
        graph = current()
        if not isinstance(index, Value):
            offset = constant(self.offsets[index], INDEX)
        elif self.stride is None:
            offset = table(self.offsets).at(index)
        else:
            offset = index * self.stride + int(self.offsets[0])
        if offset.varies and self.varies:
            lanes = ", ".join(f"i64 {lane * self.dtype.itemsize}" for lane in range(graph.lanes))
            offset = values.instruction(f"add {offset.typed}, <{lanes}>", INDEX, True, offset)
        text = f"getelementptr i8, ptr %scratch, {offset.typed}"
        return values.instruction(text, INDEX, offset.varies, offset)

    def _parts(self) -> list["Stored"]:
        """A complex element is its real part in every lane, and then its imaginary part."""
        real = values.real_type(self.dtype)
        gap = real.itemsize * (current().lanes if self.varies else 1)
        return [Stored(self.offsets + k * gap, real, self.varies, self.written) for k in (0, 1)]


def _as_kept(dtype: np.dtype) -> np.dtype:
    """LLVM would pack truth values eight to a byte."""
    return np.dtype(np.uint8) if dtype == BOOL else dtype


def _by_lane(action: str, x: Value, addresses: Value) -> tuple[str, str, str]:
    """For LLVM's gather or scatter: its name, and the types and arguments that both have."""
    lanes = current().lanes
    pointers, flags = f"<{lanes} x ptr>", f"<{lanes} x i1>"
    given = f"{pointers} {addresses.name}, i32 1, {flags} splat (i1 true)"
    name = f"@llvm.masked.{action}.{values.suffix(x)}.v{lanes}p0"
    return name, f"{pointers}, i32, {flags}", given


def is_small(size: int) -> bool:
    return size <= current().written_out


def require_listable(size: int) -> None:
    if size > _LARGEST_ARRAY:
        raise Declined("arrays this large")


def dtype_of(kind: Any) -> np.dtype:
    """The type in which an array of JAX's is held. A key is its two words, in one."""
    if str(kind.dtype) == "key<fry>":
        return np.dtype(np.uint64)
    if not isinstance(kind.dtype, np.dtype) or kind.dtype.char not in "?bBhHiIlLqQfdFD":
        raise Declined(f"the type {kind.dtype}")
    return kind.dtype


def table(numbers: np.ndarray) -> Stored:
    """Numbers that are known now, in memory."""

    def new() -> Stored:
        place = Stored.blank(numbers.size, numbers.dtype, varies=False)
        current().tables[int(place.offsets[0])] = numbers.ravel()
        return place

    return current().once((numbers.dtype, numbers.tobytes()), new)


def known(numbers: np.ndarray) -> Array:
    if not is_small(numbers.size):
        return table(numbers)
    return Elements([constant(x, numbers.dtype) for x in numbers.ravel().tolist()], numbers.dtype)


def zeros(size: int, dtype: np.dtype) -> Array:
    return tabulated(size, lambda _: constant(0, dtype)) if size else Elements([], dtype)


def copy(source: Array, target: Stored, start: Index = 0) -> list[Statement]:
    """The statements that write `source` into `target`, from the index `start` on."""

    def element(index: Index) -> Statement:
        return target.store(start + index, source.at(index))

    if isinstance(source, Elements) or is_small(source.size):
        return [element(index) for index in range(source.size)]
    return [counted(source.size, [], lambda index, _: Turn(stores=[element(index)])).statement]


def copied(source: Array, varies: bool) -> Stored:
    target = Stored.blank(source.size, source.dtype, varies)
    return target.after(*copy(source, target))


def stored(source: Array) -> Stored:
    if isinstance(source, Stored):
        return source
    return current().once(("stored", source), lambda: copied(source, source.varies))


def tabulated(size: int, element: Callable[[Index], Value], *sources: Array) -> Array:
    """The array of `element(index)`, which reads the `sources` at that index alone."""
    if is_small(size):
        return Elements([element(index) for index in range(size)])
    formula = Formula(size, element, sources)
    return stored(formula) if formula.depth > _DEEPEST_FORMULA else formula


def computed(size: int, elements: Callable[[Index], Sequence[Value]]) -> list[Stored]:
    """Several arrays, made now in one loop. Either all elements of one vary, or none does."""
    targets: list[Stored] = []

    def turn(index: Value, _: object) -> Turn:
        found = elements(index)
        targets[:] = [Stored.blank(size, x.dtype, x.varies) for x in found]
        return Turn(stores=[one.store(index, x) for one, x in zip(targets, found, strict=True)])

    loop = counted(size, [], turn).statement
    return [target.after(loop) for target in targets]


def pointwise(function: Callable[..., Value], *arrays: Array) -> Array:
    """`function` of the elements at each index. An array of one element serves for all."""
    size = max(x.size for x in arrays)

    def element(index: Index) -> Value:
        return function(*(x.at(index if x.size > 1 else 0) for x in arrays))

    return tabulated(size, element, *(x for x in arrays if x.size == size))


def rearranged(sources: Sequence[Array], positions: np.ndarray) -> Array:
    """The elements at `positions` in the `sources`, which are counted as if laid end to end."""
    positions, starts = positions.ravel(), np.cumsum([0, *(x.size for x in sources)])
    if len(positions) == sources[0].size and np.array_equal(positions, np.arange(len(positions))):
        return sources[0]
    if is_small(len(positions)) or np.all(positions == positions[0]):
        some = positions[: current().written_out]
        owners = np.searchsorted(starts, some, side="right") - 1
        places = zip(owners.tolist(), (some - starts[owners]).tolist(), strict=True)
        found = [sources[owner].at(index) for owner, index in places]
        if not is_small(len(positions)):
            return Formula(len(positions), lambda _: found[0])
        return Elements(found, sources[0].dtype)
    varies = any(x.varies for x in sources)
    views = [stored(x) if x.varies == varies else copied(x, varies) for x in sources if x.size]
    offsets = np.concatenate([view.offsets for view in views])[positions]
    joined = Stored(offsets, views[0].dtype, varies, views[0].written)
    return joined.after(*(view.written for view in views))


def padded(x: np.ndarray, filler: Any, padding_config: Sequence[Any]) -> np.ndarray:
    """JAX's pad, for an array of NumPy's."""
    for axis, (low, high, between) in enumerate(padding_config):
        count = x.shape[axis]
        places = np.arange(low + count + max(count - 1, 0) * between + high) - low
        source, past = np.divmod(places, between + 1)
        source[(past != 0) | (source < 0) | (source >= count)] = count
        x = np.insert(x, count, filler, axis).take(source, axis)
    return x


def moved(source: Array, shape: Sequence[int], move: Callable[[np.ndarray], np.ndarray]) -> Array:
    """`source`, in `shape`, rearranged as `move` does to an array of NumPy's."""
    return rearranged([source], move(np.arange(source.size).reshape(shape)))
