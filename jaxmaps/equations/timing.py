"""Reading x', x(n+1), x[t-1], x_{n} and their like, each as one token that has a shift."""

import dataclasses
import re
from typing import NamedTuple

from jaxmaps.equations import limits
from jaxmaps.equations.operations import CALLED
from jaxmaps.equations.tokens import BRACKETS, NAME, Token
from jaxmaps.equations.tree import EXTINCTION, RANGE, TURN

# These count the steps even if no left side says so.
_USUAL_LETTERS = ("n", "t")
_SUBSCRIPTED = re.compile(r"(.+)_([a-z])([+-][0-9]+)?")
_BRACKETED = re.compile(r"[(\[] ([a-z])(?: ([+-] [0-9]{1,9}))? [)\]]")
_START = re.compile(r"[(\[] ((?:- )?[0-9]{1,9}) [)\]] =")


class Index(NamedTuple):
    """`stem` at the step `letter` + `offset`, written in `length` tokens. A prime has no letter."""

    stem: str
    letter: str
    offset: int
    length: int


@dataclasses.dataclass(frozen=True)
class Scope:
    """What the left sides of a text declare.

    `letters` are those that count the steps there. `ahead` is 1 if the equations are for x(n+1),
    and 0 if they are for x(n). `functions` has the names of each one's arguments.
    """

    variables: frozenset[str]
    values: frozenset[str]
    functions: dict[str, tuple[str, ...]]
    letters: frozenset[str]
    ahead: int

    def defines(self, name: str) -> bool:
        return name in self.variables or name in self.values or name in self.functions


def scope_of(statements: list[list[Token]]) -> Scope:
    heads = [
        (tokens, index)
        for tokens in statements
        if (index := _index_at(tokens, 0)) and tokens[index.length].text == "="
    ]
    for tokens, index in heads:
        if index.offset > 1:
            raise tokens[0].place.error(
                f"An equation gives the next value. Lower each index by {index.offset - 1}, so "
                f"that this one is {index.stem}({index.letter}+1)."
            )
    is_for_present = heads and all(index.offset < 1 for _, index in heads)
    ahead = 0 if is_for_present else 1
    equations = [i for _, i in heads if i.offset == ahead and (ahead or i.letter in "ntk")]
    variables = frozenset(index.stem for index in equations)
    values, functions = set(), {}
    for tokens in statements:
        texts = [token.text for token in tokens]
        if texts[1] == "(" and texts[0] not in variables and "=" in texts:
            functions[texts[0]] = tuple(texts[2 : texts.index("=") : 2])
        elif texts[0] == "const" and tokens[1].kind == NAME:
            values.add(texts[1])
        elif texts[1] in ("=", RANGE):
            values.add(texts[0])
    letters = frozenset(index.letter for index in equations if index.letter)
    return Scope(variables, frozenset(values), functions, letters, ahead)


def timed(tokens: list[Token], scope: Scope) -> list[Token]:
    """A statement, with one token for each variable and its index."""
    arguments = scope.functions.get(tokens[0].text, ())
    result, position = _start_at_head(tokens, scope)
    while position < len(tokens):
        found, length = _read(tokens, position, scope, arguments)
        result += found
        position += length
    return result


def _index_at(tokens: list[Token], position: int) -> Index | None:
    token = tokens[position]
    if token.kind != NAME:
        return None
    if tokens[position + 1].text == "'":
        return Index(token.text, "", 1, 2)
    if match := _BRACKETED.match(_following(tokens, position)):
        offset = int(match[2].replace(" ", "")) if match[2] else 0
        return Index(token.text, match[1], offset, 6 if match[2] else 4)
    if match := _SUBSCRIPTED.fullmatch(token.text):
        return Index(match[1], match[2], int(match[3] or 0), 1)
    return None


def _following(tokens: list[Token], position: int) -> str:
    return " ".join(token.text for token in tokens[position + 1 : position + 6])


def _start_at_head(tokens: list[Token], scope: Scope) -> tuple[list[Token], int]:
    """x(0) =, x(-1) = or x_{-1} = as a token, and how many it stands for."""
    head = tokens[0]
    stem, _, subscript = head.text.rpartition("_")
    if head.text in scope.variables and (match := _START.match(_following(tokens, 0))):
        stem, step, length = head.text, int(match[1].replace(" ", "")), len(match[0].split())
    elif stem in scope.variables and re.fullmatch("-[0-9]+", subscript):
        step, length = int(subscript), 1
    elif head.text in scope.variables and tokens[1].text in ("=", RANGE, TURN, EXTINCTION):
        stem, step, length = head.text, 0, 1
    else:
        return [], 0
    if step > 0:
        raise head.place.error(
            f"An orbit starts at step 0. Give {stem}(0), and {stem}(-1) for the value before it."
        )
    return [head._replace(text=stem, shift=step)], length


def _read(
    tokens: list[Token], position: int, scope: Scope, arguments: tuple[str, ...]
) -> tuple[list[Token], int]:
    """The tokens that stand for those at `position`, and how many those are."""
    token, index = tokens[position], _index_at(tokens, position)
    if token.kind != NAME or token.text in scope.functions:
        return [token], 1
    if token.text in arguments and tokens[position + 1].text not in ("'", *BRACKETS):
        return [token], 1
    if index and index.length > 1 and index.stem not in scope.variables and index.letter:
        # In x_n (n + 1), the bracket is a factor.
        index = _index_at([token, token], 0) or index
    if index is None or not _is_index(index, tokens, position, scope):
        _check_untimed(tokens, position, scope, arguments)
        return [token], 1
    factors = _factors(index.stem, scope) if index.length == 1 else None
    if index.stem not in scope.variables and not factors:
        _check_other(index, token)
        return [token], 1
    if index.stem in arguments or index.letter in arguments:
        raise token.place.error(
            f"Inside a function of {', '.join(arguments)}, this can be read two ways. Rename the "
            f"argument, or for an intermediate value write {tokens[0].text} = with no bracket."
        )
    shift = index.offset + 1 - scope.ahead if index.letter else 1
    if not -limits.MOST_LAGS <= shift <= 1:
        raise token.place.error(
            f"A formula can use a variable from {limits.MOST_LAGS:,} steps back up to its next "
            "value, and this is beyond that."
        )
    *before, (name, _) = factors or [(index.stem, False)]
    present = 1 - scope.ahead
    found = [
        token._replace(text=text, shift=present if is_timed else 0) for text, is_timed in before
    ]
    return [*found, token._replace(text=name, shift=shift)], index.length


def _is_index(index: Index, tokens: list[Token], position: int, scope: Scope) -> bool:
    """False for a plain name with a subscript, and for a product with a bracket."""
    token, is_spaced = tokens[position], tokens[position + 1].spaced
    if not index.letter:
        return True
    if index.length == 1:
        is_usual = index.letter in _USUAL_LETTERS and not scope.defines(token.text)
        return token.text not in scope.variables and (index.letter in scope.letters or is_usual)
    if index.stem not in scope.variables:
        return index.letter in (*scope.letters, "t") and not is_spaced
    if index.letter in scope.letters:
        return True
    if index.letter not in _USUAL_LETTERS:
        return False
    if is_spaced != scope.defines(index.letter):
        raise tokens[position + 1].place.error(
            f"This bracket may be a factor, or a step of {index.stem}. Put * before a factor, and "
            f"write a step with no space, as in {index.stem}(t-1)."
        )
    return not is_spaced


def _factors(stem: str, scope: Scope) -> list[tuple[str, bool]] | None:
    """The names in the stem of rx_n or dx_ny_n, and whether each has an index."""
    if stem in scope.variables:
        return [(stem, True)]
    for cut in range(1, len(stem)):
        first, last = stem[:cut], stem[cut:]
        if last not in scope.variables:
            continue
        match = _SUBSCRIPTED.fullmatch(first)
        if match and match[2] in scope.letters and not match[3]:
            before = _factors(match[1], scope)
            return before and [*before, (last, True)]
        if first not in scope.variables and (len(first) == 1 or first in scope.values):
            return [(first, False), (last, True)]
    return None


def _check_other(index: Index, token: Token) -> None:
    """Of a name that has an index but no equation. C_t is a name like any other."""
    is_call = index.letter and index.length > 1 and index.stem in CALLED
    if is_call or (index.length == 1 and index.offset == 0):
        _check_subscript(token)
        return
    product = " Put * before a bracket that is a factor." if index.length > 2 else ""
    raise token.place.error(
        f"{index.stem} has no equation, so it has no value at another step. Give it one, as in "
        f"{index.stem}' = ..., or write {index.stem} alone.{product}"
    )


def _check_subscript(token: Token) -> None:
    if not token.text.isidentifier():
        raise token.place.error(
            "This subscript cannot be read. A step is a variable's index plus or minus a whole "
            "number, as in x_{n-1}."
        )


def _check_untimed(
    tokens: list[Token], position: int, scope: Scope, arguments: tuple[str, ...]
) -> None:
    token, (bracket, *inside) = tokens[position], tokens[position + 1 : position + 4]
    _check_subscript(token)
    if token.text not in scope.variables or token.text in arguments:
        return
    counts = [one for one in (*scope.letters, *_USUAL_LETTERS) if not scope.defines(one)]
    if bracket.text in BRACKETS and not bracket.spaced and inside[0].text in counts:
        raise inside[0].place.error(
            f"A lag is a fixed whole number, as in {token.text}({inside[0].text}-2). Put * before "
            "a bracket that is a factor."
        )
    if not scope.ahead:
        letter = min(scope.letters)
        raise token.place.error(
            f"The equations are for step {letter}, so say which {token.text} this is: "
            f"{token.text}({letter}-1) or {token.text}({letter})."
        )
