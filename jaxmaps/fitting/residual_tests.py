"""Tests of what a fit's residuals show that its model leaves out."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxmaps.fitting import evaluation, seasons
from jaxmaps.fitting.hessians import directions
from jaxmaps.fitting.observations.poisson import Poisson
from jaxmaps.fitting.problem import FitProblem
from jaxmaps.fitting.regression import FEWEST_SPARE, Regression
from jaxmaps.fitting.rows import on_scale
from jaxmaps.reading import Pairs, Series
from jaxmaps.reading.series import usual_interval

SIGNIFICANCE = 0.01

_MOST_LAGS = 10
_DIFFERENCE = 1e-5
_SORTED = 0.9


@dataclasses.dataclass(frozen=True)
class ResidualTest:
    """One test, on one column of one series.

    Attributes:
        kind: "season", "delay", "counting_error", "autocorrelation" or "overdispersion".
        label: The series.
        component: The column's name, if the state has several.
        p_value: The chance of so strong a sign if the model is right.
        message: What a failure means.
    """

    kind: str
    label: str
    component: str
    p_value: float
    message: str

    @property
    def failed(self) -> bool:
        """At the 1% level."""
        return self.p_value < SIGNIFICANCE


class _Result(NamedTuple):
    kind: str
    p_value: float
    message: str


class _Track(NamedTuple):
    """One column of one series. `weights` turn the fitting scale into that of `errors`."""

    errors: np.ndarray
    weights: np.ndarray
    times: np.ndarray
    steps: np.ndarray


@np.errstate(all="ignore")
def residual_tests(
    problem: FitProblem,
    values: np.ndarray,
    size: np.ndarray,
    mean: np.ndarray,
    residuals: np.ndarray,
) -> list[ResidualTest]:
    """The most specific first. `mean` and `residuals` have a row for each of the problem's.

    Hidden states and short segments leave residuals that are correlated by construction.
    """
    model, rows, samples = problem.model, problem.rows, problem.samples
    components, is_one_step = model.components, not problem.method.has_states
    if problem.options.noise.is_filtered or problem.is_cut:
        return []
    # Indices measure no one component, and so have no earlier density to be tested against.
    has_past = is_one_step and bool(components.measured) and not samples.paired
    if has_past:
        tangents = _tangents(problem, values, size)
        slopes = evaluation.slopes(problem, values[None], on_scale(rows.before, model.scale)[None])
        pasts = {j: _past(problem, j) for j in set(components.measured)}
    if rows.error is not None:
        noise = model.observation_params(problem.params(values, np.zeros(())), rows.error)
        residuals = residuals / noise["observation_sd"]
    times = np.full(len(residuals), np.nan)
    times[problem.sample_rows] = samples.times
    tests = []
    for number, (label, source) in enumerate(samples.sources.items()):
        own = problem.sample_rows[samples.series == number]
        own = own[own < len(residuals) - 1]  # Samples outside the fit have the last row.
        span = slice(own.min(initial=len(residuals)), own.max(initial=0) + 1)
        for column in range(residuals.shape[1]):
            errors, means = residuals[span, column], mean[span, column]
            weights = np.sqrt(means) if model.counts else np.ones(len(errors))
            track = _Track(errors, weights, times[span], rows.drive.t[span])
            if isinstance(source, Pairs):
                found = _runs_among_pairs(errors, source)
            elif has_past:
                j = components.measured[column]
                shifts, past = tangents[:, span, j].T, pasts[j][span]
                found = _season_and_delay(track, shifts, past, source, model.scale)
                if len(components.noisy) == 1 and model.counts is None:
                    found += _counting_error(errors, slopes[0, span, 0, 0])
                is_seasonal = any(r.kind == "season" and r.p_value < SIGNIFICANCE for r in found)
                cause = "the season" if is_seasonal else "food, age structure or a delay"
                found += _autocorrelation(errors, track.steps, cause)
            else:
                found = _season_alone(track, source)
                cause = "food, age structure or a delay" if is_one_step else "process noise"
                found += _autocorrelation(errors, track.steps, cause)
            if isinstance(model.counts, Poisson):
                found += _overdispersion(errors, means, len(values) / problem.count)
            name = _column_name(problem, column)
            tests += [ResidualTest(kind, label, name, float(p), text) for kind, p, text in found]
    return tests


def _column_name(problem: FitProblem, column: int) -> str:
    """Of its component or its index, if there are several."""
    components, samples = problem.model.components, problem.samples
    if components.measured:
        j = components.measured[column]
        name = components.names[j] if len(components.counted) > 1 else ""
        return f"component {j}" if name == str(j) else name
    if samples.replicated or len(components.columns) == 1:
        return ""
    place, names = components.columns[column], getattr(samples.first, "columns", ())
    return names[place] if names else f"index {place}"


def _tangents(problem: FitProblem, values: np.ndarray, size: np.ndarray) -> np.ndarray:
    """How the fitted values move with each of the map's parameters, in all the series at once."""
    along = directions(problem.likelihood.layout)
    shifts = _DIFFERENCE * size * along[along @ problem.is_of_map > 0]
    moved = np.clip(values + np.concatenate([shifts, -shifts]), problem.low, problem.high)
    ahead, behind = np.split(evaluation.fitted(problem, moved), 2)
    return ahead - behind


def _past(problem: FitProblem, component: int) -> np.ndarray:
    """For each row, the latest value of a component that the map does not get."""
    sources, samples = problem.model.components.sources, problem.samples
    past = problem.rows.level[: len(samples.steps), component]
    past, chain = samples.earlier(samples.earlier(past)), [component]
    while chain[-1] in sources and sources.index(chain[-1]) not in chain:
        past = samples.earlier(past)
        chain.append(sources.index(chain[-1]))
    return np.pad(past, (0, len(problem.rows.y) - len(past)), constant_values=np.nan)


def _season_and_delay(
    track: _Track, tangents: np.ndarray, past: np.ndarray, series: Series, scale: str
) -> list[_Result]:
    """Either makes a population cycle, so each is tested with the other allowed for."""
    regression = Regression.of(track.errors, track.weights, tangents, past)
    # Crowding may act through the density, as in Ricker's model, or through its logarithm.
    delays = np.column_stack([past, np.exp(past) if scale == "log" else past**2])
    season = seasons.of_calendar(regression, delays, series, track.times)
    season = season or seasons.of_any_period(regression, delays, series, track.steps)
    if season is None:
        return _delay(regression, past)
    is_seasonal = season.p_value < SIGNIFICANCE
    delay = _delay(regression.given(season.shape) if is_seasonal else regression, past)
    has_both = is_seasonal and any(each.p_value < SIGNIFICANCE for each in delay)
    message = season.message + (" There is a delay as well." if has_both else "")
    return [_Result("season", season.p_value, message), *delay]


def _season_alone(track: _Track, series: Series) -> list[_Result]:
    """Process noise would tie each error to the one before, so that is allowed for."""
    before = np.append(np.nan, track.errors / track.weights)[:-1]
    regression = Regression.of(track.errors, track.weights, np.empty((len(before), 0)), before)
    season = seasons.of_calendar(regression, before[:, None], series, track.times)
    return [_Result("season", season.p_value, season.message)] if season else []


def _delay(regression: Regression, past: np.ndarray) -> list[_Result]:
    """A t test of whether crowding one step earlier lowers growth, as counting error would not."""
    if (spare := regression.spare - 1) < FEWEST_SPARE:
        return []
    x, y = regression.unexplained(past[:, None])[:, 0], regression.errors
    r = x @ y / max(np.linalg.norm(x) * np.linalg.norm(y), 1e-300)
    message = (
        "Growth also falls with the density a step earlier than any that the map uses (partial "
        f"correlation {r:.2f}): a delay, as from food or age structure, that the model leaves out."
    )
    statistic = r * math.sqrt(spare / max(1 - r**2, 1e-300))
    return [_Result("delay", special.stdtr(spare, statistic), message)]


def _runs_among_pairs(errors: np.ndarray, pairs: Pairs) -> list[_Result]:
    """In order of time if each pair has its own, and otherwise in the order given."""
    known = np.isfinite(errors)
    if pairs.years is not None and known.any():
        times = pairs.years[known]
        if np.isfinite(times).all():
            steps = np.round((times - times.min()) / usual_interval(np.unique(times)))
            if len(np.unique(steps)) == len(steps):
                return _autocorrelation(errors[known], steps, "runs of good and bad years")
    rises = np.diff(pairs.stock.reshape(len(pairs), -1)[known, 0])
    # Pairs that were sorted by their stock, if only batch by batch, are in no order of time.
    if max(np.mean(rises >= 0), np.mean(rises <= 0)) > _SORTED:
        return []
    cause = "runs of good and bad years, if the pairs are in order of time"
    return _autocorrelation(errors, np.arange(len(errors)), cause)


def _counting_error(residuals: np.ndarray, slopes: np.ndarray) -> list[_Result]:
    """The score test for observation noise, given the slopes of the map on the fitting scale.

    Such noise widens the errors where the map is steep, and ties each error to the one before.
    """
    slopes = np.where(np.isfinite(residuals), slopes, np.nan)
    if np.isfinite(slopes).sum() <= FEWEST_SPARE:
        return []
    errors = residuals / np.sqrt(np.nanmean(residuals**2))
    steepness = slopes**2 - np.nanmean(slopes**2)
    ties = slopes[1:] * errors[1:] * errors[:-1]
    score = np.nansum(steepness * (errors**2 - 1)) / 2 - np.nansum(ties)
    variance = np.nansum(steepness**2) / 2 + np.sum(slopes[1:][np.isfinite(ties)] ** 2)
    if not variance > 0:
        return []
    message = "The counts seem to have errors of their own, which bias this fit. Fit both noises."
    return [_Result("counting_error", special.ndtr(-score / math.sqrt(variance)), message)]


def _autocorrelation(residuals: np.ndarray, steps: np.ndarray, cause: str) -> list[_Result]:
    """The test of Ljung and Box (1978), on the pairs of residuals that the gaps leave."""
    known = np.isfinite(residuals)
    errors, steps = residuals[known] - residuals[known].sum() / known.sum(), steps[known]
    found = {}
    for lag in range(1, min(_MOST_LAGS, len(errors) // 5) + 1):
        _, early, late = np.intersect1d(steps + lag, steps, return_indices=True)
        if len(early) and errors.any():
            found[lag] = errors[early] @ errors[late] / (errors @ errors), len(early)
    if not found:
        return []
    statistic = len(errors) * (len(errors) + 2) * sum(r**2 / pairs for r, pairs in found.values())
    lag = max(found, key=lambda each: abs(found[each][0]))
    message = (
        f"Its errors are not independent (correlation {found[lag][0]:.2f} at lag {lag}): it leaves "
        f"something out, such as {cause}."
    )
    return [_Result("autocorrelation", special.chdtrc(len(found), statistic), message)]


def _overdispersion(errors: np.ndarray, mean: np.ndarray, spent: float) -> list[_Result]:
    """Pearson's statistic, against the scaled χ² that has its mean and variance."""
    used = np.isfinite(errors) & (mean > 0)
    if (spare := used.sum() * (1 - spent)) < FEWEST_SPARE:
        return []
    statistic, scale = np.sum(errors[used] ** 2), 1 + np.mean(1 / mean[used]) / 2
    message = (
        f"The counts have {statistic / spare:.3g} times Poisson's variance, so the standard "
        "errors are too small. Fit negative binomial counts, or both noises."
    )
    return [_Result("overdispersion", special.chdtrc(spare / scale, statistic / scale), message)]
