"""The series in a file, or the next question that its reading raises, and the usual design."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxmaps.equations.function import Equations
from jaxmaps.explorer import obstacles
from jaxmaps.explorer.data import questions, units
from jaxmaps.explorer.data.counts import (
    Columns,
    Covariates,
    Reading,
    counted_places,
    read_counts,
    read_covariates,
    variables,
)
from jaxmaps.explorer.data.design import sliders, whole_names
from jaxmaps.explorer.data.wording import explained
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.uploads import Upload
from jaxmaps.explorer.view import Record
from jaxmaps.reading import DataError, Series
from jaxmaps.reading.cells import is_count
from jaxmaps.reading.columns import mostly, without_unit, words
from jaxmaps.reading.errors import choices_in
from jaxmaps.reading.reader import in_turn
from jaxmaps.reading.table import load_table
from jaxmaps.reading.timeline import origin, time_text
from jaxmaps.reading.wide import as_wide

# A column called A or K is seldom the parameter of that name, but one called catch is.
_SHORTEST_COVARIATE = 3
_AN_INDEX = (
    "The counts are smaller than the catches, so they may be an index of the stock, and not the "
    "stock itself. If so, give its formula, such as q {}, under “Model and noise”."
)


class Options(Record, frozen=True):
    """Where `columns` or `covariates` is None, they are found by their names."""

    file: Upload
    reading: Reading = Reading()
    columns: Columns | None = None
    covariates: Covariates | None = None
    is_index: bool = False


def run(scene: Scene, options: Options, job: Job) -> None:
    names = ["the index"] if options.is_index else variables(scene)
    part: dict[str, Any] = {"variables": names, "parameters": whole_names(scene), "numeric": []}
    part |= {"columns": [None] * len(names), "covariates": {}, "optional": []}
    with options.file.on_disk() as path:
        try:
            with in_turn():
                reading = options.reading
                cells = load_table(path, sheet=reading.sheet, encoding=reading.encoding).cells
                part |= _layout(scene, options, names, cells)
        except DataError as error:
            if not (question := questions.asked_by(error, [])):
                raise ValueError(f"{options.file.name[:100]}: {explained(error)}") from None
            job.send(part | {"question": question, "problem": error.problem})
            return
        job.checkpoint()
        try:
            part |= _read(path, options.reading, part)
        except ValueError as error:
            part |= _failure(error, list(cells.columns))
    job.send(part | _usual_design(scene))


def _layout(
    scene: Scene, options: Options, names: list[str], cells: pd.DataFrame
) -> dict[str, Any]:
    numeric = [name for name in cells.columns if mostly(is_count, cells[name])]
    # Where the times run across the top, the columns are no series.
    numeric = [] if as_wide(cells) else numeric

    def called(name: str) -> str | None:
        alike = [one for one in numeric if words(without_unit(one)) == words(name)]
        return name if name in numeric else alike[0] if len(alike) == 1 else None

    columns = options.columns
    if columns is None or len(columns) != len(names):
        columns = tuple(map(called, names)) if len(names) > 1 else (None,)
    covariates = options.covariates
    if covariates is None:
        found = {
            name: called(name) for name in scene.parameters if len(name) >= _SHORTEST_COVARIATE
        }
        covariates = {k: v for k, v in found.items() if v is not None and v not in columns}
    optional = questions.optional(list(cells.columns))
    return {"numeric": numeric, "columns": columns, "covariates": covariates, "optional": optional}


def _read(path: Path, reading: Reading, part: dict[str, Any]) -> dict[str, Any]:
    columns, names = part["columns"], part["variables"]
    try:
        series = read_counts(path, reading, columns, names)
    except DataError as error:
        others = [one for one in choices_in(error) if one not in part["covariates"].values()]
        if "value" not in error.options or len(others) != 1:
            raise
        part["columns"] = columns = tuple(others)
        series = read_counts(path, reading, columns, names)
    covariates = read_covariates(path, reading, part["covariates"])
    notes = [f"{note[0].upper()}{note[1:]}." for note in series.notes]
    if "catch" in covariates and len(names) == 1 and names[0].isidentifier():
        is_smaller = np.nanmedian(series.values) < np.nanmedian(covariates["catch"].values)
        notes += [_AN_INDEX.format(names[0])] if is_smaller else []
    return {"series": _shown(series, columns) | {"notes": notes}}


def _shown(series: Series, columns: Columns) -> dict[str, Any]:
    values = series.values.reshape(len(series), -1)
    values = values[:, counted_places(columns)] if len(columns) > 1 else values
    first, last = (time_text(series.time_name, t, series.step) for t in series.times[[0, -1]])
    is_dated = origin(series.time_name) is not None
    missing = np.isnan(values).all(axis=1) if series.replicated else np.isnan(values)
    return {
        "name": series.name,
        "time_name": series.time_name,
        "labels": [name for name in columns if name is not None] if len(columns) > 1 else [],
        "times": series.times,
        "values": list(values.T),
        "is_replicated": series.replicated,
        "span": f"{first} to {last}" if is_dated else f"{series.time_name} {first} to {last}",
        "step": f"{series.step:g}" + (" day" + "s" * (series.step != 1)) * is_dated,
        "missing": int(missing.sum()),
        "zeros": int(np.sum(values == 0)),
        "has_negatives": bool((values < 0).any()),
    }


def _failure(error: ValueError, columns: list[str]) -> dict[str, Any]:
    if not isinstance(error, DataError):
        return {"problem": explained(error)}
    question = questions.asked_by(error, columns)
    is_of_counts = "value" in error.options
    problem = questions.problem_in(error, has_list=bool(question) or is_of_counts)
    found = {"question": question, "problem": problem}
    return found | ({"likely": choices_in(error)} if is_of_counts else {})


def _usual_design(scene: Scene) -> dict[str, Any]:
    """A parameter that the step does not use is held, since no count could tell its value."""
    held = []
    if isinstance(function := scene.model.function, Equations):
        held = [name for name in scene.parameters if name not in function.guess(None)]
        held = [name for name in held if name not in scene.valueless]
    is_own = "fit" in obstacles.of(scene) or units.has_own_unit(scene, sliders(scene))
    return {"usual": {"held": held, "unit": "own" if is_own else "one"}}
