"""The result of a fit."""

import dataclasses
import os
from typing import Any

import numpy as np

from continuation.core.precision import driver
from jaxmaps.fitting import saving
from jaxmaps.fitting.batch import Optima
from jaxmaps.fitting.bootstrap import Bootstrap, bootstrap
from jaxmaps.fitting.diagnostics import Flag
from jaxmaps.fitting.problem import Problem
from jaxmaps.fitting.profiles import profile_intervals
from jaxmaps.fitting.samples import Tally

_ARRAYS = ("covariance", "series", "times", "before", "observed", "predicted", "residuals")


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """A map fitted to data. Printing it gives a summary.

    Attributes:
        model: The map's name.
        noise: "process", "observation" or "both".
        scale: "log" or "raw", the scale on which the noise is normal.
        params: The map's parameters, fixed ones included, ready to pass to any other function.
        stderr: Their standard errors: 0 if fixed, NaN on a bound, infinite if unidentifiable.
        process_sd: The standard deviation of the process noise, or None.
        observation_sd: That of the observation noise, or None.
        loglik: The maximum log-likelihood, as a density on `scale`.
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
        predicted: One step ahead, on the matched trajectory or the likeliest state, by `noise`.
        residuals: Observed less predicted, on `scale`.
        estimates: Each of `names` with its value, and the noise levels.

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
    process_sd: float | None
    observation_sd: float | None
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
    _solved: tuple[Problem, Optima] | None = None

    @driver
    def profile(self, *, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Profile-likelihood intervals for each of `names`. Driver.

        An interval holds the values at which refitting the rest loses less than half the χ²
        quantile in log-likelihood. An end that the data leave open is the bound, or infinite.
        """
        stderr = np.sqrt(np.diag(self.covariance))
        ends = profile_intervals(*solved(self), stderr, level).tolist()
        return {name: (low, high) for name, (low, high) in zip(self.names, ends, strict=True)}

    @driver
    def bootstrap(
        self, *, replicates: int = 1000, seed: int = 0, progress: bool = True
    ) -> Bootstrap:
        """Refit to `replicates` data sets simulated from this fit, in batches. Driver."""
        return bootstrap(*solved(self), replicates=replicates, seed=seed, progress=progress)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit as JSON, which `load_fit` reads."""
        saving.write(path, document(self))

    def __repr__(self) -> str:
        stderr = dict(zip(self.names, np.sqrt(np.diag(self.covariance)), strict=True))
        width = max(map(len, self.estimates))
        lines = [heading(self)]
        for name, value in self.estimates.items():
            spread = f" ± {stderr[name]:.3g}" if name in stderr else ""
            lines.append(f"  {name:<{width}}  {value:.6g}{spread}")
        lines.append(
            f"log-likelihood {self.loglik:.3f}, AICc {self.aicc:.2f}, "
            f"{self.observation_count} observations"
        )
        lines += self.tally.sentences(bridged=self.noise != "process")
        return "\n".join([*lines, *(f"Caution: {flag.message}" for flag in self.flags)])


def heading(fit: Fit) -> str:
    noise = "process and observation" if fit.noise == "both" else fit.noise
    segments = f", in segments of {fit.segment} steps" if fit.segment else ""
    return f"Fit of {fit.model} with {noise} noise on the {fit.scale} scale{segments}"


def solved(fit: Fit) -> tuple[Problem, Optima]:
    if fit._solved is None:
        raise ValueError(
            "A saved fit does not hold its map. Fit again, as jm.fit(f, series, loaded.params)."
        )
    return fit._solved


def document(fit: Fit) -> dict[str, Any]:
    fields = (field.name for field in dataclasses.fields(fit))
    return {name: getattr(fit, name) for name in fields if not name.startswith("_")}


def load_fit(path: str | os.PathLike[str]) -> Fit:
    """Read a fit written by `Fit.save` or by `jaxmaps fit`. Driver.

    It has all the results, but not the map, so it cannot be profiled or bootstrapped.

    Examples:
        >>> import tempfile, jaxmaps as jm
        >>> fit = jm.fit(jm.models.ricker, [12, 30, 71, 95, 83, 118, 90, 104, 88, 121, 79, 110])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     fit.save(f"{folder}/fit.json")
        ...     jm.load_fit(f"{folder}/fit.json").params == fit.params
        True
    """
    saved = saving.FORMAT.read_json(path)
    try:
        fields = {f.name: saved[f.name] for f in dataclasses.fields(Fit) if f.name != "_solved"}
        for name in ("loglik", "aicc", *_ARRAYS):
            fields[name] = saving.numbers(saved[name])
        for name in ("params", "stderr", "estimates"):
            fields[name] = {key: saving.numbers(value) for key, value in saved[name].items()}
        spans = {k: saving.numbers(saved["tally"][k]) for k in ("shortest_step", "longest_step")}
        fields.update(
            series=fields["series"].astype(int),
            names=tuple(saved["names"]),
            labels=tuple(saved["labels"]),
            flags=tuple(
                Flag(f["kind"], tuple(f["parameters"]), f["message"]) for f in saved["flags"]
            ),
            tally=Tally(**saved["tally"] | spans | {"notes": tuple(saved["tally"]["notes"])}),
        )
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"The saved fit {path} is damaged: {error!r}.") from error
    return Fit(**fields)
