"""From a fit of the Consensus model to a verdict on the risk of extinction."""

import dataclasses
import math
import os
from typing import Any

import jax.numpy as jnp
import numpy as np

from continuation.core.inputs import number_between, whole_number
from continuation.core.precision import driver
from continuation.core.signatures import suggest
from continuation.core.status import ConvergenceError
from jaxmaps.fitting import Bootstrap, Fit, saving
from jaxmaps.fitting.bootstrap import interval
from jaxmaps.fitting.result import document, solved
from jaxmaps.models import consensus
from jaxmaps.rotifers.boundaries import outlook
from jaxmaps.rotifers.domains import MEANINGS
from jaxmaps.rotifers.verdict_cautions import (
    EXPLOSION,
    data_cautions,
    final_zeros,
    model_cautions,
    wrong_signs,
)
from jaxmaps.rotifers.verdict_evidence import evidence
from jaxmaps.rotifers.verdict_risk import simulated_fates
from jaxmaps.rotifers.verdict_text import OFF_PORTRAIT, Estimate, describe

MOST_HORIZON = 10_000


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """What a Consensus fit says of a population. Printing it gives the verdict in words.

    Each `Estimate` has the `value` at the fit, and `low` and `high` from the bootstrap estimates
    that lie on the portrait. Off it, where a or b is not positive, values are NaN.

    Attributes:
        supported: Whether the data support the model. If not, the rest describes only the model.
        objections: Why they do not.
        cautions: Other limits on the verdict.
        rivals: By how much the AICc of each simpler model exceeds that of the Consensus model.
        gamma: γ = c/b².
        domain: The domain of the portrait, or "none".
        domain_probabilities: The share of the bootstrap estimates in each, largest first.
        equilibrium: The upper equilibrium, in the user's units; 0 if there is none.
        allee_threshold: The lower one; 0 if there is none, and infinite if no density is enough.
        next_boundary: The name of the curve that a rise in a meets first, or "".
        rise_to_boundary: That rise.
        rise_to_extinction: The rise in a at which an established population can die out without
            noise. It comes from the dynamics, not from the domain's label.
        extinction_probability: The chance of falling from `start` to `extinct_below` within
            `horizon` steps, with noise. Its `value` is the mean over the bootstrap estimates.
            It is NaN if the series ends in zeros that were treated as missing.
        draws: `a` and `gamma` of each bootstrap estimate on the portrait.
        a: The fitted stress.

    Examples:
        >>> import jaxmaps as jm
        >>> counts = [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110]
        >>> jm.rotifers.verdict(jm.fit(jm.models.consensus, counts)).domain
        'II'
    """

    fit: Fit
    bootstrap: Bootstrap
    level: float
    supported: bool
    objections: tuple[str, ...]
    cautions: tuple[str, ...]
    rivals: dict[str, float]
    a: Estimate
    gamma: Estimate
    domain: str
    domain_probabilities: dict[str, float]
    equilibrium: Estimate
    allee_threshold: Estimate
    next_boundary: str
    rise_to_boundary: Estimate
    rise_to_extinction: Estimate
    extinction_probability: Estimate
    start: float
    extinct_below: float
    horizon: int
    draws: dict[str, np.ndarray]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as JSON, with the verdict under "verdict". `load_fit` reads the fit."""
        saving.write(path, document(self.fit) | {"verdict": summary(self)})

    def __repr__(self) -> str:
        return describe(self)


def summary(result: Verdict) -> dict[str, Any]:
    """What is saved of a verdict."""
    fields = {k: v for k, v in vars(result).items() if k not in ("fit", "bootstrap", "draws")}
    fields = {k: v._asdict() if isinstance(v, Estimate) else v for k, v in fields.items()}
    return fields | {"replicates": len(result.bootstrap.converged)}


@driver
def verdict(
    fit: Fit,
    *,
    horizon: int = 100,
    extinct_below: float | None = None,
    label: str | None = None,
    replicates: int = 1000,
    level: float = 0.95,
    seed: int = 0,
    progress: bool = True,
) -> Verdict:
    """Place a Consensus fit on the portrait, and say how far it is from extinction. Driver.

    Args:
        fit: A fit of the Consensus model, built in or your own copy, on the log scale.
        horizon: The steps over which to find the chance of extinction, from the last sample.
        extinct_below: The density that counts as extinct. By default a tenth of the lowest count.
        label: The series to judge, if several were fitted together.
        replicates: The size of the bootstrap.
        level: The coverage of the intervals.
        seed: Seeds the bootstrap and the simulations.
        progress: Whether to show the bootstrap's progress.

    Examples:
        >>> import jaxmaps as jm
        >>> counts = [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110]
        >>> result = jm.rotifers.verdict(jm.fit(jm.models.consensus, counts), extinct_below=1)
        >>> round(result.equilibrium.value, -1)
        100.0
    """
    horizon = whole_number("horizon", horizon, 1, MOST_HORIZON)
    level = number_between("level", level, 0, 1)
    if not is_consensus(fit):
        raise ValueError(
            "A verdict needs a fit of the Consensus model, N exp(-a + b/N - c/N²), to a series on "
            "the log scale. Give jm.fit(jm.models.consensus, series)."
        )
    if not fit.converged:
        raise ConvergenceError(f"There is no verdict on this fit. {fit.flags[0].message}")
    number = _series_number(fit, label)
    counts = fit.observed[fit.series == number]
    lowest = float(np.nanmin(counts))
    extinct_below = lowest / 10 if extinct_below is None else extinct_below
    extinct_below = number_between("extinct_below", extinct_below, 0, math.inf)
    bootstrap = fit.bootstrap(replicates=replicates, seed=seed, progress=progress)
    draws = _draws(fit, bootstrap, number)
    limits = extinct_below, EXPLOSION * float(np.nanmax(counts))
    extinct, exploded = simulated_fates(draws, limits, horizon=horizon, seed=seed)
    found = evidence(fit, number, draws["b"][0], draws["c"][0])
    placed = _placed(draws["a"], draws["b"], draws["c"], level)
    risk = Estimate(float(extinct[1:].mean()), *interval(extinct[1:], level))
    if np.isnan(counts[final_zeros(fit, number)]).any():
        # A forecast from before the crash would call a dead population safe.
        risk, exploded = Estimate(math.nan, math.nan, math.nan), np.zeros_like(exploded)
    cautions = model_cautions(placed, draws["c"][0], lowest, float(exploded[1:].mean()))
    objections = (*wrong_signs(draws["a"][0], draws["b"][0]), *found.objections)
    return Verdict(
        fit=fit,
        bootstrap=bootstrap,
        level=level,
        supported=not objections,
        objections=objections,
        cautions=(*cautions, *data_cautions(fit, number, draws["start"][0], extinct_below)),
        rivals=found.rivals,
        extinction_probability=risk,
        start=float(draws["start"][0]),
        extinct_below=extinct_below,
        horizon=horizon,
        **placed,
    )


@driver
def is_consensus(fit: Fit) -> bool:
    """Whether the map is the Consensus model, by its values at the data."""
    if not isinstance(fit, Fit):
        raise TypeError(f"Give the result of jm.fit, not a {type(fit).__name__}.")
    problem = solved(fit)[0]
    mapping, separate = problem.likelihood.map, problem.likelihood.layout.separate
    params = {k: v[0] if k in separate else v for k, v in fit.params.items()}
    named = set(params) in ({"a", "b", "c"}, {"a", "gamma"})
    is_series = fit.observed.ndim == 1 and not problem.samples.paired
    if not (named and is_series and fit.scale == "log" and mapping.autonomous):
        return False
    probes = np.nanquantile(fit.observed, [0, 0.3, 0.7, 1])
    values = [mapping(jnp.asarray(probe), params) for probe in probes]
    expected = [consensus(probe, *_abc(params)) for probe in probes]
    return bool(np.allclose(values, expected, rtol=1e-9, atol=0))


def _abc(params: dict[str, Any]) -> tuple[Any, Any, Any]:
    return params["a"], params.get("b", 1.0), params.get("c", params.get("gamma"))


def _series_number(fit: Fit, label: str | None) -> int:
    if label is None and len(fit.labels) == 1:
        return 0
    if str(label) not in fit.labels:
        raise ValueError(f"Give as label the series to judge.{suggest(str(label), fit.labels)}")
    return fit.labels.index(str(label))


def _draws(fit: Fit, bootstrap: Bootstrap, number: int) -> dict[str, np.ndarray]:
    """The fit itself, then each bootstrap estimate that exists."""
    params = {k: np.concatenate([[v], bootstrap.params[k]]) for k, v in fit.params.items()}
    params = {k: v[:, number] if v.ndim > 1 else v for k, v in params.items()}
    states = (fit.observed if fit.noise == "process" else fit.predicted)[fit.series == number]
    columns = dict(zip("abc", _abc(params), strict=True)) | {
        "process_sd": 0.0
        if bootstrap.process_sd is None
        else np.append(fit.process_sd or 0.0, bootstrap.process_sd),
        "start": states[np.isfinite(states)][-1],
        "start_sd": fit.observation_sd or 0.0,
    }
    table = np.array(np.broadcast_arrays(*columns.values()))
    table = table[:, np.isfinite(table).all(axis=0)]
    if table.shape[1] < 2:
        raise ValueError("No bootstrap refit succeeded. Give more replicates, or other noise.")
    return dict(zip(columns, table, strict=True))


@np.errstate(all="ignore")
def _placed(a: np.ndarray, b: np.ndarray, c: np.ndarray, level: float) -> dict[str, Any]:
    """The fields of a verdict that come from the portrait. The first entry is the fit's."""
    on_portrait = (a > 0) & (b > 0)
    gamma = np.where(on_portrait, c / b**2, np.nan)
    ahead = outlook(a, gamma)
    domains = np.where(ahead.domain == "", OFF_PORTRAIT, ahead.domain)
    shares = {name: float(np.mean(domains[1:] == name)) for name in (*MEANINGS, OFF_PORTRAIT)}
    root = np.sqrt(b**2 - 4 * a * c)

    def estimate(values: np.ndarray) -> Estimate:
        values = np.where(on_portrait, values, np.nan)
        return Estimate(float(values[0]), *interval(values[1:], level))

    return {
        "a": estimate(a),
        "gamma": estimate(gamma),
        "domain": str(domains[0]),
        "domain_probabilities": dict(sorted(shares.items(), key=lambda item: -item[1])),
        "equilibrium": estimate(np.where(np.isnan(root), 0, (b + root) / (2 * a))),
        "allee_threshold": estimate(
            np.where(np.isnan(root), np.inf, np.fmax(2 * c / (b + root), 0))
        ),
        "next_boundary": str(ahead.next_curve[0]),
        "rise_to_boundary": estimate(ahead.next_a - a),
        "rise_to_extinction": estimate(ahead.extinction_a - a),
        "draws": {"a": a[1:][on_portrait[1:]], "gamma": gamma[1:][on_portrait[1:]]},
    }
