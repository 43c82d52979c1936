"""Loops and branches, which all lanes take together."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from continuation.runtime.codegen.graph import Region, Statement, current
from continuation.runtime.codegen.values import BOOL, INDEX, Value, any_lane, constant, spread


class Turn(NamedTuple):
    """What a body leaves: the `carried` values, its `stores`, and whether to go round `again`."""

    carried: Sequence[Value] = ()
    stores: Sequence[Statement] = ()
    again: Value | None = None


class Done(NamedTuple):
    """The `carried` values at the end. Whatever reads what was stored needs the `statement`."""

    carried: list[Value]
    statement: Statement


def repeated(enter: Value, first: Sequence[Value], body: Callable[[list[Value]], Turn]) -> Done:
    """A loop, if any lane would `enter` it, for as long as any would go round again."""
    graph = current()
    while True:
        # Floats nearly always come to vary, and to find that out the body is made a second time.
        first = [spread(x) if x.dtype.kind in "fc" else x for x in first]
        with graph.opened(is_branch=False) as region:
            carried = [_like(x, region.start) for x in first]
            turn = body(carried)
            assert turn.again is not None
            pairs = list(zip(first, turn.carried, strict=True))
            last = [spread(new) if old.varies else new for old, new in pairs]
            turn = Turn(last, turn.stores, any_lane(turn.again))
        if all(old.varies or not new.varies for old, new in pairs):
            return _closed(region, any_lane(enter), first, carried, turn)
        first = [spread(old) if new.varies else old for old, new in pairs]


def counted(
    count: int, first: Sequence[Value], body: Callable[[Value, list[Value]], Turn], start: int = 0
) -> Done:
    """`body(index, carried)` for each index from `start` up to `count`."""

    def turn(carried: list[Value]) -> Turn:
        done, following = body(carried[0], carried[1:]), carried[0] + 1
        return Turn([following, *done.carried], done.stores, following < count)

    done = repeated(constant(start < count, BOOL), [constant(start, INDEX), *first], turn)
    return Done(done.carried[1:], done.statement)


def when(
    wanted: Value, otherwise: Sequence[Value], body: Callable[[], Turn], rarely: bool = False
) -> Done:
    """What `body` gives if any lane has `wanted` it, and `otherwise` if none has."""
    with current().opened(is_branch=True) as region:
        turn = body()
        pairs = list(zip(otherwise, turn.carried, strict=True))
        turn = turn._replace(carried=[spread(new) if old.varies else new for old, new in pairs])
    otherwise = [spread(old) if new.varies else old for old, new in pairs]
    # These weights have LLVM move the body, and the saving of registers for it, out of the way.
    weights = ', !prof !{!"branch_weights", i32 1, i32 100000}' * rarely
    return _closed(region, any_lane(wanted), otherwise, [], turn, weights)


def _like(x: Value, source: Statement) -> Value:
    """A value of the same type, which is defined in the text of `source`."""
    value = current().named(Value(x.dtype, x.varies))
    current().place(value, [source])
    return value


def _closed(
    region: Region,
    enter: Value,
    first: Sequence[Value],
    carried: Sequence[Value],
    turn: Turn,
    weights: str = "",
) -> Done:
    again = [] if turn.again is None else [turn.again]
    whole = current().statement("", enter, *first, *turn.carried, *again, *turn.stores)
    results, label = [_like(x, whole) for x in first], whole.name[1:]

    def merging(values: Sequence[Value]) -> list[str]:
        return [
            f"{x.name} = phi {x.type} [{old.name}, %{label}.before], [{new.name}, %{label}.end]"
            for x, old, new in zip(values, first, turn.carried, strict=False)
        ]

    onward = f"label %{label}.body, label %{label}.after"
    entering = [f"br label %{label}.before", f"{label}.before:", f"br {enter.typed}, {onward}"]
    leaving = f"br {again[0].typed}, {onward}" if again else f"br label %{label}.after"
    ending = [f"br label %{label}.end", f"{label}.end:", leaving, f"{label}.after:"]
    whole.text = "\n".join(["\n".join(entering) + weights, f"{label}.body:", *merging(carried)])
    whole.body, region.stores = region, turn.stores
    region.ending = "\n".join([*ending, *merging(results)])
    return Done(results, whole)
