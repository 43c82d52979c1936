"""Formulas and statements, whichever notation they were written in."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

from jaxmaps.equations.errors import Place

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# Operations whose names no function of a text can have. WRAP is `mod` between its operands, which
# may also declare an angle.
PI, NEGATIVE, WRAP = "(pi)", "(-)", "(mod)"


class Key(NamedTuple):
    """A name at one step. `shift` is 1 for a variable's next value, and -2 for two steps back."""

    name: str
    shift: int = 0


TIME = Key("t")


@dataclasses.dataclass(frozen=True)
class Formula:
    place: Place = dataclasses.field(default=Place(), compare=False, repr=False, kw_only=True)

    @property
    def parts(self) -> tuple["Formula", ...]:
        return ()


@dataclasses.dataclass(frozen=True)
class Number(Formula):
    """Never negative: a sign is a `Call`."""

    value: float


@dataclasses.dataclass(frozen=True)
class Name(Formula):
    key: Key


@dataclasses.dataclass(frozen=True)
class Argument(Formula):
    """Of the function in whose body it stands."""

    name: str


@dataclasses.dataclass(frozen=True)
class Call(Formula):
    """Of a function of the text's own, or of one in `operations`, such as "exp", "^" or "if"."""

    name: str
    arguments: tuple[Formula, ...] = ()

    @property
    def parts(self) -> tuple[Formula, ...]:
        return self.arguments


@dataclasses.dataclass(frozen=True)
class Chain(Formula):
    """A sum, a product or a run of comparisons. It is flat, so that a long one is not deep."""

    operands: tuple[Formula, ...]
    operators: tuple[str, ...]

    @property
    def parts(self) -> tuple[Formula, ...]:
        return self.operands


def chained(operands: list[Formula], operators: list[str]) -> Formula:
    if not operators:
        return operands[0]
    return Chain(tuple(operands), tuple(operators), place=operands[0].place)


def walk(formula: Formula) -> Iterator[tuple[Formula, int]]:
    """Every part from left to right, with its depth."""
    waiting = [(formula, 1)]
    while waiting:
        part, depth = waiting.pop()
        yield part, depth
        waiting += [(inner, depth + 1) for inner in reversed(part.parts)]


class Definition(NamedTuple):
    """`key = body`: an equation, a start, a parameter, an intermediate value or a function."""

    key: Key
    body: Formula
    place: Place
    arguments: tuple[str, ...] = ()
    is_constant: bool = False


class Property(NamedTuple):
    """What is said of a name, such as its range. With no `name`, it is said of every variable."""

    name: str | None
    kind: str
    values: tuple[Formula, ...]
    place: Place


# The kinds of property, as they are written.
RANGE, TURN, EXTINCTION = "in", "mod", "extinct below"

Statement: TypeAlias = Definition | Property
