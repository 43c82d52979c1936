"""A forecast from one model or several."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from continuation.maps.signatures import State
from continuation.runtime.inputs import MAX_SEED, number_between, whole_number
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption, checkpoint
from continuation.runtime.status import ConvergenceError
from continuation.runtime.text import suggest
from jaxmaps.fitting.bootstrap import MOST_REPLICATES, Refits
from jaxmaps.fitting.comparison import by_name
from jaxmaps.fitting.data_forms import SeriesLike
from jaxmaps.fitting.result import Fit, noise_of
from jaxmaps.forecasting import cautions, ensemble, gaps
from jaxmaps.forecasting.draws import parameter_draws
from jaxmaps.forecasting.futures import MOST_STEPS, Futures, Question, futures, state_of
from jaxmaps.forecasting.membership import membership
from jaxmaps.forecasting.population import FittedPopulation
from jaxmaps.forecasting.probes import EXPLOSION
from jaxmaps.forecasting.result import QUANTILES, Estimate, Forecast
from jaxmaps.forecasting.weights import Member, members
from jaxmaps.reading import DataError

_REPLICATES, _REPLICATES_WITH_STATES = 1000, 200
# Of a model's time, this much usually goes on its bootstrap, and the rest on its paths.
_REFITTING = 0.8


@dataclasses.dataclass(frozen=True)
class ForecastSettings:
    level: float
    replicates: int | None


@driver
def forecast(
    source: Fit | Sequence[Fit] | Mapping[str, Fit] | SeriesLike,
    *,
    steps: int = 20,
    extinct_below: float | None = None,
    label: str | None = None,
    component: int | str | None = None,
    start: State = None,
    covariates: Mapping[str, Any] | None = None,
    replicates: int | None = None,
    level: float = 0.95,
    seed: int = 0,
    progress: ProgressOption = True,
) -> Forecast:
    """Forecast abundance, and the chance that it falls to a threshold. Driver.

    It allows for future noise, and for the uncertainty of the parameters, the noise level and any
    hidden state. One model taken at its word understates the risk, so combine several: those with
    and without density dependence then get half the weight each, unless the evidence for it
    is overwhelming. A model that ignores a covariate whose future is given is left out, as is one
    whose density dependence does not stop growth. The random walk feels the fits' covariates.

    Args:
        source: Counts, to which Gompertz's and Ricker's models and a random walk with drift are
            fitted. Or a list or dict of fits to the same counts, which the random walk joins
            unless one already lacks density dependence. Or one `Fit`, for that model alone.
        steps: How far ahead to look from the last sample, up to 10,000.
        extinct_below: The abundance that counts as extinct. By default a tenth of the lowest.
        label: The series to forecast, if there are several.
        component: The part of a vector state, by name or place. By default, the sum of all that
            were counted.
        start: A state to start from, in place of the last. `Pairs` need one.
        covariates: Their future values, by name: a `Series`, a value for each step, or one for
            all, which starts after those that the fit has on record. By default that record, and
            beyond it past values drawn at random.
        replicates: The draws of each model's parameters: 1,000, or 200 with hidden states.
        level: The coverage of the interval round the chance.
        seed: Seeds the draws and the simulations.
        progress: Whether long work shows a bar, or a function that is given each `Report`.
            Its `partial` is the forecast from the models that are finished, with a caution.

    Examples:
        >>> import jaxmaps as jm
        >>> counts = [120, 95, 130, 88, 71, 95, 83, 60, 74, 52, 61, 45]
        >>> outlook = jm.forecast(counts, steps=20, extinct_below=20)
        >>> outlook.extinction_probability.value > 0.3, outlook.models.index[-1]
        (True, 'random walk')
    """
    steps = whole_number("steps", steps, 1, MOST_STEPS)
    seed = whole_number("seed", seed, 0, MAX_SEED)
    if replicates is not None:
        replicates = whole_number("replicates", replicates, 1, MOST_REPLICATES)
    settings = ForecastSettings(number_between("level", level, 0, 1), replicates)
    if covariates is not None and not isinstance(covariates, Mapping):
        raise TypeError("covariates must be a dict such as {'temp': series}.")
    with Progress("forecast", 1, progress) as bar:
        fits, unit = _given_fits(source), 1.0
        if fits is None:
            populations, unit = ensemble.default_models(source, label, seed)
            # The state is one number, so this only refuses a component that it lacks.
            FittedPopulation.of(populations[ensemble.RANDOM_WALK].fit, None, component)
        else:
            populations = {
                name: FittedPopulation.of(fit, label, component) for name, fit in fits.items()
            }
        first = next(iter(populations.values()))
        floor = threshold(first, extinct_below) * (unit if extinct_below is None else 1)
        if start is not None and unit != 1:
            start = state_of(first, start).item() / unit
        question = Question(steps, floor / unit, start, covariates or {}, seed)
        known = {name for each in populations.values() for name in each.fit.covariates}
        for name in set(question.covariates) - known:
            raise ValueError(f"No fit has a covariate {name!r}.{suggest(name, known)}")
        restored = functools.partial(_in_unit, unit, floor)
        with_walk = not isinstance(source, Fit)
        found = combined(
            populations, question, settings, bar.part(1, restored), with_walk=with_walk
        )
    return restored(found)


def _in_unit(unit: float, extinct_below: float, found: Forecast) -> Forecast:
    abundances = {name: unit * getattr(found, name) for name in ("quantiles", "history", "start")}
    return dataclasses.replace(found, extinct_below=extinct_below, **abundances)


def threshold(population: FittedPopulation, extinct_below: float | None) -> float:
    if extinct_below is None and not (population.is_abundance and population.lowest > 0):
        problem = "There is no lowest count to take a tenth of."
        raise DataError(
            problem, "Say what counts as extinct, as in {extinct_below}.", extinct_below=1
        )
    if extinct_below is None:
        return population.lowest / 10
    is_exact_count = population.problem.options.counts_are_states
    if extinct_below == 0 and (is_exact_count or population.fit.scale == "raw"):
        return 0.0
    least = 0 if population.is_abundance else -math.inf
    return number_between("extinct_below", extinct_below, least, math.inf)


def combined(
    populations: Mapping[str, FittedPopulation],
    question: Question,
    settings: ForecastSettings,
    progress: ProgressOption,
    *,
    with_walk: bool,
    drawn: Mapping[str, Refits] | None = None,
) -> Forecast:
    """`drawn` has the draws of the parameters that have already been made."""
    first, *others = populations.values()
    if not all(map(first.is_same, others)):
        raise ValueError("The fits are to different counts. Forecast each population on its own.")
    populations, questions, notes = membership(populations, question, with_walk=with_walk)
    missed = {
        name: span for name, each in populations.items() if (span := gaps.unexplained_gap(each))
    }
    weighed, found = members(populations, contradicted=missed), dict[str, Futures]()
    notes += cautions.of_gaps({name: span for name, span in missed.items() if name in weighed})
    so_far = functools.partial(_unfinished, first, weighed, question, settings.level)
    with Progress("models", len(weighed), progress) as bar:
        for name, member in weighed.items():
            population = member.population
            draws = (drawn or {}).get(name) or _draws(
                population, settings.replicates, question.seed, bar.part(_REFITTING)
            )
            found[name] = futures(population, draws, questions[name])
            notes += cautions.of_conditions(population, found[name].conditions, question.steps)
            notes += cautions.of_model(name, population, draws, found[name])
            notes += cautions.of_explosions(name, member, found[name])
            if len(found) < len(weighed):
                bar.advance(1 - _REFITTING, functools.partial(so_far, dict(found), list(notes)))
        notes += cautions.of_upper_quantiles(weighed, found)
        if all(member.density_dependent for member in weighed.values()):
            notes.append(
                "Density dependence is taken at its word, which tends to understate the risk."
            )
        return bar.finished(_mixed(first, weighed, found, question, settings.level, notes))


def _unfinished(
    first: FittedPopulation,
    weighed: Mapping[str, Member],
    question: Question,
    level: float,
    found: Mapping[str, Futures],
    notes: list[str],
) -> Forecast:
    """The models that are `found` share all the weight."""
    total = sum(weighed[name].weight for name in found)
    done = {name: weighed[name]._replace(weight=weighed[name].weight / total) for name in found}
    missing = ", ".join(name for name in weighed if name not in found)
    notes = [f"This forecast is unfinished: it lacks {missing}.", *notes]
    return _mixed(first, done, found, question, level, notes)


def _draws(
    population: FittedPopulation, replicates: int | None, seed: int, progress: ProgressOption
) -> Refits:
    if gaps.is_walk_with_gaps(population):
        return gaps.walk_draws(population, replicates or _REPLICATES, seed)
    replicates = replicates or usual_replicates(population.fit)
    return parameter_draws(population.fit, replicates=replicates, seed=seed, progress=progress)


def _given_fits(source: Any) -> dict[str, Fit] | None:
    """None if the source is data."""
    fits = [source] if isinstance(source, Fit) else source
    each = list(fits.values()) if isinstance(fits, Mapping) else fits
    if not isinstance(each, Sequence) or not any(isinstance(one, Fit) for one in each):
        return None
    if not all(isinstance(one, Fit) for one in each):
        raise TypeError("Give either fits or counts, and not some of each.")
    for name, fit in (named := by_name(fits)).items():
        if not fit.converged:
            raise ConvergenceError(f"There is no forecast from {name}. {fit.flags[0].message}")
    return named


def usual_replicates(fit: Fit) -> int:
    return _REPLICATES_WITH_STATES if noise_of(fit).has_hidden_state else _REPLICATES


def _mixed(
    first: FittedPopulation,
    weighed: Mapping[str, Member],
    found: Mapping[str, Futures],
    question: Question,
    level: float,
    notes: list[str],
) -> Forecast:
    weights = np.array([member.weight for member in weighed.values()])
    by_step = weights @ [each.by_step for each in found.values()]
    ends = (1 - level) / 2, (1 + level) / 2
    span = _quantiles([each.fallen for each in found.values()], weights, ends)
    rows = zip(*(each.abundance for each in found.values()), strict=True)
    start, *quantiles = (_quantiles(row, weights, QUANTILES) for row in rows)
    median, is_paired = float(start[QUANTILES.index(0.5)]), first.samples.paired
    clock = "step" if is_paired else first.fit.time_name
    times = pd.Index(first.times(np.arange(1.0, question.steps + 1)), name=clock)
    models = {
        "weight": weights,
        "density_dependent": [member.density_dependent for member in weighed.values()],
        "extinction_probability": [each.by_step[-1] for each in found.values()],
    }
    highest = np.fmax.reduce(np.abs([*first.history, median]))
    past = slice(0 if is_paired else None)
    history = pd.Series(
        first.history, pd.Index(first.samples.times[first.own], name=clock), name=first.name
    )
    return Forecast(
        extinction_probability=Estimate(min(float(by_step[-1]), 1.0), *span.tolist()),
        quantiles=pd.DataFrame(quantiles, times, pd.Index(QUANTILES, name="quantile")),
        cumulative_probability=pd.Series(by_step.clip(max=1), times, name="probability"),
        models=pd.DataFrame(models, pd.Index(list(weighed), name="model")),
        history=history.mask(first.zeros & history.isna(), 0).iloc[past],
        start=median,
        extinct_below=question.extinct_below,
        steps=question.steps,
        step=first.samples.tally.step,
        level=level,
        cautions=tuple(dict.fromkeys([*cautions.of_data(first, question, median), *notes])),
        _has_upper_limit=not quantiles[-1][-1] > EXPLOSION * highest,
    )


def _quantiles(
    samples: Sequence[np.ndarray], weights: np.ndarray, shares: Sequence[float]
) -> np.ndarray:
    """Of a mixture, with a sample from each of its parts."""
    checkpoint()
    values = np.concatenate([np.sort(each) for each in samples])
    sizes = np.array([len(each) for each in samples])
    known, each = ~np.isnan(values), np.repeat(weights / sizes, sizes)
    if not known.any():
        return np.full(len(shares), np.nan)
    # This is NumPy's inverted CDF, but a stable sort has only to merge the parts. NaN comes last.
    order = np.argsort(values, kind="stable")[: known.sum()]
    below = np.cumsum(each[order])
    return values[order[np.searchsorted(below / below[-1], shares)]]
