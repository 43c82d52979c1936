"""The data and options of a fit as a file holds them, from which it can be fitted again."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from continuation.maps.signatures import Params
from continuation.runtime.files import encoded
from jaxmaps.fitting.covariates import Covariate
from jaxmaps.fitting.observations.observation_model import BUILT_IN
from jaxmaps.fitting.options import FitOptions
from jaxmaps.fitting.problem import FitProblem
from jaxmaps.fitting.saving import numbers
from jaxmaps.reading import Pairs, Series


def described(problem: FitProblem, guess: Params | None, starts: int, seed: int) -> Any:
    """For JSON, or None if an option is a function or an object of the user's own."""
    options, series = problem.options, problem.samples.sources
    counts = options.counts
    if callable(options.x0) or (counts and counts is not BUILT_IN.get(counts.name)):
        return None
    effort = None if options.effort is None else Covariate.of("effort", options.effort, series)
    settled = {
        "noise": options.noise.name,
        "counts": counts and counts.name,
        "separate": sorted(problem.likelihood.layout.separate),
        "effort": effort and _by_label(effort),
        "covariates": {name: _by_label(own) for name, own in problem.data.covariates.items()},
    }
    call = {"series": series, "guess": guess, "starts": starts, "seed": seed}
    return encoded(call | {"options": vars(options) | settled}, nan=None)


def restored(call: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `fitted`, but for the map."""
    options = dict(call["options"])
    options["effort"] = options["effort"] and _data(options["effort"])
    options["covariates"] = {name: _data(own) for name, own in options["covariates"].items()}
    if isinstance(x0 := options["x0"], Mapping):
        options["x0"] = {name: numbers(value) for name, value in x0.items()}
    elif x0 is not None:
        options["x0"] = numbers(x0)
    plain = {"guess": call["guess"], "starts": call["starts"], "seed": call["seed"]}
    return plain | {"series": _data(call["series"]), "options": FitOptions.of(**options)}


def _by_label(covariate: Covariate) -> dict[str, Any]:
    """As `fit` takes it. It is on the clock of the counts already, and must not be moved again."""
    found: dict[str, Any] = {}
    for own, (label, counts) in zip(covariate.own, covariate.counts.items(), strict=True):
        if not isinstance(own, Series):
            found[label] = own
        elif isinstance(counts, Pairs):
            found[label] = own.values
        else:
            found[label] = dataclasses.replace(own, time_name=counts.time_name)
    return found


def _data(saved: Mapping[str, Any]) -> dict[str, Any]:
    return {label: _one(own) for label, own in saved.items()}


def _one(saved: Any) -> Any:
    if not isinstance(saved, Mapping):
        return numbers(saved)
    kind = Pairs if "stock" in saved else Series
    return kind(**{**saved, "notes": tuple(saved["notes"])})
