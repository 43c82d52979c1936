"""The Python that gives a view's numbers and figures. The server writes it, and never runs it."""

import ast
import inspect
from collections.abc import Mapping
from pathlib import Path

from jaxmaps.explorer.exports import drawing, figures, writing
from jaxmaps.explorer.exports.subject import Subject
from jaxmaps.explorer.exports.terms import Drawing, Given, Term
from jaxmaps.version import __version__

# In groups, with the name that each gives.
_IMPORTS = (
    {
        "sys": "import sys",
        "import_module": "from importlib import import_module",
        "run_path": "from runpy import run_path",
    },
    {
        "jax": "import jax",
        "matplotlib": "import matplotlib",
        "np": "import numpy as np",
        "Axes": "from matplotlib.axes import Axes",
        "Figure": "from matplotlib.figure import Figure",
        "withStroke": "from matplotlib.patheffects import withStroke",
    },
    {"ct": "import continuation as ct", "jm": "import jaxmaps as jm"},
)
_COMMENTS = {
    "model": "The map and its start, which is the map's own if None. `point` is the chosen point.",
    "share": "The middle of each cell.",
    "first": "The orbit at the chosen point: from its start, and after the transient.",
}
_FILL_IN = (
    "\n\nFILL IN each ... below before you run this. It stands for the map, or for another Python"
    "\nobject, which the explorer was given and this file cannot import.\n"
)


def script(subject: Subject, drawings: Mapping[str, Drawing]) -> str:
    """Each of the `drawings` is saved under its name."""
    numbers = [_lines(subject.terms), *(_lines(one.numbers) for one in drawings.values())]
    plots = [
        _lines([*one.steps, figures.saving(one.figure, f"{name}.pdf")])
        for name, one in drawings.items()
    ]
    style = Given(None, "matplotlib.rcParams").method("update", figures.STYLE)
    used = _names_in("\n".join(plots))
    helpers = [
        inspect.getsource(function)
        for name, function in vars(drawing).items()
        if name in used and getattr(function, "__module__", None) == drawing.__name__
    ]
    body = "\n\n\n".join(
        [
            "\n\n".join([_set_up(subject), *numbers]),
            *map(str.strip, helpers),
            "\n\n".join([f"# The figures.\n{writing.statement(style)}", *plots]),
        ]
    )
    return "\n\n".join([_title(body), *_imports(body), body]) + "\n"


def _lines(terms: list[Term]) -> str:
    lines = []
    for term in terms:
        if term.name in _COMMENTS:
            lines.append(f"# {_COMMENTS[term.name]}")
        lines.append(writing.statement(term))
    return "\n".join(lines)


def _set_up(subject: Subject) -> str:
    lines, python = ['jax.config.update("jax_enable_x64", True)'], subject.scene.python
    if python and python.file:
        # The map's file may import its neighbours.
        lines.append(f"sys.path.insert(0, {writing.quoted(str(Path(python.file).parent))})")
    return "\n".join(lines)


def _title(body: str) -> str:
    constants = (node for node in ast.walk(ast.parse(body)) if isinstance(node, ast.Constant))
    note = _FILL_IN if any(node.value is ... for node in constants) else ""
    return (
        f'"""The numbers and figures of a view in the explorer of jaxmaps {__version__}.{note}"""'
    )


def _imports(body: str) -> list[str]:
    used = _names_in(body)
    groups = ("\n".join(line for name, line in one.items() if name in used) for one in _IMPORTS)
    return list(filter(None, groups))


def _names_in(source: str) -> set[str]:
    return {node.id for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name)}
