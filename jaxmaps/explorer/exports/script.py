"""The Python that gives a view's numbers and figures."""

import inspect
from collections.abc import Mapping

from jaxmaps.explorer.exports import drawing, figures
from jaxmaps.explorer.exports.figures import Drawing
from jaxmaps.explorer.exports.subject import Subject
from jaxmaps.explorer.scripts.files import names_in, whole_script
from jaxmaps.explorer.scripts.terms import Given, Term
from jaxmaps.explorer.scripts.writing import statement
from jaxmaps.version import __version__

_TITLE = f"The numbers and figures of a view in the explorer of jaxmaps {__version__}."
_IN_FLOAT64 = 'jax.config.update("jax_enable_x64", True)'
_COMMENTS = {
    "model": "The map and its start, which is the map's own if None. `point` is the chosen point.",
    "share": "The middle of each cell.",
    "first": "The orbit at the chosen point: from its start, and after the transient.",
}


def script(subject: Subject, drawings: Mapping[str, Drawing]) -> str:
    """Each of the `drawings` is saved under its name."""
    numbers = [_lines(subject.terms), *(_lines(one.numbers) for one in drawings.values())]
    plots = [
        _lines([*one.steps, figures.saving(one.figure, f"{name}.pdf")])
        for name, one in drawings.items()
    ]
    style = Given(None, "matplotlib.rcParams").method("update", figures.STYLE)
    used = names_in("\n".join(plots))
    helpers = [
        inspect.getsource(function).strip()
        for name, function in vars(drawing).items()
        if name in used and getattr(function, "__module__", None) == drawing.__name__
    ]
    parts = [
        "\n\n".join([_IN_FLOAT64, *numbers]),
        *helpers,
        "\n\n".join([f"# The figures.\n{statement(style)}", *plots]),
    ]
    return whole_script(subject.scene, _TITLE, "\n\n\n".join(parts))


def _lines(terms: list[Term]) -> str:
    lines = []
    for term in terms:
        if term.name in _COMMENTS:
            lines.append(f"# {_COMMENTS[term.name]}")
        lines.append(statement(term))
    return "\n".join(lines)
