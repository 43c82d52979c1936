"""What every script has around its calls: a title, its imports and its map."""

import ast
from pathlib import Path

from continuation.maps.model import Model
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.scripts import writing

# In groups, with the name that each gives.
_IMPORTS = (
    {
        "dataclasses": "import dataclasses",
        "sys": "import sys",
        "import_module": "from importlib import import_module",
        "run_path": "from runpy import run_path",
    },
    {
        "jax": "import jax",
        "jnp": "import jax.numpy as jnp",
        "matplotlib": "import matplotlib",
        "np": "import numpy as np",
        "Axes": "from matplotlib.axes import Axes",
        "Figure": "from matplotlib.figure import Figure",
        "withStroke": "from matplotlib.patheffects import withStroke",
    },
    {"ct": "import continuation as ct", "jm": "import jaxmaps as jm"},
)
_FILL_IN = (
    "\n\nFILL IN each ... below before you run this. It stands for the map, or for another Python"
    "\nobject, which the explorer was given and this file cannot import.\n"
)


def whole_script(scene: Scene, title: str, body: str) -> str:
    if scene.python and scene.python.file:
        # The map's file may import its neighbours.
        folder = str(Path(scene.python.file).parent)
        body = f"sys.path.insert(0, {writing.quoted(folder)})\n{body}"
    constants = (node for node in ast.walk(ast.parse(body)) if isinstance(node, ast.Constant))
    note = _FILL_IN if any(node.value is ... for node in constants) else ""
    used = names_in(body)
    imports = ("\n".join(line for name, line in one.items() if name in used) for one in _IMPORTS)
    return "\n\n".join([f'"""{title}{note}"""', *filter(None, imports), body]) + "\n"


def names_in(source: str) -> set[str]:
    return {node.id for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name)}


def source_of_map(scene: Scene) -> str:
    model, python = scene.model, scene.python
    if python and python.file and python.name:
        return f"run_path({writing.quoted(python.file)})[{writing.quoted(python.name)}]"
    if text := (model.text if python else scene.view.equations):
        return source_of_equations(text)
    # The function alone would lack a model's range, threshold and start.
    is_plain = model.start is None and model == Model(model.function)
    found = writing.imported(model) or (is_plain and writing.imported(model.function))
    return found or writing.BLANK


def source_of_equations(text: str) -> str:
    return f"jm.parse_map({writing.paragraph(text)})"
