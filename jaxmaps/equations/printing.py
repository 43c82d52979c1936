"""Writing statements as text that is parsed to the same again."""

import enum
import re
from collections.abc import Sequence

from jaxmaps.equations.tree import (
    COMPARISONS,
    NEGATIVE,
    PI,
    RANGE,
    WRAP,
    Argument,
    Call,
    Chain,
    Definition,
    Formula,
    Key,
    Name,
    Number,
    Property,
    Statement,
)

# After a factor, these would be read as an exponent, a label or a step.
_NEEDS_A_SIGN = re.compile(r"[0-9]|\([a-z] [+-] [0-9]+\)")


class Level(enum.IntEnum):
    """How tightly a formula holds together."""

    CONDITION = enum.auto()
    OR = enum.auto()
    AND = enum.auto()
    NOT = enum.auto()
    COMPARISON = enum.auto()
    WRAP = enum.auto()
    SUM = enum.auto()
    PRODUCT = enum.auto()
    SIGN = enum.auto()
    POWER = enum.auto()
    ATOM = enum.auto()


_LEVELS = {
    "if": Level.CONDITION,
    "or": Level.OR,
    "and": Level.AND,
    "not": Level.NOT,
    **dict.fromkeys(COMPARISONS, Level.COMPARISON),
    WRAP: Level.WRAP,
    **dict.fromkeys("+-", Level.SUM),
    **dict.fromkeys("*/", Level.PRODUCT),
    NEGATIVE: Level.SIGN,
    "^": Level.POWER,
}


def level_of(formula: Formula) -> Level:
    if isinstance(formula, Chain):
        return _LEVELS[formula.operators[0]]
    return _LEVELS.get(formula.name, Level.ATOM) if isinstance(formula, Call) else Level.ATOM


def in_rows(statements: Sequence[Statement]) -> list[list[Statement]]:
    """What is said of a name goes on the line of its value, if that comes just before."""
    rows: list[list[Statement]] = []
    for statement in statements:
        first = rows[-1][0] if rows else None
        is_range = isinstance(statement, Property) and statement.kind == RANGE
        if is_range and isinstance(first, Definition) and first.key == (statement[0], 0):
            rows[-1].append(statement)
        else:
            rows.append([statement])
    return rows


def as_text(statements: Sequence[Statement]) -> str:
    return "\n".join(_row(*row) for row in in_rows(statements))


def label(key: Key) -> str:
    """Of a name, a next value or a lag."""
    return key.name + ("'" if key.shift == 1 else f"[t{key.shift}]" if key.shift else "")


def numeral(value: float) -> str:
    return re.sub(r"e\+?(-?)0*", r"e\1", repr(value)).removesuffix(".0")


def written(formula: Formula, as_factor: bool = False) -> str:
    return _at(Level.POWER if as_factor else Level.CONDITION, formula)


def _row(first: Statement, *others: Statement) -> str:
    if isinstance(first, Property):
        return f"{first.name or ''} {_said(first)}".lstrip()
    name, shift = first.key
    head = f"{name}({shift})" if shift < 0 else label(first.key)
    head += f"({', '.join(first.arguments)})" if first.arguments else ""
    said = [_said(other) for other in others if isinstance(other, Property)]
    return " ".join(
        ["const " + head if first.is_constant else head, "=", written(first.body), *said]
    )


def _said(said: Property) -> str:
    values = ", ".join(_at(Level.SUM, value) for value in said.values)
    return f"{said.kind} [{values}]" if said.kind == RANGE else f"{said.kind} {values}"


def _at(level: int, formula: Formula) -> str:
    """In brackets, unless it holds together as tightly as `level`."""
    text = _bare(formula)
    return text if level_of(formula) >= level else f"({text})"


def _bare(formula: Formula) -> str:
    level = level_of(formula)
    match formula:
        case Number(value):
            return numeral(value)
        case Name(key):
            return label(key)
        case Argument(name):
            return name
        case Chain() if level == Level.PRODUCT:
            return _product(formula)
        case Chain((first, *others), operators):
            pairs = zip(operators, others, strict=True)
            return _at(level + 1, first) + "".join(f" {o} {_at(level + 1, x)}" for o, x in pairs)
    assert isinstance(formula, Call)
    return _call(formula.name, formula.arguments, level)


def _product(chain: Chain) -> str:
    pieces, previous = [_at(Level.SIGN, chain.operands[0])], "*"
    for operator, operand in zip(chain.operators, chain.operands[1:], strict=True):
        text = _at(Level.POWER, operand)
        if operator == "/":
            pieces += ["/", text]
        else:
            pieces += [" * " if previous == "/" or _NEEDS_A_SIGN.match(text) else " ", text]
        previous = operator
    return "".join(pieces)


def _call(name: str, arguments: tuple[Formula, ...], level: Level) -> str:
    if name == PI:
        return "pi"
    if name == NEGATIVE:
        return "-" + _at(Level.POWER, arguments[0])
    if name == WRAP:
        return f"{_at(Level.SUM, arguments[0])} mod {_at(Level.PRODUCT, arguments[1])}"
    if name == "^":
        return _power(*arguments)
    if name == "if":
        condition, chosen, otherwise = arguments
        last = _at(Level.SUM if level_of(otherwise) == Level.WRAP else level, otherwise)
        return f"if {_at(Level.OR, condition)} then {_at(Level.OR, chosen)} else {last}"
    if name == "not":
        return "not " + _at(level, arguments[0])
    if name in ("and", "or"):
        return f" {name} ".join(_at(level + 1, argument) for argument in arguments)
    return f"{name}({', '.join(map(written, arguments))})"


def _power(base: Formula, exponent: Formula) -> str:
    below, above = _at(Level.ATOM, base), _at(Level.ATOM, exponent)
    # As written plainly, e^x would be the exponential, and x^1/2 is refused.
    if below == "e":
        return f"pow(e, {written(exponent)})"
    return f"{below}^(1)" if above == "1" else f"{below}^{above}"
