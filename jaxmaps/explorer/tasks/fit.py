"""A fit of the map to a file, sent in stages: the fit, its refits, the verdict and the forecast.

The same request gives the same fit, so a page that wants only another forecast asks for that stage.
"""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from msgspec import Meta

from continuation import ConvergenceError
from continuation.runtime.warning import heard_by
from jaxmaps import fitting, forecasting, verdicts
from jaxmaps.explorer import obstacles
from jaxmaps.explorer.data import report, script
from jaxmaps.explorer.data.counts import Columns, Reading, read_counts, read_covariates, variables
from jaxmaps.explorer.data.design import Design, FitCall, fit_call
from jaxmaps.explorer.data.wording import explained, in_plain_words, plain
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.limits import MOST_REFITS, MOST_STEPS_AHEAD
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
        is_alone: Whether the forecast takes the map at its word, with no random walk.
    """

    stress: Name | None = None
    as_far_as: float | None = None
    horizon: Annotated[int, Meta(ge=1, le=MOST_STEPS_AHEAD)] = 20
    threshold: float | None = None
    is_alone: bool = False


class Options(Record, frozen=True):
    file: Upload
    reading: Reading = Reading()
    columns: Columns = (None,)
    design: Design = Design()
    replicates: Annotated[int, Meta(ge=10, le=MOST_REFITS)] | None = None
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
    replicates, asked = options.replicates or usual_replicates(fit), options.asked
    of_verdict = None if scene.prepared.f.takes_time else {"vary": _search(scene, fit, asked)}
    ahead = {"steps": asked.horizon, "extinct_below": asked.threshold, "replicates": replicates}

    def send(stage: Stage, answer: Callable[[], dict[str, Any]]) -> None:
        """The fit stands without a later stage."""
        if stage in options.stages:
            try:
                found = answer()
            except (ValueError, ConvergenceError) as error:
                found = {"obstacle": explained(error)}
            job.send({stage: found})

    def judged() -> dict[str, Any]:
        if of_verdict is None:
            return {"obstacle": _FORCED}
        found = verdicts.verdict(fit, **of_verdict, replicates=refits, progress=job.watch)
        return report.of_verdict(found)

    def forecast() -> dict[str, Any]:
        source = fit if asked.is_alone else {_MAP: fit}
        return report.of_forecast(forecasting.forecast(source, **ahead, progress=job.watch))

    if "fit" in options.stages:
        job.send({"fit": report.of_fit(scene, call, fit)})
    job.send({"python": _python(scene, options, call, replicates, of_verdict, ahead)})
    if not fit.converged:
        return
    if {"refits", "verdict"} & set(options.stages):
        warnings: list[str] = []
        with in_plain_words(), heard_by(lambda message: warnings.append(plain(message))):
            refits = fit.bootstrap(replicates=replicates, progress=job.watch)
        send("refits", lambda: report.of_refits(scene, refits) | {"cautions": warnings})
        send("verdict", judged)
    send("forecast", forecast)


def _fitted(scene: Scene, options: Options, job: Job) -> tuple[FitCall, Fit]:
    with options.file.on_disk() as path:
        series = read_counts(path, options.reading, options.columns, variables(scene))
        covariates = read_covariates(path, options.reading, options.design.covariates)
    if len(options.columns) != (1 if options.design.observe.strip() else len(variables(scene))):
        raise ValueError("Choose a column for each component, or one for an index.")
    call = fit_call(scene, options.design, series)
    given = call.options | {"covariates": covariates, "progress": job.watch}
    return call, fitting.fit(call.model, series, **given)


def _search(scene: Scene, fit: Fit, asked: Asked) -> dict[str, tuple[None, float]] | None:
    """The `vary` of a verdict. The library's own begins with the covariates."""
    across = [axis.name for axis in scene.view.axes[:1] if not fit.covariates]
    name = asked.stress or next(iter(across), None)
    if name is None or (asked.stress is None and name not in fit.params):
        return None
    if asked.as_far_as is not None:
        return {name: (None, asked.as_far_as)}
    if name not in fit.params:
        return None
    value, (low, high) = float(fit.params[name]), scene.model.ranges.get(name, (0, 0))
    end = high if low <= value < high else float(f"{value + _REACH * (abs(value) or 1):.2g}")
    return {name: (None, end)}


def _python(
    scene: Scene,
    options: Options,
    call: FitCall,
    replicates: int,
    verdict: dict[str, Any] | None,
    forecast: dict[str, Any],
) -> str | None:
    """None for a map whose parameters cannot be written out, such as a network."""
    read = options.file.name, options.reading, options.columns, options.design.covariates
    source = "fit" if options.asked.is_alone else f"{{{_MAP!r}: fit}}"
    try:
        lines = script.fitting_lines(scene, call, *read)
    except TypeError:
        return None
    return script.script(lines, replicates, verdict, forecast, source=source)
