"""The Python that repeats a fit from the user's file."""

import dataclasses
import keyword
from typing import NamedTuple

from continuation.maps import signatures
from jaxmaps.explorer.data.counts import Columns, Covariates, Reading, counted_places, variables
from jaxmaps.explorer.data.design import FitCall, whole_names
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.scripts.files import source_of_equations, source_of_map, whole_script
from jaxmaps.explorer.scripts.terms import Call, Given
from jaxmaps.explorer.scripts.writing import BLANK, statement
from jaxmaps.reading import read_series

_TITLE = "A fit from the explorer of jaxmaps. Run it in the folder that holds the data."


class Source(NamedTuple):
    file: str
    reading: Reading
    columns: Columns
    covariates: Covariates


def script(scene: Scene, source: Source, call: FitCall, stages: list[Call]) -> str:
    """It defines `model`, `series` and `covariates` for the `stages`, and prints each."""
    printed = [f"{statement(one)}\nprint({one.name})" for one in stages]
    body = "\n\n".join([_model(scene, call), _data(scene, source), *printed])
    return whole_script(scene, _TITLE, body)


def _data(scene: Scene, source: Source) -> str:
    file, reading, columns, covariates = source
    series = Call(read_series, file, **reading.for_counts(columns)).named("series")
    lines = [statement(series)]
    if len(columns) > 1:
        changes = {"values": Given(None, "values"), "columns": tuple(variables(scene))}
        lines += [
            "# A column for each component, with NaN for one that was not counted.",
            f"values = np.full((len(series), {len(columns)}), np.nan)",
            f"values[:, {counted_places(columns)}] = series.values",
            statement(Call(dataclasses.replace, series, **changes).named("series")),
        ]
    others = {k: Call(read_series, file, **reading.for_covariate(v)) for k, v in covariates.items()}
    return "\n".join([*lines, statement(Given(others).named("covariates"))])


def _model(scene: Scene, call: FitCall) -> str:
    if call.model.text is not None:
        return f"model = {source_of_equations(call.model.text)}"
    if not call.units:
        return f"model = {source_of_map(scene)}"
    names = [*whole_names(scene), *signatures.supplied(scene.model)]
    units = list(dict.fromkeys(call.units.values()))
    if any(keyword.iskeyword(name) or not name.isidentifier() for name in [*names, *units]):
        return f"model = {BLANK}  # The map for counts in another unit: u f(x/u)."
    unit = units[0] if len(units) == 1 else f"jnp.stack([{', '.join(units)}])"
    passed = ", ".join(f"{name}={name}" for name in names)
    return (
        f"own_map = {source_of_map(scene)}\n\n\n"
        f"def model(_state, {', '.join([*names, *units])}):\n"
        f"    _unit = {unit}\n"
        f"    return _unit * own_map(_state / _unit, {passed})\n"
    )
