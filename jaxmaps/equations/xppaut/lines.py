"""The lines of an XPPAUT file as tokens, with continuations joined and arrays written out."""

import bisect
import dataclasses
import re
from collections.abc import Iterator

from jaxmaps.equations import limits
from jaxmaps.equations.errors import Place, lines_of
from jaxmaps.equations.tokens import END, NAME, NUMBER, NUMERAL, SYMBOL, Token, plain, unreadable

# Any word that begins with d ends the file, unless it is being defined.
_DONE = re.compile(r"\s*d\w*(\s*$|\s+[^\s=('/])", re.IGNORECASE)
_RANGE = re.compile(r"\[\s*([0-9]{1,9})\s*\.\.\s*([0-9]{1,9})\s*\]")
_INDEX = re.compile(r"\[\s*(?:j\s*(?:([-+*])\s*([0-9]{1,9}))?|([0-9]{1,9}))\s*\]", re.IGNORECASE)
_TOKEN = re.compile(
    rf"(?P<{NUMBER}>{NUMERAL})|(?P<{NAME}>[A-Za-z][A-Za-z0-9_]*)"
    rf"|(?P<{SYMBOL}>\*\*|[<>=!]=|[-+*/^(),'<>=&|!])"
)
_PIECE = re.compile(rf"(?:[A-Za-z0-9_]*\[[^\[\]]*\])+[A-Za-z0-9_]*|{_TOKEN.pattern}")


@dataclasses.dataclass(frozen=True)
class Line:
    """`text` joins the file's lines that begin at `places`, each from its one of `offsets`.

    `j` is the index, if this is one line of an array.
    """

    text: str
    offsets: tuple[int, ...]
    places: tuple[Place, ...]
    j: int | None = None

    def place(self, position: int | None = None) -> Place:
        """Of a character of `text`, or else of the first that is no space."""
        at = len(self.text) - len(self.text.lstrip()) if position is None else position
        part = bisect.bisect_right(self.offsets, at) - 1
        return self.places[part]._replace(column=at - self.offsets[part] + 1)

    def tokens(self) -> list[Token]:
        found, position = [], 0
        while position < len(self.text):
            if self.text[position].isspace():
                position += 1
                continue
            place, piece = self.place(position), _PIECE.match(self.text, position)
            if not piece:
                raise unreadable(self.text[position], place)
            for match in _TOKEN.finditer(self._indexed(piece[0], place)):
                limits.check_name(match[0], place)
                kind, spaced = str(match.lastgroup), self.text[position - 1].isspace()
                found.append(Token(kind, match[0].replace("**", "^"), place, spaced))
            position = piece.end()
        return [*found, Token(END, "", self.place(len(self.text)))]

    def _indexed(self, piece: str, place: Place) -> str:
        """With a number for each [j], [j-1] or [j*2], as XPPAUT does it: in the text itself."""

        def number(match: re.Match[str]) -> str:
            if match[3]:
                return str(int(match[3]))
            if self.j is None:
                raise place.error("[j] needs a range on its line, as in x[1..9]' = x[j-1].")
            step = int(match[2] or 0)
            return str({"*": self.j * step, "-": self.j - step}.get(match[1], self.j + step))

        if "[" not in piece:
            return piece
        text = _INDEX.sub(number, _RANGE.sub("[j]", piece))
        if "[" in text or not re.fullmatch(r"-?[0-9]+|[A-Za-z]\w*", text):
            raise place.error(
                f"{piece} is no element of an array. An index is [j], [j+1], [j-1], [j*2] or a "
                "number, and a name cannot end in a negative one."
            )
        return text


def read_lines(text: str) -> list[Line]:
    """Up to `done`, without comments."""
    limits.check_length(len(text), Place())
    lines = []
    for line in _joined(text):
        if line.text.startswith("#include"):
            raise line.place().error("#include is not followed. Paste that file's lines here.")
        bare = line.text.partition("#")[0].rstrip()
        if _DONE.match(bare):
            break
        if bare and not bare.lstrip().startswith('"'):
            lines.append(dataclasses.replace(line, text=bare))
    return lines


def written_out(lines: list[Line]) -> Iterator[Line]:
    """A line with a range, or a block between %[1..9] and %, once for each index."""
    remaining, length = iter(lines), 0
    for line in remaining:
        ends = _RANGE.search(line.text)
        if not ends:
            yield line
            continue
        block = _block(line, remaining) if line.text.startswith("%") else [line]
        first, last = int(ends[1]), int(ends[2])
        length += (abs(last - first) + 1) * (1 + sum(len(one.text) for one in block))
        limits.check_length(length, line.place(ends.start()))
        step = 1 if first <= last else -1
        for j in range(first, last + step, step):
            yield from (dataclasses.replace(one, j=j) for one in block)


def _block(opening: Line, remaining: Iterator[Line]) -> list[Line]:
    block: list[Line] = []
    for line in remaining:
        if line.text.startswith("%"):
            return block
        block.append(line)
    raise opening.place().error("This block is never closed. End it with a line that has only %.")


def _joined(text: str) -> Iterator[Line]:
    """A backslash drops the rest of its line and joins the next, even in a comment."""
    joined, offsets, places = "", [], []
    for number, source in enumerate([*lines_of(text), ""], 1):
        offsets.append(len(joined))
        places.append(Place(number, 1, source))
        kept, backslash, _ = plain(source).partition("\\")
        joined += kept
        if not backslash:
            yield Line(joined, tuple(offsets), tuple(places))
            joined, offsets, places = "", [], []
