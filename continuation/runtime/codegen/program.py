"""What `jit(vmap(f))` does, as generated code that takes and gives NumPy arrays."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from continuation.runtime.codegen import arrays, machine
from continuation.runtime.codegen.arrays import Stored
from continuation.runtime.codegen.graph import ALIGNMENT, Declined, current, new_graph
from continuation.runtime.codegen.translation import translate
from continuation.runtime.codegen.values import real_type
from continuation.runtime.internals import jaxprs
from continuation.runtime.internals.jaxprs import REARRANGING, Jaxpr
from continuation.runtime.precision import in_64_bits

# Written out, an array runs up to twice as fast as in loops, but each element of each operation
# adds about a tenth of a millisecond of compiling.
MOST_WRITTEN_OUT = 128
_WRITTEN_OUT, _MOST_ELEMENTS_IN_ALL = (MOST_WRITTEN_OUT, 32, 8), 6000


class Traced(NamedTuple):
    """The first `shared` inputs are the same for every cell. The results have a `structure`."""

    jaxpr: Jaxpr
    shared: int
    structure: Any


class _Block(NamedTuple):
    """Arrays side by side in scratch memory, as the fields of a `record`.

    Any lanes come last, and a complex number is two real ones.
    """

    span: machine.Span
    record: np.dtype
    kinds: Sequence[Any]

    def fields(self, records: np.ndarray) -> list[tuple[np.ndarray, Any]]:
        """Each with the kind of array that it holds."""
        names = self.record.names or ()
        return [(records[name], kind) for name, kind in zip(names, self.kinds, strict=True)]


def _block(kinds: Sequence[Any], varies: bool) -> tuple[_Block, list[Stored]]:
    graph, start = current(), current().scratch_size
    places, formats, offsets = [], [], []
    for kind in kinds:
        dtype, size = arrays.dtype_of(kind), kind.size
        if dtype != kind.dtype:
            raise Declined("a key as an argument or result")
        if dtype.kind == "c":
            dtype, size = real_type(dtype), 2 * size
        formats.append((dtype, (size, graph.lanes) if varies else (size,)))
        offsets.append(graph.scratch_size - start)
        places.append(Stored.blank(kind.size, kind.dtype, varies))
    span, names = machine.Span(start, graph.scratch_size - start), map(str, range(len(kinds)))
    record: Any = {"names": [*names], "formats": formats, "offsets": offsets, "itemsize": span.size}
    return _Block(span, np.dtype(record), kinds), places


def _written_out(jaxpr: Jaxpr) -> int:
    """The size of array to write out, element by element, that does not make the code too long."""
    working = (one for one in jaxprs.equations(jaxpr) if not jaxprs.inner_jaxprs(one))
    computing = (one for one in working if one.primitive.name not in REARRANGING)
    sizes = [result.aval.size for one in computing for result in one.outvars]
    for limit in _WRITTEN_OUT:
        total = sum(size for size in sizes if _WRITTEN_OUT[-1] < size <= limit)
        if total <= _MOST_ELEMENTS_IN_ALL:
            break
    return limit


def traced_cell(function: Callable[[Any, Any], Any], shared: Any, cells: Any) -> Traced:
    """`function(shared, cell)`, for pytrees like these. `cells` has a row for each."""
    usual = jax.dtypes.canonicalize_dtype
    cell = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[1:], usual(x.dtype)), cells)
    jaxpr, shapes = jax.make_jaxpr(function, return_shape=True)(shared, cell)
    return Traced(jaxpr, len(jax.tree.leaves(shared)), jax.tree.structure(shapes))


class Generated:
    """A traced function, for any number of cells.

    Every number of the function fills so many vector `registers`. More of them hide the wait for
    each result, until there are too few to go round.
    """

    def __init__(self, traced: Traced, registers: int = 1) -> None:
        processor = machine.host()
        jaxpr, count, self._structure = traced
        self.lanes = registers * processor.vector_bytes // (8 if in_64_bits() else 4)
        with new_graph(self.lanes, _written_out(jaxpr)) as graph:
            self._shared, common = _block(jaxpr.in_avals[:count], varies=False)
            self._inputs, own = _block(jaxpr.in_avals[count:], varies=True)
            self._outputs, targets = _block(jaxpr.out_avals, varies=True)
            copies = map(arrays.copy, translate(jaxpr, common + own), targets)
            body = graph.text(graph.statement("", *itertools.chain(*copies)))
        self._scratch_size, self._tables = graph.scratch_size, graph.tables
        spans = self._inputs.span, self._outputs.span
        text = machine.module_text(processor, graph.declarations, body, *spans)
        self._code = machine.MachineCode(processor, text)

    def __call__(self, shared: Any, cells: Any) -> Any:
        """Any number of threads may call this."""
        rows = jax.tree.leaves(cells)
        count = len(rows[0])
        whole, spare = divmod(count, self.lanes)
        groups = whole + (spare > 0)
        inputs, outputs = (np.empty(groups, one.record) for one in (self._inputs, self._outputs))
        for (field, kind), array in zip(self._inputs.fields(inputs), rows, strict=True):
            by_cell = field.swapaxes(1, 2)
            given = _flat(array, kind, field).reshape(count, field.shape[1])
            by_cell[:whole] = given[: count - spare].reshape(by_cell[:whole].shape)
            if spare:
                # The lanes left over repeat the last cell, so that their loops end when its do.
                by_cell[-1, :spare], by_cell[-1, spare:] = given[-spare:], given[-1]
        if count:
            scratch = self._scratch(jax.tree.leaves(shared))
            self._code.run(scratch.ctypes.data, inputs.ctypes.data, outputs.ctypes.data, groups)
        results = []
        for field, kind in self._outputs.fields(outputs):
            flat = field.swapaxes(1, 2).ravel().view(kind.dtype)
            results.append(flat.reshape(groups * self.lanes, *kind.shape)[:count])
        return jax.tree.unflatten(self._structure, results)

    def _scratch(self, shared: list[Any]) -> np.ndarray:
        memory = np.empty(self._scratch_size + ALIGNMENT, np.uint8)
        scratch = memory[-memory.ctypes.data % ALIGNMENT :]
        for offset, numbers in self._tables.items():
            scratch[offset : offset + numbers.nbytes] = numbers.view(np.uint8)
        record = np.ndarray((), self._shared.record, scratch, self._shared.span.start)
        for (field, kind), array in zip(self._shared.fields(record), shared, strict=True):
            field[:] = _flat(array, kind, field)
        return scratch


def _flat(array: Any, kind: Any, field: np.ndarray) -> np.ndarray:
    return np.asarray(array, kind.dtype).ravel().view(field.dtype)
