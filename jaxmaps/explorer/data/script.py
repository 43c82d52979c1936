"""The Python that repeats a fit from the user's file. The server writes it, and never runs it."""

import keyword
from pathlib import Path
from typing import Any, NamedTuple

from continuation.maps import signatures
from jaxmaps.explorer.data.counts import Columns, Covariates, Reading, counted_places, variables
from jaxmaps.explorer.data.design import FitCall, whole_names
from jaxmaps.explorer.exports.subject import source_of_map
from jaxmaps.explorer.exports.terms import Call, Given
from jaxmaps.explorer.exports.writing import BLANK, paragraph, quoted, statement
from jaxmaps.explorer.scene import Scene

_TITLE = '"""A fit from the explorer of jaxmaps. Run it in the folder that holds the data."""'
# Each with the code that shows it to be needed.
_IMPORTS = {
    "dataclasses.replace(": "import dataclasses",
    "sys.path": "import sys",
    "import_module(": "from importlib import import_module",
    "run_path(": "from runpy import run_path",
    "jnp.stack(": "import jax.numpy as jnp",
    "np.": "import numpy as np",
    "jm.": "import jaxmaps as jm",
}


class Source(NamedTuple):
    file: str
    reading: Reading
    columns: Columns
    covariates: Covariates


class Analyses(NamedTuple):
    """The options of each call. With no `map_name`, the forecast is of the fit alone."""

    bootstrap: dict[str, Any]
    verdict: dict[str, Any] | None
    forecast: dict[str, Any]
    map_name: str | None

    def forecast_source(self, fit: Any) -> Any:
        return fit if self.map_name is None else {self.map_name: fit}


def script(scene: Scene, source: Source, call: FitCall, analyses: Analyses) -> str:
    model, series, covariates, fit, refits = map(
        _code, ("model", "series", "covariates", "fit", "refits")
    )
    calls = [
        Call(_code("jm.fit"), model, series, covariates=covariates, **call.options).named("fit"),
        fit.method("bootstrap", **analyses.bootstrap).named("refits"),
    ]
    if analyses.verdict is not None:
        verdict = Call(_code("jm.verdict"), fit, replicates=refits, **analyses.verdict)
        calls.append(verdict.named("verdict"))
    forecast = Call(_code("jm.forecast"), analyses.forecast_source(fit), **analyses.forecast)
    calls.append(forecast.named("forecast"))
    printed = [f"{statement(one)}\nprint({one.name})" for one in calls]
    body = "\n\n".join(["\n".join(_model(scene, call)), "\n".join(_data(scene, source)), *printed])
    imports = "\n".join(line for sign, line in _IMPORTS.items() if sign in body)
    return "\n\n".join([_TITLE, imports, body]) + "\n"


def _code(source: str) -> Given:
    return Given(None, source)


def _data(scene: Scene, source: Source) -> list[str]:
    reading, columns = source.reading, source.columns

    def read(options: dict[str, Any]) -> Call:
        return Call(_code("jm.read_series"), source.file, **options)

    lines = [statement(read(reading.for_counts(columns)).named("series"))]
    if len(columns) > 1:
        named = {"values": _code("values"), "columns": tuple(variables(scene))}
        lines += [
            "# A column for each component, with NaN for one that was not counted.",
            f"values = np.full((len(series), {len(columns)}), np.nan)",
            f"values[:, {counted_places(columns)}] = series.values",
            statement(Call(_code("dataclasses.replace"), _code("series"), **named).named("series")),
        ]
    others = {name: read(reading.for_covariate(own)) for name, own in source.covariates.items()}
    return [*lines, statement(Given(others).named("covariates"))]


def _model(scene: Scene, call: FitCall) -> list[str]:
    if call.model.text is not None:
        return [f"model = jm.parse_map({paragraph(call.model.text)})"]
    lines, found = [], source_of_map(scene)
    if scene.python and scene.python.file:
        lines.append(f"sys.path.insert(0, {quoted(str(Path(scene.python.file).parent))})")
    if found == BLANK:
        lines.append("# FILL IN the map that the explorer was given, which this cannot import.")
    if not call.units:
        return [*lines, f"model = {found}"]
    names = [*whole_names(scene), *signatures.supplied(scene.model)]
    units = list(dict.fromkeys(call.units.values()))
    if any(keyword.iskeyword(name) or not name.isidentifier() for name in names):
        return [f"model = {BLANK}  # FILL IN the map for counts in another unit: u f(x/u)."]
    unit = units[0] if len(units) == 1 else f"jnp.stack([{', '.join(units)}])"
    passed = ", ".join(f"{name}={name}" for name in names)
    return [
        *lines,
        f"own_map = {found}\n\n",
        f"def model(_state, {', '.join([*names, *units])}):",
        f"    _unit = {unit}",
        f"    return _unit * own_map(_state / _unit, {passed})\n",
    ]
