"""Drawing a figure, and saving it for print."""

import io
import textwrap
import threading
from typing import Any, NamedTuple

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.text import Text

from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scripts.terms import Call, Term, evaluated

# Journals ask for TrueType fonts, which 42 embeds.
STYLE: Any = {"pdf.fonttype": 42, "font.size": 9, "legend.fontsize": 8, "legend.frameon": False}
_DOTS_PER_INCH = 300
# At the size of a caption.
_LETTERS_PER_INCH = 14
# Matplotlib's fonts and settings are shared by all threads.
_DRAWING = threading.Lock()


class Drawing(NamedTuple):
    """A figure: the calls for its `numbers`, and then the `steps` that draw them."""

    numbers: list[Term]
    figure: Term
    steps: list[Term]


def new_figure(width: float, height: float) -> Call:
    """In inches."""
    return Call(Figure, figsize=(width, height), layout="constrained").named("figure")


def captioned(figure: Call, text: str) -> Term:
    letters = int(_LETTERS_PER_INCH * figure.keywords["figsize"][0])
    # No line ends between a name and its value.
    lines = textwrap.fill(text.replace(" = ", "\0=\0"), letters, break_on_hyphens=False)
    return figure.method("suptitle", lines.replace("\0", " "), fontsize=8, parse_math=False)


def saving(figure: Term, file: str | io.BytesIO, **options: str) -> Term:
    return figure.method("savefig", file, dpi=_DOTS_PER_INCH, **options)


def drawn(drawing: Drawing, form: str, job: Job) -> bytes:
    evaluated(drawing.numbers)
    file = io.BytesIO()
    with _DRAWING, matplotlib.rc_context(STYLE):
        for step in [*drawing.steps, saving(drawing.figure, file, format=form)]:
            job.checkpoint()
            evaluated(step)
        if letters := _missing_letters(drawing.figure.value):
            job.warn(f"The figure's font lacks {letters}, so it has a box in place of each.")
    return file.getvalue()


def _missing_letters(figure: Figure) -> str:
    missing = {
        letter
        for text in figure.findobj(Text)
        for letter in text.get_text()
        if letter.isprintable() and not _has_letter(text, letter)
    }
    return " ".join(sorted(missing))


def _has_letter(text: Text, letter: str) -> bool:
    for family in text.get_fontfamily():
        wanted = text.get_fontproperties().copy()
        wanted.set_family(family)
        if get_font(findfont(wanted)).get_char_index(ord(letter)):
            return True
    return False
