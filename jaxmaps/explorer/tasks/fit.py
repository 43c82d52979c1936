"""A fit of the map to a file, sent in stages: the fit, its refits, the verdict and the forecast.

The same request gives the same fit, so a page that wants only another forecast asks for that stage.
"""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from msgspec import Meta

from continuation import ConvergenceError
from continuation.runtime.warning import heard_by
from jaxmaps import fitting, forecasting, verdicts
from jaxmaps.explorer import obstacles
from jaxmaps.explorer.data import report
from jaxmaps.explorer.data.counts import Columns, Reading, read_counts, read_covariates, variables
from jaxmaps.explorer.data.design import Design, FitCall, fit_call
from jaxmaps.explorer.data.script import Analyses, Source, script
from jaxmaps.explorer.data.wording import explained, in_plain_words
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.limits import MOST_ESTIMATES, MOST_STEPS_AHEAD
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.uploads import Upload
from jaxmaps.explorer.view import Name, Record
from jaxmaps.fitting import Fit
from jaxmaps.forecasting.combination import usual_replicates

Stage = Literal["fit", "refits", "verdict", "forecast"]

_MAP = "your map"
# Where the map gives no range for it, a parameter is raised by this many times its size.
_REACH = 10
_FORCED = "This map depends on the time t, so it changes at every step and has no one regime."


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
    stages: Annotated[tuple[Stage, ...], Meta(max_length=4)] = (
        "fit",
        "refits",
        "verdict",
        "forecast",
    )


def run(scene: Scene, options: Options, job: Job) -> None:
    if obstacle := obstacles.of(scene).get("fit"):
        raise ValueError(obstacle)
    # The fit's warnings are among its cautions.
    with in_plain_words(), heard_by(lambda _: None):
        call, fit = _fitted(scene, options, job)
    analyses = _analyses(scene, fit, options)

    def send(stage: Stage, answer: Callable[[], dict[str, Any]]) -> None:
        """The fit stands without a later stage."""
        if stage in options.stages:
            try:
                found = answer()
            except (ValueError, ConvergenceError) as error:
                found = {"obstacle": explained(error)}
            job.send({stage: found})

    def verdict() -> dict[str, Any]:
        if analyses.verdict is None:
            return {"obstacle": _FORCED}
        given: dict[str, Any] = analyses.verdict | {"replicates": refits, "progress": job.watch}
        return report.of_verdict(verdicts.verdict(fit, **given))

    def forecast() -> dict[str, Any]:
        given: dict[str, Any] = analyses.forecast | {"progress": job.watch}
        return report.of_forecast(forecasting.forecast(analyses.forecast_source(fit), **given))

    if "fit" in options.stages:
        job.send({"fit": report.of_fit(scene, call, fit)})
    source = Source(options.file.name, options.reading, options.columns, options.design.covariates)
    job.send({"python": script(scene, source, call, analyses)})
    if not fit.converged:
        return
    if {"refits", "verdict"} & set(options.stages):
        warnings: list[str] = []
        with in_plain_words(), heard_by(warnings.append):
            refits = fit.bootstrap(**analyses.bootstrap, progress=job.watch)
        if "refits" in options.stages:
            job.send({"refits": report.of_refits(scene, call, refits, warnings)})
        send("verdict", verdict)
    send("forecast", forecast)


def _fitted(scene: Scene, options: Options, job: Job) -> tuple[FitCall, Fit]:
    names = variables(scene)
    if len(options.columns) != (1 if options.design.observe.strip() else len(names)):
        raise ValueError("Choose a column for each component, or one for an index.")
    with options.file.on_disk() as path:
        series = read_counts(path, options.reading, options.columns, names)
        covariates = read_covariates(path, options.reading, options.design.covariates)
    call = fit_call(scene, options.design, series)
    given: dict[str, Any] = call.options | {"covariates": covariates, "progress": job.watch}
    return call, fitting.fit(call.model, series, **given)


def _analyses(scene: Scene, fit: Fit, options: Options) -> Analyses:
    asked, refits = options.asked, {"replicates": options.replicates or usual_replicates(fit)}
    verdict = {"vary": _search(scene, fit, asked), "extinct_below": asked.extinct_below}
    return Analyses(
        bootstrap=refits,
        verdict=None if scene.prepared.f.takes_time else verdict,
        forecast={"steps": asked.horizon, "extinct_below": asked.threshold} | refits,
        map_name=None if asked.is_alone else _MAP,
    )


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
