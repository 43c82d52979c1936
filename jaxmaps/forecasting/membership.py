"""Which models take part in a forecast, and why the others do not."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from continuation.runtime.status import ConvergenceError
from jaxmaps.forecasting import ensemble, gaps, probes, walks
from jaxmaps.forecasting.conditions import recorded_ahead
from jaxmaps.forecasting.futures import Question, state_of
from jaxmaps.forecasting.population import FittedPopulation
from jaxmaps.reading import DataError

Populations = Mapping[str, FittedPopulation]


class Membership(NamedTuple):
    """`questions` are in each model's own terms. `notes` give the reasons for leaving any out."""

    populations: Populations
    questions: Mapping[str, Question]
    notes: list[str]


def membership(offered: Populations, question: Question, *, with_walk: bool) -> Membership:
    scenario = _scenario(offered, question)
    populations, notes = _answering(offered, scenario)
    questions, first = dict.fromkeys(populations, question), next(iter(populations.values()))
    has_walk = any(map(_stands_for_a_walk, populations.values()))
    if with_walk and np.isfinite(first.history).any() and not has_walk:
        name = ensemble.RANDOM_WALK + (" with drift" if ensemble.RANDOM_WALK in offered else "")
        walk = _walk(populations, scenario, question.seed)
        if isinstance(walk, str):
            notes.append(f"The random walk is left out, since {walk}.")
        else:
            populations[name], questions[name] = walk, _for_a_walk(first, question)
    exploding = [name for name, each in populations.items() if _fails_to_regulate(each)]
    if exploding and len(exploding) == len(populations):
        notes.append(
            f"Nothing in the fit of {' or '.join(exploding)} stops a dense population growing."
        )
    elif exploding:
        populations = {name: each for name, each in populations.items() if name not in exploding}
        notes.append(
            f"The forecast leaves out {' and '.join(exploding)}: as fitted, nothing stops a dense "
            "population growing."
        )
    return Membership(populations, questions, notes)


def _scenario(offered: Populations, question: Question) -> set[str]:
    """The names of all that the user has given for the future, here or to a fit."""
    given = set(question.covariates)
    whole = given.union(*map(recorded_ahead, offered.values()))
    # Rival models of the weather may each have been given a long record of their own.
    is_answered = any(whole <= set(each.fit.covariates) for each in offered.values())
    return whole if is_answered else given


def _answering(
    offered: Populations, scenario: set[str]
) -> tuple[dict[str, FittedPopulation], list[str]]:
    ignored = {name: sorted(scenario - set(each.fit.covariates)) for name, each in offered.items()}
    if all(ignored.values()):
        raise ValueError(
            f"No fit takes all of {' and '.join(sorted(scenario))}, whose future is given. "
            "Forecast from each fit on its own, or fit a model that has them all."
        )
    notes = [
        f"The forecast leaves out {name}, which ignores {' and '.join(names)}."
        for name, names in ignored.items()
        if names
    ]
    return {name: each for name, each in offered.items() if not ignored[name]}, notes


def _walk(populations: Populations, scenario: set[str], seed: int) -> FittedPopulation | str:
    """One that feels what the best of the driven fits feels, or else why there is none."""
    driven = {name: each for name, each in populations.items() if each.fit.covariates}
    if not driven:
        return ensemble.walk_beside(next(iter(populations.values())), seed)
    name, leader = min(driven.items(), key=lambda item: item[1].fit.aicc)
    if unfelt := sorted(each for each in scenario if not walks.is_felt(leader, each)):
        return f"it cannot feel {' or '.join(unfelt)}, which acts through other components"
    try:
        return ensemble.walk_beside(leader, seed)
    except (DataError, ConvergenceError):
        return f"it cannot be fitted with the effects that {name} gives its covariates"


def _for_a_walk(first: FittedPopulation, question: Question) -> Question:
    if question.start is not None:
        total = state_of(first, question.start)[list(first.parts)].sum()
        return dataclasses.replace(question, start=total)
    return dataclasses.replace(question, start=0.0) if first.has_died_out else question


def _stands_for_a_walk(population: FittedPopulation) -> bool:
    """A regulated model that is a walk only in the limit does not, as its refits may come back."""
    if population.is_walk:
        return True
    fit = population.fit
    at_limit = (flag for flag in fit.flags if flag.kind in ("on_bound", "unidentifiable"))
    held = (name for flag in at_limit for name in flag.parameters)
    is_held = any(name.partition("[")[0] in fit.params for name in held)
    understates = population.noise.is_deterministic or gaps.skips_gaps(population)
    return not (is_held or understates or probes.is_density_dependent(population))


def _fails_to_regulate(population: FittedPopulation) -> bool:
    return probes.is_density_dependent(population) and probes.explodes(population)
