"""The result of a fit."""

import dataclasses
import itertools
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from continuation.maps.model import Model
from continuation.maps.parameters import base_name
from continuation.maps.sources import model_from, source_in
from continuation.runtime.inputs import number_between
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.text import aligned, suggest
from continuation.runtime.warning import warn
from jaxmaps.fitting import saving
from jaxmaps.fitting.batch import Optima
from jaxmaps.fitting.bootstrap import Bootstrap, as_bootstrap, refits, warn_of_failures
from jaxmaps.fitting.derived import Quantity, bootstrapped, profiled
from jaxmaps.fitting.diagnostics import Flag
from jaxmaps.fitting.estimate import Estimate
from jaxmaps.fitting.noise import Noise
from jaxmaps.fitting.problem import FitProblem
from jaxmaps.fitting.profiles import profile_intervals
from jaxmaps.fitting.pytrees import by_leaves
from jaxmaps.fitting.residual_tests import ResidualTest
from jaxmaps.fitting.tally import Tally

_MOST_SHOWN = 8
_FILTERS = {"grid": ", filtered on a grid", "particles": ", filtered by particles"}
_INTERVALS = ("profile", "bootstrap")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A map fitted to data. Printing it gives a summary.

    Attributes:
        model: The map's name.
        noise: "process", "observation" or "both".
        scale: "log" or "raw", the scale on which the noise is normal.
        params: The map's parameters, fixed ones included, ready to pass to any other function. If
            there are `extra_params` too, pass `map_params`.
        stderr: Their standard errors: 0 if fixed, NaN on a bound, infinite if unidentifiable.
        process_sd: The standard deviation of the process noise, or None. Unless the covariance is
            shared, an array with one for each component that has noise.
        observation_sd: That of the observation noise, or None.
        loglik: The maximum log-likelihood, as a density on `scale` or a probability of counts.
        aicc: -2 loglik + 2k + 2k(k + 1)/(n - k - 1).
        observation_count: n, the number of values that the likelihood scores.
        parameter_count: k, which counts the noise levels and the starts of trajectories.
        converged: Whether a maximum was reached.
        flags: Reasons for caution, each with a `kind`, its `parameters` and a `message`.
        names: What was estimated, in the order of `covariance`, as in `b` or `a[control]`.
        covariance: The inverse of the observed information.
        segment: Under observation noise, the steps in a trajectory; None if a series is one.
        tally: Counts of the samples, missing values, zeros and transitions, and the step.
        name: What was counted.
        time_name: What the times measure.
        labels: The name of each series.
        series: For each sample that lies on a step, its place in `labels`.
        times: Its time.
        before: The observed state one step earlier, or NaN.
        observed: Its value, after the policy on zeros.
        predicted: One step ahead, on the matched trajectory or the hidden state, by `noise`; times
            the effort.
        residuals: Observed less predicted, on `scale`; for counts, over their standard deviation.
        estimates: Each of `names` with its value, and the noise levels.
        counts: The name of the law of the counts, or None for normal noise.
        count_params: Its parameters, such as the `size` of a negative binomial.
        method: How the likelihood was computed.
        loglik_error: For a grid, the change in `loglik` at twice the nodes. For particles, its
            Monte Carlo standard error. Otherwise None.
        process_correlation: With a full covariance, the matrix of correlations.
        columns: The name of each column of `observed`, if it has columns.
        covariates: The names of the covariates.
        residual_tests: Each with a `kind`, a `p_value`, whether it `failed`, and a `message`.
        states: The state at each sample: as counted or, if it is hidden, as fitted. None in a
            fit that an earlier release saved.
        observe: What the data measure, in words, or None if that is the state itself.
        extra_params: The names of those of `params` that only `observe` or `x0` takes.
        standard_errors: The known error of each of `observed`, or None.
        priors: By name. `loglik` and `aicc` leave out their penalty.
        iterations: Those of an Optax optimiser, or None if there was none.

    Examples:
        >>> import jaxmaps as jm
        >>> fit = jm.fit(jm.models.ricker, [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110])
        >>> [round(end) for end in fit.profile()["K"]]
        [91, 105]
    """

    model: str
    noise: str
    scale: str
    params: dict[str, Any]
    stderr: dict[str, Any]
    process_sd: Any
    observation_sd: Any
    loglik: float
    aicc: float
    observation_count: int
    parameter_count: int
    converged: bool
    flags: tuple[Flag, ...]
    names: tuple[str, ...]
    covariance: np.ndarray
    segment: int | None
    tally: Tally
    name: str
    time_name: str
    labels: tuple[str, ...]
    series: np.ndarray
    times: np.ndarray
    before: np.ndarray
    observed: np.ndarray
    predicted: np.ndarray
    residuals: np.ndarray
    estimates: dict[str, float]
    _solved: tuple[FitProblem, Optima] | None = None
    _: dataclasses.KW_ONLY
    counts: str | None = None
    count_params: dict[str, float] = dataclasses.field(default_factory=dict)
    method: str = "one_step"
    loglik_error: float | None = None
    process_correlation: np.ndarray | None = None
    columns: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    residual_tests: tuple[ResidualTest, ...] = ()
    states: np.ndarray | None = None
    observe: str | None = None
    extra_params: tuple[str, ...] = ()
    standard_errors: np.ndarray | None = None
    priors: dict[str, str] = dataclasses.field(default_factory=dict)
    iterations: int | None = None
    # For a map with text: that and the call, for the file; and once loaded, what gives `_solved`.
    _origin: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    _refit: Callable[["Fit"], tuple[FitProblem, Optima]] | None = None

    @property
    def map(self) -> Model | None:
        """The model, if it was written as text, and otherwise None."""
        return model_from(source_in(self._origin))

    @property
    def map_params(self) -> dict[str, Any]:
        """Those of `params` that the map itself takes."""
        return {name: value for name, value in self.params.items() if name not in self.extra_params}

    @driver
    def profile(
        self, *, level: float = 0.95, progress: ProgressOption = True
    ) -> dict[str, tuple[float, float]]:
        """Profile-likelihood intervals for each of `names`. Driver.

        An interval holds the values at which refitting the rest loses less than half the χ²
        quantile in log-likelihood. An end that the data leave open is the bound, or infinite.
        A function given as `progress` gets the intervals so far, which may still widen.
        """
        _require_uncertainty(self)
        stderr = np.sqrt(np.diag(self.covariance))
        with Progress("refits", None, progress) as bar:
            intervals = bar.finished(profile_intervals(*solved(self), stderr, level, bar))
        _warn_unless_converged(self)
        return intervals

    @driver
    def bootstrap(
        self, *, replicates: int = 1000, seed: int = 0, progress: ProgressOption = True
    ) -> Bootstrap:
        """Refit to `replicates` data sets simulated from this fit, in batches. Driver.

        A function given as `progress` gets a `Bootstrap` of the batches that are finished.
        """
        _require_uncertainty(self)
        problem, best = solved(self)
        found = refits(problem, best, replicates=replicates, seed=seed, progress=progress)
        _warn_unless_converged(self)
        warn_of_failures(found)
        return as_bootstrap(problem, found)

    @driver
    def derive(
        self,
        function: Callable[..., Any] | str,
        *,
        level: float = 0.95,
        method: str = "profile",
        replicates: int = 1000,
        seed: int = 0,
        progress: ProgressOption = True,
    ) -> Estimate:
        """A function of the parameters, with its `value`, and its interval `low` to `high`. Driver.

        Args:
            function: It takes any of `params` by name, and gives one number. Or a formula.
            level: The coverage of the interval.
            method: "profile", as in `profile`, or "bootstrap". The first needs a function that
                JAX can differentiate. With both noises, the second covers better.
            replicates: The size of the bootstrap.
            seed: Seeds it.
            progress: Whether long work shows a bar, or a function that is given each `Report`.

        Examples:
            >>> import jaxmaps as jm
            >>> fit = jm.fit(jm.models.ricker, [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110])
            >>> [round(end, 2) for end in fit.derive(lambda r: 1 - r)]
            [-0.2, -0.41, 0.01]
        """
        level = number_between("level", level, 0, 1)
        if method not in _INTERVALS:
            raise ValueError(f"There is no method {method!r}.{suggest(method, _INTERVALS)}")
        _require_uncertainty(self)
        problem, best = solved(self)
        quantity = Quantity.of(function, self.params, problem.pytrees)
        _warn_unless_converged(self)
        if method == "profile":
            with Progress("refits", None, progress) as bar:
                return bar.finished(profiled(problem, best, quantity, self.covariance, level, bar))
        found = refits(problem, best, replicates=replicates, seed=seed, progress=progress)
        warn_of_failures(found)
        return bootstrapped(
            quantity, problem.params(best.values, best.survey.misfit), found.params, level
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as JSON, which `load_fit` reads."""
        saving.write(path, document(self))

    def __repr__(self) -> str:
        return _described(self)


def has_uncertainty(fit: Fit) -> bool:
    return not any(flag.kind == "no_uncertainty" for flag in fit.flags)


def _require_uncertainty(fit: Fit) -> None:
    if not has_uncertainty(fit):
        raise ValueError(
            "The data do not determine all the parameters of this fit, so it has no intervals. For "
            "a rough spread, train it again from other starts and on resampled data."
        )


def _warn_unless_converged(fit: Fit) -> None:
    if not fit.converged:
        warn("The fit did not converge, so intervals round it cannot be trusted.")


def noise_of(fit: Fit) -> Noise:
    """A fit gives its noise by name, as its file does."""
    return Noise.named(fit.noise)


def has_map(fit: Fit) -> bool:
    return fit._solved is not None or fit._refit is not None


def solved(fit: Fit) -> tuple[FitProblem, Optima]:
    if fit._solved is None and fit._refit is not None:
        object.__setattr__(fit, "_solved", fit._refit(fit))
    if fit._solved is None and fit._origin:
        raise ValueError(
            "A saved fit does not hold a function that was given as x0, observe, counts or "
            "optimizer. Fit again, as jm.fit(loaded.map, series, loaded.params, ...)."
        )
    if fit._solved is None:
        raise ValueError(
            "A saved fit does not hold its map. Fit again, as jm.fit(f, series, loaded.params)."
        )
    return fit._solved


def document(fit: Fit) -> dict[str, Any]:
    fields = (field.name for field in dataclasses.fields(fit))
    public = {name: getattr(fit, name) for name in fields if name[0] != "_"}
    return (
        public
        | {name: by_leaves(public[name]) for name in ("params", "stderr")}
        | dict(fit._origin)
    )


def _described(fit: Fit) -> str:
    stderr = dict(zip(fit.names, np.sqrt(np.diag(fit.covariance)), strict=True))
    rows = []
    for name, value in fit.estimates.items():
        spread = f" ± {stderr[name]:.3g}" if not np.isnan(stderr.get(name, np.nan)) else ""
        rows.append([name, f"{value:.6g}{spread}"])
    rows += [[name, f"{text} ({how})"] for name, (text, how) in other_values(fit).items()]
    lines = [heading(fit), *aligned(rows, indent=2), *assumptions(fit)]
    lines.append(
        f"log-likelihood {fit.loglik:.3f}{error_of(fit)}, AICc {fit.aicc:.2f}, "
        f"{fit.observation_count} observations"
    )
    if noise_of(fit).is_filtered:
        lines.append("With both noises, ± and profiles can be too narrow. Quote bootstrap().")
    lines += fit.tally.sentences(bridged=noise_of(fit).has_hidden_state)
    return "\n".join([*lines, *(f"Caution: {text}" for text in cautions(fit))])


def heading(fit: Fit) -> str:
    noise = "process and observation" if noise_of(fit).is_filtered else fit.noise
    segments = f", in segments of {fit.segment} steps" if fit.segment else ""
    title = f"Fit of {fit.model} with {noise} noise on the {fit.scale} scale"
    if fit.counts:
        law = fit.counts.replace("_", " ").replace("poisson", "Poisson")
        title = f"Fit of {fit.model} with {law} counts round {noise_of(fit).centre}"
    training = f", by {fit.iterations:,} iterations of Optax" if fit.iterations else ""
    return title + segments + _FILTERS.get(fit.method, "") + training


def other_values(fit: Fit) -> dict[str, tuple[str, str]]:
    """In words, what `estimates` lacks: parameters that were held, and arrays that were trained."""
    noise = {"process_sd": fit.process_sd, "observation_sd": fit.observation_sd, **fit.count_params}
    listed, errors = {base_name(name) for name in fit.estimates}, by_leaves(fit.stderr)
    values = by_leaves(fit.params) | {k: v for k, v in noise.items() if v is not None}
    found = {}
    for base, names in itertools.groupby(values, base_name):
        leaves = {name: np.asarray(values[name]) for name in names}
        text = f"{sum(each.size for each in leaves.values()):,} numbers"
        if base in leaves and leaves[base].size <= _MOST_SHOWN:
            text = np.array2string(leaves[base], formatter={"all": "{:.6g}".format})
        is_held = all(np.all(errors.get(name, 0) == 0) for name in leaves)
        if base not in listed:
            found[base] = text, "fixed" if is_held else "trained"
    return found


def assumptions(fit: Fit) -> list[str]:
    """What else the estimates rest on, a sentence for each."""
    found = []
    if fit.observe:
        found.append(f"The data measure {fit.observe}.")
    if fit.standard_errors is not None:
        more = "" if fit.observation_sd is None else ", and observation_sd adds to it"
        found.append(f"Each count has its own standard error{more}.")
    if fit.priors:
        listed = "; ".join(f"{name} {prior}" for name, prior in fit.priors.items())
        found.append(f"Priors: {listed}. The log-likelihood leaves out their penalty.")
    return found


def error_of(fit: Fit) -> str:
    return f" ± {fit.loglik_error:.2g}" if fit.method == "particles" else ""


def cautions(fit: Fit) -> list[str]:
    """The flags, and for each series and component the most specific test that failed."""
    first: dict[str, str] = {}
    for test in fit.residual_tests:
        if test.failed:
            first.setdefault(", ".join(filter(None, [test.label, test.component])), test.message)
    failures = (f"{where}: {message}" if where else message for where, message in first.items())
    return [*(flag.message for flag in fit.flags), *failures]
