"""A fit and what follows from it, as the page shows them and offers them to download."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from continuation.maps.parameters import base_name
from jaxmaps.explorer.data.counts import variables
from jaxmaps.explorer.data.design import FitCall
from jaxmaps.explorer.data.wording import NOISES, plain
from jaxmaps.explorer.exports.tables import BYTE_ORDER_MARK, FORMAT_VERSION
from jaxmaps.explorer.scene import Scene
from jaxmaps.fitting import Bootstrap, Fit
from jaxmaps.fitting import result as fits
from jaxmaps.fitting.wording import figure, percent
from jaxmaps.forecasting import Forecast
from jaxmaps.forecasting import result as forecasts
from jaxmaps.forecasting.population import FittedPopulation
from jaxmaps.forecasting.probes import usual_drive
from jaxmaps.reading.timeline import origin, time_text
from jaxmaps.spreadsheets import Name, csv_pieces
from jaxmaps.verdicts import FirstBifurcation, Verdict, bifurcation_result, words
from jaxmaps.verdicts import result as verdicts

_TESTS = {
    "season": "A season",
    "delay": "A delay",
    "counting_error": "Counting error",
    "autocorrelation": "Correlated errors",
    "overdispersion": "Extra variation",
}
# A unit that is less than this share of its guess is on its way to zero.
_VANISHING = 0.01
# So many refits can set the end of an interval.
_NOTABLE = 0.025
_TOO_NARROW = (
    "With both noises a standard error can be too small, so quote the range of the refits."
)
_NO_UNIT = (
    "The search drives the unit towards zero, so these counts seem to follow this map in no unit. "
    "Try another, such as Ricker's."
)


def of_fit(scene: Scene, call: FitCall, fit: Fit) -> dict[str, Any]:
    """`values` puts the sliders at the fit, with each covariate at its median."""
    errors = dict(zip(fit.names, np.sqrt(np.diag(fit.covariance)), strict=True))
    fitted = {name: fit.estimates[name] for name in scene.parameters if name in fit.estimates}
    usual = {name: value for name, value in medians(fit).items() if name in scene.parameters}
    has_no_unit = not fit.converged and _has_vanished(call, fit.params)
    sliders = {
        name: scene.view.params.get(name, one.value) for name, one in scene.parameters.items()
    }
    held = {k: v for k, v in sliders.items() if base_name(k) in call.options.get("fixed", ())}
    summary = f"Log-likelihood {fit.loglik:.2f}{fits.error_of(fit)}, AICc {fit.aicc:.2f}."
    return {
        "heading": fits.heading(fit),
        "converged": fit.converged,
        "estimates": [
            {"name": name, "label": _label(name), "value": value, "error": _error(errors.get(name))}
            for name, value in (fitted | fit.estimates).items()
        ],
        "fitted": fitted,
        "values": held | usual | fitted,
        "start": _last_state(scene, call, fit),
        "notes": [
            *_of_units(scene, call, fit),
            *([f"Held: {words.held(held)}."] if held else []),
            *fits.assumptions(fit),
            *([_TOO_NARROW] if fits.noise_of(fit).is_filtered else []),
        ],
        "details": [summary, *fit.tally.sentences(bridged=fits.noise_of(fit).has_hidden_state)],
        "cautions": [_NO_UNIT] * bool(has_no_unit) + [plain(text) for text in fits.cautions(fit)],
        "tests": [
            (
                ", ".join(filter(None, [_TESTS[test.kind], test.component])),
                f"{'found' if test.failed else 'not found'}, p = {test.p_value:.2g}",
            )
            for test in fit.residual_tests
        ],
        "saved": _saved(fit),
    }


def medians(fit: Fit) -> dict[str, float]:
    """Of each covariate that the map takes."""
    usual = usual_drive(FittedPopulation.of(fit, None, None)).covariates
    return {name: float(value) for name, value in usual.items()}


def of_refits(
    scene: Scene, call: FitCall, refits: Bootstrap, warnings: list[str]
) -> dict[str, Any]:
    cautions = list(map(plain, warnings))
    if (share := np.mean(_has_vanished(call, refits.params) & ~refits.converged)) >= _NOTABLE:
        cautions.append(
            f"In {percent(share)} of the refits the unit went towards zero. An end of an interval "
            "that is far from its estimate then means that the counts set no limit there."
        )
    table = pd.DataFrame(refits.estimates | {"refit converged": refits.converged})
    spans = refits.intervals().items()
    return {
        "count": len(refits.converged),
        "intervals": {name: " to ".join(map(figure, ends)) for name, ends in spans},
        "values": {k: v for k, v in refits.estimates.items() if k in scene.parameters},
        "cautions": cautions,
        "csv": _csv(table),
    }


def of_verdict(verdict: Verdict) -> dict[str, Any]:
    (_, regime), *rows = verdicts.report_rows(verdict)
    said = {*verdict.thin_evidence, *fits.cautions(verdict.fit)}
    judgement = verdicts.judgement(verdict)[0].removeprefix("Verdict: the ").replace("NOT", "not")
    return {
        "regime": regime,
        "supported": verdict.supported,
        "judgement": f"The {judgement}",
        "doubts": [plain(text) for text in (*verdict.objections, *verdict.thin_evidence)],
        "rows": rows,
        "boundaries": [
            {
                "heading": bifurcation_result.heading(one),
                "finding": bifurcation_result.finding(one) + _distance(verdict, one),
                "cautions": [plain(text) for text in one.cautions],
            }
            for one in verdict.boundaries
        ],
        "along": next((one.parameter for one in verdict.boundaries), None),
        "brackets": words.brackets(verdict.level, len(verdict.regimes)),
        "cautions": [plain(text) for text in verdict.cautions if text not in said],
    }


def of_forecast(forecast: Forecast) -> dict[str, Any]:
    quantiles, history = forecast.quantiles, forecast.history
    clock = str(quantiles.index.name)
    table = quantiles.rename(columns=lambda share: f"quantile {share:g}")
    table["chance of a fall by then"] = forecast.cumulative_probability
    if origin(clock):
        table.insert(0, "date", [time_text(clock, time, forecast.step) for time in table.index])
    table.insert(0, clock, table.index, allow_duplicates=True)
    return {
        "rows": [(name.strip(), text) for name, text in forecasts.report_rows(forecast)],
        "cautions": [plain(text) for text in forecast.cautions],
        "name": str(history.name),
        "time_name": clock,
        "history": [history.index.to_numpy(float), history.to_numpy(float)],
        "times": np.append(quantiles.index[0] - forecast.step, quantiles.index),
        "quantiles": {str(k): np.append(forecast.start, v) for k, v in quantiles.items()},
        "threshold": forecast.extinct_below,
        "csv": _csv(table),
    }


def _distance(verdict: Verdict, found: FirstBifurcation) -> str:
    """How much more stress that is, for the fit and for each refit from its own value."""
    name = found.parameter
    if name not in verdict.fit.estimates or not 0 < abs(found.value - found.start) < np.inf:
        return ""
    sign = np.sign(found.end - found.start)
    each = sign * np.append(found.value - found.start, found.values - verdict.draws[name])
    span = words.spanned(words.estimate(each, verdict.level), figure, infinite="beyond the search")
    return f". That is a {'rise' if sign > 0 else 'fall'} in {name} of {span}"


def _has_vanished(call: FitCall, params: dict[str, Any]) -> np.ndarray:
    guess = call.options["guess"]
    each = [params[name] < _VANISHING * guess[name] for name in call.units.values()]
    return np.any(each, axis=0)


def _label(name: str) -> str:
    base = base_name(name)
    part = name.removeprefix(base)[1:-1]
    return ", ".join(filter(None, [NOISES[base], part])) if base in NOISES else name


def _error(error: float | None) -> str:
    return "" if error is None or np.isnan(error) else figure(error).replace("inf", "∞")


def _of_units(scene: Scene, call: FitCall, fit: Fit) -> list[str]:
    if not call.units:
        return []
    sizes = (f"{k} = 1 is a count of {figure(fit.params[v])}" for k, v in call.units.items())
    notes = [
        f"The counts are in another unit than the map's: {', and '.join(sizes)}. The verdict and "
        "the forecast are in the unit of the counts."
    ]
    space = scene.space
    limits = [space.low, space.high, 0 if space.extinct_below is None else space.extinct_below]
    if any((np.isfinite(one) & (np.asarray(one) != 0)).any() for one in limits):
        notes.append("They leave out the map's own limits and threshold of extinction.")
    return notes


def _last_state(scene: Scene, call: FitCall, fit: Fit) -> list[float] | None:
    """A start that is only a number may be far from the counts. One that is a formula follows."""
    is_formula = callable(scene.model.start) or bool(scene.python and callable(scene.python.x0))
    if is_formula and scene.view.start is None:
        return None
    states = np.asarray(fit.states).reshape(len(fit.times), -1)
    states = states[np.isfinite(states).all(axis=1) & (states != 0).any(axis=1)]
    if not len(states) or states.shape[1] != scene.space.size:
        return None
    own = [fit.params[name] for name in call.units.values()] or [1.0]
    if len(set(own)) > 1 and len(variables(scene)) < scene.space.size:
        return None
    return [float(f"{value:.6g}") for value in states[-1] / np.resize(own, scene.space.size)]


def _saved(fit: Fit) -> str:
    with tempfile.TemporaryDirectory(prefix="jaxmaps-") as folder:
        fit.save(path := Path(folder, "fit.json"))
        return path.read_text(encoding="utf-8")


def _csv(table: pd.DataFrame) -> str:
    """As the view's tables are. Only the headings are the user's text."""
    cells = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    rows = iter([list(map(Name, table.columns)), *cells])
    return BYTE_ORDER_MARK + "".join(csv_pieces(rows, FORMAT_VERSION))
