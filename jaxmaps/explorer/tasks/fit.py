"""A fit of the map to a file, sent in stages: the fit, its refits, the verdict and the forecast.

The last few fits are kept, so a page that wants only another forecast asks for that stage alone.
"""

from collections.abc import Callable
from typing import Annotated, Any, Literal, get_args

import numpy as np
from msgspec import Meta

from continuation import ConvergenceError
from continuation.runtime.warning import heard_by
from jaxmaps import fitting, forecasting, verdicts
from jaxmaps.explorer import obstacles
from jaxmaps.explorer.data import report
from jaxmaps.explorer.data.counts import Columns, Reading, read_counts, read_covariates, variables
from jaxmaps.explorer.data.design import Design, FitCall, fit_call
from jaxmaps.explorer.data.script import Source, script
from jaxmaps.explorer.data.wording import explained, in_plain_words
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.limits import MOST_ESTIMATES, MOST_STEPS_AHEAD
from jaxmaps.explorer.recent import Recent
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.scripts.terms import Call, Given
from jaxmaps.explorer.uploads import Upload
from jaxmaps.explorer.view import Name, Record
from jaxmaps.fitting import Bootstrap, Fit
from jaxmaps.forecasting.combination import usual_replicates

Stage = Literal["fit", "refits", "verdict", "forecast"]

_MAP = "your map"
# Where the map gives no range for it, a parameter is raised by this many times its size.
_REACH = 10
_FORCED = "This map depends on the time t, so it changes at every step and has no one regime."

_fits = Recent[Fit](4)
# Each with the warnings that it raised.
_refits = Recent[tuple[Bootstrap, list[str]]](4)


class Asked(Record, frozen=True):
    """
    Attributes:
        stress: The parameter along which boundaries are sought. By default a covariate, or else
            the one across the plane.
        as_far_as: Where that search ends. By default at the top of the parameter's range.
        extinct_below: What counts as extinct in the verdict. `threshold` is the forecast's.
        is_alone: Whether the forecast takes the map at its word, with no random walk.
    """

    stress: Name | None = None
    as_far_as: float | None = None
    extinct_below: float | None = None
    horizon: Annotated[int, Meta(ge=1, le=MOST_STEPS_AHEAD)] = 20
    threshold: float | None = None
    is_alone: bool = False


class Options(Record, frozen=True):
    file: Upload
    reading: Reading = Reading()
    columns: Columns = (None,)
    design: Design = Design()
    replicates: Annotated[int, Meta(ge=10, le=MOST_ESTIMATES)] | None = None
    asked: Asked = Asked()
    stages: Annotated[tuple[Stage, ...], Meta(max_length=4)] = get_args(Stage)


def run(scene: Scene, options: Options, job: Job) -> None:
    if obstacle := obstacles.of(scene).get("fit"):
        raise ValueError(obstacle)
    # The fit's warnings are among its cautions.
    with in_plain_words(), heard_by(lambda _: None):
        call, fit = _fitted(scene, options, job)
    later = _later_stages(scene, fit, options)
    for name, one in later.items():
        one.named(name).reporting(job.watch)

    def send(stage: Stage, described: Callable[[Any], dict[str, Any]]) -> None:
        """The fit stands without a later stage."""
        if stage in options.stages:
            try:
                found = described(later[stage].value) if stage in later else {"obstacle": _FORCED}
            except (ValueError, ConvergenceError) as error:
                found = {"obstacle": explained(error)}
            job.send({stage: found})

    if "fit" in options.stages:
        job.send({"fit": report.of_fit(scene, call, fit.value)})
    source = Source(options.file.name, options.reading, options.columns, options.design.covariates)
    job.send({"python": script(scene, source, call, [fit, *later.values()])})
    if not fit.value.converged:
        return
    if {"refits", "verdict"} & set(options.stages):
        refits, warnings = _refitted(scene, options, later["refits"])
        later["refits"].known(refits)
        if "refits" in options.stages:
            job.send({"refits": report.of_refits(scene, call, refits, warnings)})
    send("verdict", report.of_verdict)
    send("forecast", report.of_forecast)


def _basis(scene: Scene, options: Options) -> tuple:
    """All that a fit rests on besides the map and its start."""
    return scene.view.params, options.file, options.reading, options.columns, options.design


def _fitted(scene: Scene, options: Options, job: Job) -> tuple[FitCall, Call]:
    names = variables(scene)
    if len(options.columns) != (1 if options.design.observe.strip() else len(names)):
        raise ValueError("Choose a column for each component, or one for an index.")
    with options.file.on_disk() as path:
        series = read_counts(path, options.reading, options.columns, names)
        covariates = read_covariates(path, options.reading, options.design.covariates)
    call = fit_call(scene, options.design, series)
    given = Given(call.model).named("model"), Given(series).named("series")
    fit = Call(
        fitting.fit, *given, covariates=Given(covariates).named("covariates"), **call.options
    )
    fit.named("fit").reporting(job.watch)
    return call, fit.known(_fits.get_or_make(scene, _basis(scene, options), lambda: fit.value))


def _refitted(scene: Scene, options: Options, refits: Call) -> tuple[Bootstrap, list[str]]:
    def make() -> tuple[Bootstrap, list[str]]:
        warnings: list[str] = []
        with in_plain_words(), heard_by(warnings.append):
            return refits.value, warnings

    return _refits.get_or_make(scene, (_basis(scene, options), options.replicates), make)


def _later_stages(scene: Scene, fit: Call, options: Options) -> dict[Stage, Call]:
    """A forced map has no verdict."""
    asked, count = options.asked, options.replicates or usual_replicates(fit.value)
    stages: dict[Stage, Call] = {"refits": fit.method("bootstrap", replicates=count)}
    if not scene.prepared.f.takes_time:
        stages["verdict"] = Call(
            verdicts.verdict,
            fit,
            replicates=stages["refits"],
            vary=_search(scene, fit.value, asked),
            extinct_below=asked.extinct_below,
        )
    stages["forecast"] = Call(
        forecasting.forecast,
        fit if asked.is_alone else {_MAP: fit},
        steps=asked.horizon,
        extinct_below=asked.threshold,
        replicates=count,
    )
    return stages


def _search(scene: Scene, fit: Fit, asked: Asked) -> dict[str, tuple[None, float]] | None:
    """The `vary` of a verdict. None is the library's own, which raises a catch from zero."""
    values = {k: v for k, v in fit.map_params.items() if np.ndim(v) == 0} | report.medians(fit)
    usual = [*fit.covariates, *(axis.name for axis in scene.view.axes), *scene.parameters]
    name = asked.stress or next((one for one in usual if one in values), None)
    if name is None or ((name,) == fit.covariates and asked.as_far_as is None):
        return None
    if name not in values:
        raise ValueError(f"Boundaries are sought along one number, and {name} is none.")
    value, top = float(values[name]), scene.model.ranges.get(name, (0, -np.inf))[1]
    end = top if value < top else float(f"{value + _REACH * (abs(value) or 1):.2g}")
    return {name: (None, end if asked.as_far_as is None else asked.as_far_as)}
