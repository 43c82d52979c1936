"""Where one statement ends and the next begins."""

from collections.abc import Iterator

from jaxmaps.equations.tokens import BRACKETS, END, NUMBER, Token
from jaxmaps.equations.tree import COMPARISONS

_BETWEEN = ("+", "-", "*", "/", "^", "=", *COMPARISONS, "and", "or", "then", "else")


def statements_of(tokens: list[Token]) -> list[list[Token]]:
    """The tokens of each statement, with an END after them."""
    statements: list[list[Token]] = []
    comma = None
    for piece, separator in _pieces(tokens):
        if comma and piece and piece[0].kind == NUMBER and not piece[0].spaced:
            raise comma.place.error("A comma ends a statement. Write a decimal with a point.")
        ended = [*piece, separator._replace(kind=END, text="")]
        if comma and statements and _is_modulus(piece):
            statements[-1][-1:] = ended
        elif piece and not (comma and _is_label(piece)):
            statements.append(ended)
        comma = separator if separator.text == "," else None
    return list(map(_without_brackets_round_mod, statements))


def _pieces(tokens: list[Token]) -> Iterator[tuple[list[Token], Token]]:
    """What lies between commas, semicolons and the ends of lines, and which of them ends it."""
    piece: list[Token] = []
    opened: list[Token] = []
    line_end = None
    for token in tokens:
        if token.kind == END:
            line_end = line_end or token
            continue
        goes_on = opened or token.text in _BETWEEN or (piece and piece[-1].text in _BETWEEN)
        if line_end and not goes_on:
            yield piece, line_end
            piece = []
        line_end = None
        if token.text in (",", ";") and not opened:
            yield piece, token
            piece = []
            continue
        if token.text in BRACKETS:
            opened.append(token)
        elif token.text in BRACKETS.values():
            if not opened:
                raise token.place.error(f"This {token.text} closes nothing. Remove it, or open it.")
            opened.pop()
        piece.append(token)
    if opened:
        bracket = opened[-1]
        raise bracket.place.error(
            f"This {bracket.text} is never closed. Add {BRACKETS[bracket.text]} where it ends."
        )
    if piece:
        yield piece, line_end or piece[-1]


def _is_label(piece: list[Token]) -> bool:
    """An equation's number in a paper, such as (2.1)."""
    return len(piece) == 3 and piece[0].text == "(" and piece[1].kind == NUMBER


def _is_modulus(piece: list[Token]) -> bool:
    texts = [token.text for token in piece]
    return texts[:1] == ["mod"] or texts[:2] == ["(", "mod"]


def _without_brackets_round_mod(statement: list[Token]) -> list[Token]:
    """A last (mod 2π) is mod 2π."""
    texts = [token.text for token in statement]
    last_comma = max((at for at, text in enumerate(texts) if text == ","), default=0)
    for at in range(last_comma, len(texts) - 3):
        if texts[at : at + 2] == ["(", "mod"] and texts[-2] == ")":
            return [*statement[:at], *statement[at + 1 : -2], statement[-1]]
    return statement
