"""What each line of an XPPAUT file declares."""

import enum
import re
from collections.abc import Iterator
from typing import NamedTuple

from jaxmaps.equations.tokens import END, NAME, NUMBER, Cursor, Token, number_of
from jaxmaps.equations.xppaut.lines import Line

# A word, and then a space that no = follows, begins a command. XPPAUT reads its first letters.
_COMMAND = re.compile(r"\s*([A-Za-z]+)\s+(?![\s='(/])")
_IGNORED = ("b", "o", "se")
_REFUSED = {
    "ta": "table",
    "ma": "markov",
    "gr": "group",
    "g": "global",
    "sp": "special",
    "so": "solve",
    "ex": "export",
    "ve": "vector",
    "v": "volt",
    "w": "wiener",
}
_ONLY_NUMBERS = (
    "XPPAUT reads only a plain number here, and ignores the rest. Write the number, or derive a "
    "parameter, as in !a=2*b."
)


class Kind(enum.Enum):
    EQUATION = enum.auto()
    START = enum.auto()
    PARAMETER = enum.auto()
    NUMBER = enum.auto()
    DERIVED = enum.auto()
    TEMPORARY = enum.auto()
    FUNCTION = enum.auto()
    AUXILIARY = enum.auto()


_LISTS = {"p": Kind.PARAMETER, "n": Kind.NUMBER, "i": Kind.START}


class Declaration(NamedTuple):
    """`value` is a number, or the tokens of a formula."""

    kind: Kind
    name: Token
    value: float | list[Token]
    arguments: tuple[Token, ...] = ()


def declarations_of(line: Line) -> Iterator[Declaration]:
    command = _COMMAND.match(line.text)
    word = command[1].lower() if command else ""
    if line.text.lstrip().startswith("@") or word.startswith(_IGNORED):
        return
    for start, name in _REFUSED.items():
        if word.startswith(start):
            raise line.place().error(
                f"XPPAUT's {name} has no meaning here. Remove it, or write this map in Python."
            )
    cursor = Cursor(line.tokens())
    if word[:1] in _LISTS:
        cursor.take()
        yield from _listed(cursor, _LISTS[word[0]])
    elif word.startswith("au"):
        cursor.take()
        yield Declaration(Kind.AUXILIARY, _name(cursor), _formula(cursor))
    elif word:
        raise line.place().error(f"{word} is no command of XPPAUT's. Put # before a comment.")
    else:
        yield _definition(cursor, is_array=line.j is not None)


def _listed(cursor: Cursor, kind: Kind) -> Iterator[Declaration]:
    """Such as a=1, b=-2 c. A name alone is 0."""
    while cursor.next.kind != END:
        name = _name(cursor)
        yield Declaration(kind, name, _number(cursor) if cursor.accept("=") else 0.0)
        cursor.accept(",")


def _definition(cursor: Cursor, is_array: bool) -> Declaration:
    if cursor.accept("!"):
        return Declaration(Kind.DERIVED, _name(cursor), _formula(cursor))
    name = _name(cursor)
    if _skipped(cursor, "'") or _skipped(cursor, "( t + 1 )"):
        return Declaration(Kind.EQUATION, name, _formula(cursor))
    if re.match("[dD][A-Za-z]", name.text) and _skipped(cursor, "/ dt"):
        return Declaration(Kind.EQUATION, name._replace(text=name.text[1:]), _formula(cursor))
    if _skipped(cursor, "( 0 )"):
        # XPPAUT computes a start only for an array.
        return Declaration(Kind.START, name, _formula(cursor) if is_array else _lone_number(cursor))
    if not cursor.accept("("):
        return Declaration(Kind.TEMPORARY, name, _formula(cursor))
    arguments = [_name(cursor)]
    while cursor.accept(","):
        arguments.append(_name(cursor))
    cursor.expect(
        ")", f"In XPPAUT the next value is {name.text}(t+1), and its start {name.text}(0)."
    )
    return Declaration(Kind.FUNCTION, name, _formula(cursor), tuple(arguments))


def _skipped(cursor: Cursor, words: str) -> bool:
    wanted = words.split()
    is_there = all(cursor.ahead(at).text.lower() == word for at, word in enumerate(wanted))
    if is_there:
        cursor.position += len(wanted)
    return is_there


def _name(cursor: Cursor) -> Token:
    if cursor.next.kind != NAME:
        raise cursor.missing("a name", "Write a=1, with a point for a decimal.")
    return cursor.take()


def _formula(cursor: Cursor) -> list[Token]:
    cursor.expect("=", "Put # before a comment.")
    return cursor.tokens[cursor.position :]


def _lone_number(cursor: Cursor) -> float:
    cursor.expect("=")
    value = _number(cursor)
    if cursor.next.kind != END:
        raise cursor.next.place.error(_ONLY_NUMBERS)
    return value


def _number(cursor: Cursor) -> float:
    sign = cursor.accept("+", "-")
    if cursor.next.kind != NUMBER:
        raise cursor.next.place.error(_ONLY_NUMBERS)
    value = number_of(cursor.take())
    if cursor.next.text not in ("", ",") and not (cursor.next.kind == NAME and cursor.next.spaced):
        raise cursor.next.place.error(_ONLY_NUMBERS)
    return -value if sign and sign.text == "-" else value
