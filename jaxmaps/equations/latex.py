"""Writing statements in LaTeX, for a notebook."""

import re
from collections.abc import Sequence

from jaxmaps.equations import greek
from jaxmaps.equations.printing import Level, in_rows, label, level_of, numeral
from jaxmaps.equations.tree import (
    EXTINCTION,
    NEGATIVE,
    PI,
    RANGE,
    WRAP,
    Argument,
    Call,
    Chain,
    Formula,
    Key,
    Name,
    Number,
    Property,
    Statement,
)

# LaTeX has no commands for the letters that look like Latin ones.
_CAPITALS = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_LETTERS = {*filter(str.islower, greek.SPELT.values()), *_CAPITALS.split()} - {"omicron"}
_SYMBOLS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne"}
_AROUND = {
    "abs": (r"\left|", r"\right|"),
    "floor": (r"\left\lfloor ", r"\right\rfloor"),
    "ceil": (r"\left\lceil ", r"\right\rceil"),
    "sqrt": (r"\sqrt{", "}"),
}


def as_latex(statements: Sequence[Statement]) -> str:
    rows = " \\\\\n".join(_row(*row) for row in in_rows(statements))
    return f"$$\\begin{{aligned}}\n{rows}\n\\end{{aligned}}$$"


def _row(first: Statement, *others: Statement) -> str:
    if isinstance(first, Property):
        return f"{_name(first.name) if first.name else ''} &{_said(first)}"
    name, shift = first.key
    head = f"{_name(name)}({shift})" if shift < 0 else _timed(first.key)
    head += f"({', '.join(map(_name, first.arguments))})" if first.arguments else ""
    said = [_said(other) for other in others if isinstance(other, Property)]
    return " ".join([head, "&=", _bare(first.body), *said])


def _said(said: Property) -> str:
    values = ", ".join(map(_bare, said.values))
    if said.kind == RANGE:
        return rf"\in \left[{values}\right]"
    return rf"\ \text{{extinct below }} {values}" if said.kind == EXTINCTION else rf"\bmod {values}"


def _name(name: str) -> str:
    """A name has only letters, digits and underscores, of which LaTeX minds only the last."""
    match = re.fullmatch(r"([^_]+?)(?:([0-9]+)|_(.+))?", name)
    if not match:
        return _word(name)
    subscript = match[2] or match[3]
    return _word(match[1]) + (f"_{{{_word(subscript)}}}" if subscript else "")


def _word(word: str) -> str:
    if (spelt := greek.SPELT.get(word, word)) in _LETTERS:
        return f"\\{spelt}"
    if word.isascii() and word.isalnum() and (len(word) == 1 or word.isdigit()):
        return word
    return r"\mathrm{" + word.replace("_", r"\_") + "}"


def _timed(key: Key) -> str:
    return _name(key.name) + label(key).removeprefix(key.name)


def _at(level: int, formula: Formula) -> str:
    text = _bare(formula)
    return text if level_of(formula) >= level else rf"\left({text}\right)"


def _bare(formula: Formula) -> str:
    level = level_of(formula)
    match formula:
        case Number(value):
            digits, _, exponent = numeral(value).replace("inf", r"\infty").partition("e")
            return rf"{digits} \times 10^{{{exponent}}}" if exponent else digits
        case Name(key):
            return _timed(key)
        case Argument(name):
            return _name(name)
        case Chain() if level == Level.PRODUCT:
            return _product(formula)
        case Chain((first, *others), operators):
            symbols = [_SYMBOLS.get(operator, operator) for operator in operators]
            pairs = zip(symbols, others, strict=True)
            return _at(level + 1, first) + "".join(f" {s} {_at(level + 1, x)}" for s, x in pairs)
    assert isinstance(formula, Call)
    return _call(formula.name, formula.arguments, level)


def _product(chain: Chain) -> str:
    first = chain.operands[0]
    text = _bare(first) if chain.operators[0] == "/" else _at(Level.PRODUCT, first)
    for operator, operand in zip(chain.operators, chain.operands[1:], strict=True):
        if operator == "/":
            text = rf"\frac{{{text}}}{{{_bare(operand)}}}"
        else:
            factor = _at(Level.POWER, operand)
            text += (r" \cdot " if factor[0].isdigit() else r" \, ") + factor
    return text


def _call(name: str, arguments: tuple[Formula, ...], level: Level) -> str:
    if name == PI:
        return r"\pi"
    if name == NEGATIVE:
        return "-" + _at(Level.POWER, arguments[0])
    if name == WRAP:
        return rf"{_at(Level.SUM, arguments[0])} \pmod{{{_bare(arguments[1])}}}"
    if name == "^":
        base = _at(Level.ATOM, arguments[0])
        is_long_number = isinstance(arguments[0], Number) and "^" in base
        base = rf"\left({base}\right)" if is_long_number else base
        return f"{{{base}}}^{{{_bare(arguments[1])}}}"
    if name == "if":
        return _cases(*arguments)
    if name == "not":
        return r"\text{not } " + _at(level, arguments[0])
    if name in ("and", "or"):
        return rf" \text{{ {name} }} ".join(_at(level + 1, argument) for argument in arguments)
    head = rf"\operatorname{{{name}}}" if name.isalnum() and len(name) > 1 else _name(name)
    before, after = _AROUND.get(name, (head + r"\left(", r"\right)"))
    return before + ", ".join(map(_bare, arguments)) + after


def _cases(condition: Formula, chosen: Formula, otherwise: Formula) -> str:
    rows = [rf"{_bare(chosen)} & \text{{if }} {_bare(condition)}"]
    while isinstance(otherwise, Call) and otherwise.name == "if":
        condition, chosen, otherwise = otherwise.arguments
        rows.append(rf"{_bare(chosen)} & \text{{else if }} {_bare(condition)}")
    rows.append(rf"{_bare(otherwise)} & \text{{otherwise}}")
    return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"
