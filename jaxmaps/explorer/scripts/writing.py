"""Terms and data as Python source. A user's text only ever goes inside a string literal."""

import dataclasses
import math
import sys
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmaps.explorer.scripts.terms import Attribute, Call, Given, Term

# In place of what cannot be written.
BLANK = "..."
_WIDTH, _INDENT = 100, "    "
_ALIASES = {
    "jaxmaps.explorer": "",
    "jaxmaps.plots": "jm.plots.",
    "jaxmaps": "jm.",
    "continuation": "ct.",
    "jax": "jax.random.",
    "numpy": "np.",
    "dataclasses": "dataclasses.",
    "matplotlib": "",
}


class _Brackets(NamedTuple):
    """Each of the `items` is what comes before it, such as `steps=`, and the item."""

    opening: str
    items: list[tuple[str, "_Brackets | str"]]
    closing: str


def statement(term: Term) -> str:
    start = f"{term.name} = " if term.name else ""
    return _laid_out(_definition(term), start, "", "")


def quoted(text: str) -> str:
    return '"' + "".join(map(_escaped, text)) + '"'


def paragraph(text: str) -> str:
    """A literal that keeps the lines of `text`."""
    lines = ("".join(map(_escaped, line)) for line in text.split("\n"))
    return '"""\\\n' + "\n".join(lines) + '"""'


def imported(value: Any) -> str | None:
    """An expression that fetches `value` from the module that defines it, if a script could."""
    home = getattr(value, "__module__", None) or ""
    if home.startswith("jaxmaps.models."):
        home = "jaxmaps.models"
    members = vars(sys.modules[home]) if home in sys.modules and home != "__main__" else {}
    for name, member in list(members.items()):
        if member is value and name.isidentifier():
            is_ours = home == "jaxmaps.models"
            return f"{'jm.models' if is_ours else f'import_module({quoted(home)})'}.{name}"
    return None


def _escaped(letter: str) -> str:
    return '\\"' if letter == '"' else repr(letter)[1:-1]


def _definition(term: Term) -> _Brackets | str:
    if isinstance(term, Given):
        return term.source or _expression(term.data)
    if isinstance(term, Attribute):
        return f"{_flat(_expression(term.owner))}.{term.attribute}"
    assert isinstance(term, Call)
    callee = term.function
    name = _flat(_expression(callee)) if isinstance(callee, Term) else _public_name(callee)
    return _call(name, term.args, term.keywords)


def _public_name(function: Callable) -> str:
    package = next(one for one in _ALIASES if f"{function.__module__}.".startswith(f"{one}."))
    return _ALIASES[package] + function.__name__


def _call(name: str, args: tuple, keywords: Mapping[str, Any]) -> _Brackets:
    items = [("", _expression(one)) for one in args]
    items += [(f"{keyword}=", _expression(one)) for keyword, one in keywords.items()]
    return _Brackets(f"{name}(", items, ")")


def _expression(value: Any) -> _Brackets | str:
    if isinstance(value, Term):
        return value.name or _definition(value)
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        return _array(np.asarray(value))
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, float) and not math.isfinite(value):
        return str(value).replace("inf", "np.inf").replace("nan", "np.nan")
    if isinstance(value, complex):
        return _call("complex", (value.real, value.imag), {})
    if value is None or type(value) in (bool, int, float):
        return repr(value)
    if type(value) in (list, tuple):
        opening, closing = "[]" if type(value) is list else "()"
        return _Brackets(opening, [("", _expression(one)) for one in value], closing)
    if type(value) is dict:
        items = [(f"{_flat(_expression(key))}: ", _expression(one)) for key, one in value.items()]
        return _Brackets("{", items, "}")
    return imported(value) or _record(value)


def _array(array: np.ndarray) -> _Brackets | str:
    if array.dtype.name not in ("float64", "complex128", "int64", "bool"):
        return _call("np.array", (array.tolist(), array.dtype.name), {})
    return _call("np.array", (array.tolist(),), {}) if array.ndim else _expression(array.item())


def _record(value: Any) -> _Brackets | str:
    """A named tuple or a dataclass, whose class is left blank if it cannot be imported."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.init]
    elif isinstance(value, tuple) and hasattr(value, "_fields"):
        names = list(value._fields)
    else:
        return BLANK
    return _call(imported(type(value)) or BLANK, (), {one: getattr(value, one) for one in names})


def _flat(piece: _Brackets | str) -> str:
    if isinstance(piece, str):
        return piece
    comma = "," if piece.opening == "(" and len(piece.items) == 1 else ""
    return piece.opening + _inside(piece) + comma + piece.closing


def _inside(piece: _Brackets) -> str:
    return ", ".join(start + _flat(item) for start, item in piece.items)


def _laid_out(piece: _Brackets | str, start: str, end: str, indent: str) -> str:
    """On one line if it fits, and otherwise broken inside its brackets."""
    line = indent + start + _flat(piece) + end
    if isinstance(piece, str) or len(line) <= _WIDTH:
        return line
    deeper = indent + _INDENT
    if all(not before and _is_number(item) for before, item in piece.items):
        indents = {"initial_indent": deeper, "subsequent_indent": deeper}
        lines = textwrap.wrap(f"{_inside(piece)},", _WIDTH, break_on_hyphens=False, **indents)  # type: ignore[arg-type]
    elif piece.opening[:-1] and len(deeper + _inside(piece)) <= _WIDTH:
        lines = [deeper + _inside(piece)]
    else:
        lines = [_laid_out(item, before, ",", deeper) for before, item in piece.items]
    return "\n".join([indent + start + piece.opening, *lines, indent + piece.closing + end])


def _is_number(item: _Brackets | str) -> bool:
    return isinstance(item, str) and " " not in item and item.lstrip("-")[:1].isdecimal()
