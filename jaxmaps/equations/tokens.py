"""From characters, as typed or as pasted from a paper or its LaTeX, to tokens."""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from jaxmaps.equations import greek, limits
from jaxmaps.equations.errors import Place, did_you_mean, lines_of
from jaxmaps.equations.operations import CALLED
from jaxmaps.equations.tree import EXTINCTION

NUMBER, NAME, SYMBOL, END = "number", "name", "symbol", "end"
KEYWORDS = ("if", "then", "else", "and", "or", "not", "mod", "in")
BRACKETS = {"(": ")", "[": "]", "{": "}"}
NUMERAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"

_RAISED, _LOWERED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁿᵗ", "₀₁₂₃₄₅₆₇₈₉₊₋ₙₜₖᵢⱼₘ"
_LOOK_ALIKES = {
    "'": "′’‘´`ʹʼ",
    "-": "−–—‐‑‒",
    "*": "·⋅×∗•∙",
    "/": "÷∕⁄",
    "^": "ˆ",
    "Δ": "∆",
    " ": "\u200b\u200c\u200d\u2060\u2061\u2062\ufeff\xad",
}
_PLAIN = {one: plain for plain, others in _LOOK_ALIKES.items() for one in others}
_SPELLINGS = {
    "^": "**",
    "*": r"\cdot \times",
    "<=": r"≤ ⩽ \le \leq",
    ">=": r"≥ ⩾ \ge \geq",
    "!=": r"≠ \ne \neq",
    "=": ":=",
    "in": r"∈ \in",
    "mod": r"\mod \bmod \pmod",
    "inf": r"∞ \infty",
    "sqrt": "√",
    "\\frac": r"\frac \dfrac \tfrac",
    "' =": r"→ ↦ -> \to \mapsto",
    ";": "\\\\",
}
_MEANINGS = {one: plain for plain, others in _SPELLINGS.items() for one in others.split()}
_COMMANDS = {*greek.SPELT.values(), *CALLED}
_MENDS = {
    "%": "Write mod for a remainder, and # before a comment.",
    "&": r"Join conditions with the word and. For \begin{cases}, write if c then a else b.",
    "@": "If this is for XPPAUT, save it as an .ode file and use read_map.",
    ".": "Write a function by its name alone, as in exp(x), and a product as a b or a * b.",
    "?": "Write a condition as if c then a else b.",
    ":": "Write a condition as if c then a else b, and a range as r in [1, 4].",
    "\ufffd": "Characters were lost when this was saved. Save it as UTF-8.",
}

# Refused even in a comment, since results hold the whole text, and print and save it.
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff]")
_LETTER = rf"[^\W\d_{greek.LETTERS}{_RAISED}{_LOWERED}]"
# A Greek letter is a name by itself, so αx is a product. Δt is the exception.
_STEM = rf"(?:Δ|{_LETTER})(?:{_LETTER}|[0-9])*|[{greek.LETTERS}][0-9]*|\\[A-Za-z]+"
_SUBSCRIPT = (
    rf"_\{{[\w\\ ,+-]*\}}|_\([\w ,+-]*\)|_(?:{_LETTER}|[0-9{greek.LETTERS}])*|[{_LOWERED}]+"
)
_PATTERN = re.compile(
    rf"""
    (?P<space> \s+ | \#.* | \$ | &(?=\s*=) | \\[ ,;:!()\[\]] | \\(?:begin|end)\{{[a-z*]+\}}
        | \\(?:left|right|[Bb]igg?[lr]?|q?quad|displaystyle)(?![A-Za-z]) )
    | (?P<number> {NUMERAL} )
    | (?P<extinction> extinct\s+below\b )
    | (?P<name> (?P<stem>{_STEM}) (?P<subscripts>(?:{_SUBSCRIPT})*) )
    | (?P<raised> [{_RAISED}]+ )
    | (?P<stop> \.(?=\s|$) )
    | (?P<symbol> \*\* | [<>=!:]= | -> | \\\\ | [-+*/^()\[\]{{}}|,;'<>=≤⩽≥⩾≠∈∞√→↦] )
    """,
    re.VERBOSE,
)


class Token(NamedTuple):
    """`spaced` is whether a space comes before it. `shift` is set by `timing`, for a variable."""

    kind: str
    text: str
    place: Place
    spaced: bool = True
    shift: int = 0


def tokens_of(text: str) -> list[Token]:
    """With an END for each line that no backslash continues."""
    limits.check_length(len(text), Place())
    tokens: list[Token] = []
    for number, source in enumerate(lines_of(text), 1):
        if control := _CONTROL.search(source):
            raise unreadable(control[0], Place(number, control.start() + 1, source))
        line = plain(source).partition("#")[0].rstrip()
        is_continued = line.endswith("\\") and not line.endswith("\\\\")
        tokens += _of_line(line[:-1] if is_continued else line, Place(number, 1, source))
        if not is_continued:
            tokens.append(Token(END, "", Place(number, len(line) + 1, source)))
    return _in_one_spelling(tokens)


def plain(line: str) -> str:
    """With one plain character for each fancy one, so that columns stay as they were."""
    return line if line.isascii() else "".join(map(_plain_character, line))


def number_of(token: Token) -> float:
    value = float(token.text)
    if math.isinf(value):
        raise token.place.error("This number is too large. The largest is about 1.8e308.")
    return value


def unreadable(character: str, place: Place, mend: str = "") -> Exception:
    name = "" if character.isascii() else f" ({unicodedata.name(character, 'no name').lower()})"
    return place.error(f"{character}{name} has no meaning here. {mend or 'Remove or retype it.'}")


def _plain_character(character: str) -> str:
    if character in _RAISED + _LOWERED:
        return character
    # That makes a letter of a mathematical italic, and a space of a non-breaking one.
    usual = _PLAIN.get(character) or unicodedata.normalize("NFKC", character)
    is_script = unicodedata.decomposition(character).startswith(("<super>", "<sub>"))
    return _PLAIN.get(usual, usual) if len(usual) == 1 and not is_script else character


def _unscripted(text: str) -> str:
    return plain(unicodedata.normalize("NFKC", text))


def _of_line(line: str, start: Place) -> Iterator[Token]:
    position, spaced = 0, True
    while position < len(line):
        place = start._replace(column=position + 1)
        match = _PATTERN.match(line, position)
        if not match:
            raise unreadable(line[position], place, _MENDS.get(line[position], ""))
        for word in _words(match, place):
            yield Token(_kind(word), word, place, spaced)
        position, spaced = match.end(), bool(match["space"])


def _words(match: re.Match[str], place: Place) -> list[str]:
    if match["space"]:
        return []
    if match["extinction"]:
        return [EXTINCTION]
    if match["stop"]:
        return [","]
    if match["raised"]:
        return ["^", "{", *re.findall("[0-9]+|.", _unscripted(match[0])), "}"]
    if match[0] in _MEANINGS:
        return _MEANINGS[match[0]].split()
    return [_name(match, place) if match["name"] else match[0]]


def _kind(word: str) -> str:
    if word in (*KEYWORDS, EXTINCTION):
        return SYMBOL
    return NAME if word[0].isidentifier() else NUMBER if word[0] in "0123456789." else SYMBOL


def _name(match: re.Match[str], place: Place) -> str:
    """With its subscripts after underscores, so that x_{1, n+1} is "x_1_n+1"."""
    limits.check_name(match[0], place)
    for offset, character in enumerate(match[0]):
        is_fancy = unicodedata.normalize("NFKC", character) != character
        is_foreign = is_fancy or character.isdecimal() or not f"a{character}".isidentifier()
        if is_foreign and not character.isascii() and character not in _LOWERED:
            raise unreadable(character, place._replace(column=place.column + offset))
    stem = match["stem"]
    if stem.startswith("\\"):
        stem = stem[1:].removeprefix("var")
        if stem not in _COMMANDS:
            raise place.error(
                f"{match['stem']} is not among the commands of LaTeX that are read."
                + (did_you_mean(stem, _COMMANDS) or " Write this part as plain text.")
            )
    subscripts = _unscripted(re.sub(f"[{_LOWERED}]+", r"_\g<0>", match["subscripts"]))
    return stem + re.sub(r"[{}() \\]", "", subscripts).replace(",", "_")


def _in_one_spelling(tokens: list[Token]) -> list[Token]:
    """α and alpha are one name, which is spelt out if the text ever spells it out."""
    stems = {token.text.partition("_")[0] for token in tokens if token.kind == NAME}

    def respelt(token: Token) -> Token:
        stem, *rest = token.text.partition("_")
        name = greek.spelt_out(stem)
        return token._replace(text=name + "".join(rest)) if name in stems else token

    return list(map(respelt, tokens))


class Cursor:
    """Reads the tokens of one statement, the last of which is an END."""

    def __init__(self, tokens: list[Token]) -> None:
        self.tokens, self.position = tokens, 0

    @property
    def next(self) -> Token:
        return self.ahead(0)

    @property
    def last(self) -> Token:
        return self.tokens[self.position - 1]

    def ahead(self, count: int) -> Token:
        return self.tokens[min(self.position + count, len(self.tokens) - 1)]

    def take(self) -> Token:
        token = self.next
        self.position = min(self.position + 1, len(self.tokens) - 1)
        return token

    def accept(self, *texts: str) -> Token | None:
        return self.take() if self.next.text in texts else None

    def expect(self, text: str, mend: str = "") -> Token:
        if self.next.text != text:
            raise self.missing(text, mend)
        return self.take()

    def missing(self, what: str, mend: str = "") -> Exception:
        where = "at the end" if self.next.kind == END else f"before {self.next.text}"
        return self.next.place.error(f"Expected {what} {where}. {mend}".strip())
