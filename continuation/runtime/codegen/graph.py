"""The statements of one function in LLVM's language, and where and in what order they stand.

A statement goes in the outermost region that has all it needs, so whatever a loop does not change
is computed before it. Only what a result needs is written out, depth first from each result, which
keeps few values waiting in registers.
"""

import contextlib
import contextvars
import dataclasses
import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")

# A cache line, and the widest vector.
ALIGNMENT = 64
# Past this, the arrays of a group of cells are far from any cache, and XLA does as well.
_MOST_SCRATCH = 2**26


class Declined(Exception):
    """The generator has no code for this function. The message says for what."""


class Statement:
    """A line of `text`, or none, after all that it `needs`. A loop has a `body` besides.

    `depths` has a bit for each of the enclosing regions that it depends on.
    """

    name: str
    text = ""
    needs: Sequence["Statement"] = ()
    depths = 0
    region: "Region | None" = None
    body: "Region | None" = None


@dataclasses.dataclass(eq=False)
class Region:
    """The body of a loop or a branch. What needs its `start` is done afresh at each turn.

    Nothing leaves the innermost `branch`, whose work may be unwanted. The `stores` come last, in
    their order, and then the `ending`. Only the `active` lanes count, if that is not all of them.
    """

    start: Statement
    branch: Statement | None = None
    active: Any = None
    statements: list[Statement] = dataclasses.field(default_factory=list)
    stores: Sequence[Statement] = ()
    ending: str = ""

    def lines(self) -> Iterator[str]:
        last = set(self.stores)
        for statement in [*(one for one in self.statements if one not in last), *self.stores]:
            yield statement.text
            if statement.body:
                yield from statement.body.lines()
        yield self.ending


class Graph:
    """A function in the making, for `lanes` cells.

    An array of up to `written_out` elements is that many values. The rest lie in scratch memory.
    """

    def __init__(self, lanes: int, written_out: int) -> None:
        self.lanes, self.written_out, self.scratch_size = lanes, written_out, 0
        self.declarations: set[str] = set()
        self.tables: dict[int, np.ndarray] = {}
        self._numbers = itertools.count()
        self._known: dict[Hashable, Any] = {}
        self.regions = [Region(self.named(Statement()))]

    def named(self, statement: Statement) -> Any:
        statement.name = f"%v{next(self._numbers)}"
        return statement

    def place(self, statement: Statement, needs: Sequence[Statement]) -> None:
        """Put it in the innermost of the open regions that its `needs` depend on."""
        branch = self.regions[-1].branch
        depths = branch.depths if branch else 1
        for need in needs:
            depths |= need.depths
        statement.needs, statement.depths = needs, depths & ((1 << len(self.regions)) - 1)
        statement.region = self.regions[statement.depths.bit_length() - 1]

    def statement(self, text: str, *needs: Statement) -> Statement:
        """One with no value, such as a store. With no text, it stands for all that it needs."""
        made = self.named(Statement())
        made.text = text
        self.place(made, needs)
        return made

    def known(self, key: Hashable) -> Any:
        return self._known.get((key, self.regions[-1].branch))

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gave when `key` was first seen in this branch."""
        if (found := self.known(key)) is None:
            found = self._known[key, self.regions[-1].branch] = make()
        return found

    @contextlib.contextmanager
    def opened(self, is_branch: bool) -> Iterator[Region]:
        outer, start = self.regions[-1], self.named(Statement())
        start.depths = 1 << len(self.regions)
        self.regions.append(Region(start, start if is_branch else outer.branch, outer.active))
        yield self.regions[-1]
        self.regions.pop()

    def allocate(self, size: int) -> int:
        """The offset of `size` more bytes of scratch memory."""
        offset = self.scratch_size
        self.scratch_size += -(-size // ALIGNMENT) * ALIGNMENT
        if self.scratch_size > _MOST_SCRATCH:
            raise Declined("arrays this large")
        return offset

    def text(self, result: Statement) -> str:
        """The function's body. There is no recursion, since a chain of needs may be very long."""
        seen, path = {result}, [(result, iter(result.needs))]
        while path:
            statement, needs = path[-1]
            for need in needs:
                if need not in seen:
                    seen.add(need)
                    path.append((need, iter(need.needs)))
                    break
            else:
                path.pop()
                if statement.text and statement.region:
                    statement.region.statements.append(statement)
        return "\n".join(self.regions[0].lines())


_CURRENT: contextvars.ContextVar[Graph] = contextvars.ContextVar("graph")
current = _CURRENT.get


@contextlib.contextmanager
def new_graph(lanes: int, written_out: int) -> Iterator[Graph]:
    """The graph that this thread's instructions are added to."""
    token = _CURRENT.set(Graph(lanes, written_out))
    try:
        yield current()
    finally:
        _CURRENT.reset(token)
