"""The Python that repeats a fit from the user's file. Their text enters it only through `repr`."""

import keyword
from typing import Any

import numpy as np

from continuation.maps import signatures
from jaxmaps.explorer.data.counts import Columns, Covariates, Reading, counted_places, variables
from jaxmaps.explorer.data.design import FitCall
from jaxmaps.explorer.scene import Scene

_IMPORTS = "import dataclasses\nimport runpy\n\nimport numpy as np\n\nimport jaxmaps as jm\n"


def fitting_lines(
    scene: Scene, call: FitCall, file: str, reading: Reading, columns: Columns, others: Covariates
) -> list[str]:
    """They leave `fit`. A parameter that has no literal raises a `TypeError`."""
    lines = [*_model(scene, call), "", f"path = {file!r}"]
    lines.append(f"series = {_call('jm.read_series', 'path', reading.for_counts(columns))}")
    if len(columns) > 1:
        names = tuple(variables(scene))
        lines += [
            "# A column for each component, with NaN for one that was not counted.",
            f"values = np.full((len(series), {len(names)}), np.nan)",
            f"values[:, {counted_places(columns)}] = series.values",
            f"series = dataclasses.replace(series, values=values, columns={names!r})",
        ]
    lines.append("covariates = {}")
    for name, column in others.items():
        read = _call("jm.read_series", "path", reading.for_covariate(column))
        lines.append(f"covariates[{name!r}] = {read}")
    given = "model, series, covariates=covariates"
    return [*lines, "", f"fit = {_call('jm.fit', given, call.options)}", "print(fit)"]


def script(
    fitting: list[str],
    replicates: int,
    verdict: dict[str, Any] | None,
    forecast: dict[str, Any],
    *,
    source: str,
) -> str:
    """`verdict` and `forecast` have the options of those calls. `source` is the second's code."""
    lines = [*fitting, "", f"refits = fit.bootstrap(replicates={replicates})", "print(refits)"]
    if verdict is not None:
        lines += [f"verdict = {_call('jm.verdict', 'fit, replicates=refits', verdict)}"]
        lines += ["print(verdict)"]
    lines += [f"forecast = {_call('jm.forecast', source, forecast)}", "print(forecast)"]
    heading = '"""A fit from the jaxmaps explorer. Run it in the folder of the data."""\n'
    return "\n".join([heading, _IMPORTS, *lines, ""])


def _model(scene: Scene, call: FitCall) -> list[str]:
    if call.model.text is not None:
        rows = [f"    {row!r}" for row in call.model.text.splitlines(keepends=True)]
        return ["model = jm.parse_map(", *rows, ")"]
    python, found = scene.python, "...  # Put your map here."
    if python and python.file and python.name:
        found = f"runpy.run_path({python.file!r})[{python.name!r}]"
    elif python and python.name:
        found = f"getattr(jm.models, {python.name!r})"
    if not call.units:
        return [f"model = {found}"]
    names = [name for name in call.options["guess"] if signatures.takes(scene.model, name)]
    names += [*call.options.get("fixed", ()), *signatures.supplied(scene.model)]
    names += [name for name in scene.parameters if name.isidentifier() and name not in names]
    if any(keyword.iskeyword(name) or not name.isidentifier() for name in names):
        raise TypeError("A parameter has a name that Python does not allow.")
    each = list(dict.fromkeys(call.units.values()))
    unit = each[0] if len(each) == 1 else f"jax.numpy.stack([{', '.join(each)}])"
    passed = ", ".join(f"{name}={name}" for name in names)
    return [
        *(["import jax", ""] if len(each) > 1 else []),
        f"unscaled = {found}\n\n",
        f"def model(_state, {', '.join([*names, *each])}):",
        f"    _unit = {unit}",
        f"    return _unit * unscaled(_state / _unit, {passed})\n",
    ]


def _call(function: str, given: str, options: dict[str, Any]) -> str:
    arguments = [given, *(f"{name}={_literal(value)}" for name, value in options.items())]
    line = f"{function}({', '.join(arguments)})"
    rows = "".join(f"    {argument},\n" for argument in arguments)
    return line if len(line) < 80 else f"{function}(\n{rows})"


def _literal(value: Any) -> str:
    if type(value) is dict:
        return "{" + ", ".join(f"{k!r}: {_literal(v)}" for k, v in value.items()) + "}"
    if type(value) in (list, tuple):
        inner = ", ".join(map(_literal, value))
        return f"[{inner}]" if len(value) != 2 or type(value) is list else f"({inner})"
    if value is None or type(value) in (str, bool, int, float):
        return repr(value)
    if hasattr(value, "dtype"):
        return f"np.array({np.asarray(value).tolist()!r})"
    raise TypeError(f"A {type(value).__name__} cannot be written as Python.")
