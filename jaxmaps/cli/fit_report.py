"""The report and the figure of `jaxmaps fit`."""

import math

import numpy as np
from matplotlib.figure import Figure

from jaxmaps.cli.outputs import new_figure
from jaxmaps.fitting import Fit
from jaxmaps.fitting.result import heading
from jaxmaps.plots import fits
from jaxmaps.rotifers.verdict_text import bullets, figure, percent
from jaxmaps.rotifers.verdicts import Verdict

Intervals = dict[str, tuple[float, float]]


def report(file: str, fit: Fit, intervals: Intervals, level: float, verdict: Verdict | None) -> str:
    span = f"{fit.time_name} from {fit.times.min():g} to {fit.times.max():g}"
    title = "".join(c if c.isprintable() else "?" for c in f"{file}: {fit.name}; {span}")
    lines = [
        title,
        *bullets(fit.tally.sentences(bridged=fit.noise != "process"), mark=""),
        "",
        heading(fit),
        *_table(fit, intervals, level),
        f"  log-likelihood {fit.loglik:.2f}, AICc {fit.aicc:.2f}",
        *bullets(flag.message for flag in fit.flags),
    ]
    return "\n".join(lines if verdict is None else [*lines, "", repr(verdict)])


def draw(fit: Fit, verdict: Verdict | None) -> Figure:
    drawing = new_figure(11, 7.5)
    last = "growth" if verdict is None else "cloud"
    axes = drawing.subplot_mosaic([["series", "growth"], ["residuals", last]])
    axes["residuals"].sharex(axes["series"])
    fits.fit_series(fit, ax=axes["series"])
    fits.fit_growth(fit, bootstrap=verdict.bootstrap if verdict else None, ax=axes["growth"])
    fits.fit_residuals(fit, ax=axes["residuals"])
    if verdict is not None:
        fits.verdict_cloud(verdict, ax=axes["cloud"])
    return drawing


def _table(fit: Fit, intervals: Intervals, level: float) -> list[str]:
    stderr = dict(zip(fit.names, np.sqrt(np.diag(fit.covariance)), strict=True))
    rows = [["", "estimate", "std. error", f"{percent(level)} profile interval"]]
    for name, value in fit.estimates.items():
        error = stderr.get(name, math.nan)
        span = " to ".join(map(figure, intervals.get(name, ())))
        rows.append([name, f"{value:.5g}", "" if math.isnan(error) else figure(error), span])
    estimated = {name.partition("[")[0] for name in fit.names}
    rows += [[k, str(v), "fixed", ""] for k, v in fit.params.items() if k not in estimated]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
