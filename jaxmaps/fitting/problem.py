"""What is to be fitted: a likelihood, with its data, guess and bounds."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import jax
import numpy as np

from continuation.core.compiling import compiled
from continuation.core.inputs import whole_number
from continuation.core.maps import prepared
from continuation.core.model import as_model
from continuation.core.signatures import MapFunction, Params, suggest
from jaxmaps.fitting.likelihood import NOISES, SCALES, Given, Likelihood
from jaxmaps.fitting.parameters import NOISE_NAMES, Bounds, required_names, unknowns
from jaxmaps.fitting.rows import Rows, in_segments, state_rows, transition_rows
from jaxmaps.fitting.samples import Samples, Zeros, gather
from jaxmaps.reading import DataError

SHORT_SEGMENT = 4


@dataclasses.dataclass(frozen=True)
class Problem:
    """What is to be fitted. `sample_rows` holds the row of each sample."""

    likelihood: Likelihood
    given: Given
    samples: Samples
    sample_rows: np.ndarray
    guess: np.ndarray
    low: np.ndarray
    high: np.ndarray
    segment: int | None = None

    @property
    def rows(self) -> Rows:
        return self.given.rows

    @property
    def count(self) -> int:
        """The number of observations."""
        return int(np.isfinite(self.rows.y).sum())

    @property
    def fitted_starts(self) -> int:
        """The number of values spent on the starts of trajectories."""
        starts = ~self.rows.linked & np.isfinite(self.rows.y).any(axis=1)
        return int(starts.sum()) * self.rows.y.shape[1] * (self.likelihood.noise == "observation")

    @property
    def is_cut(self) -> bool:
        """Whether some series is matched by more than one trajectory."""
        return self.fitted_starts > len(self.samples.labels) * self.rows.y.shape[1]

    @property
    def parameter_count(self) -> int:
        return len(self.names) + self.likelihood.least_squares + self.fitted_starts

    @property
    def inflation(self) -> float:
        """The factor by which fitted starts, which soak up noise, hide its variance."""
        return self.count / (self.count - self.fitted_starts)

    @property
    def names(self) -> list[str]:
        """The entries of the likelihood's vector."""
        noises = () if self.likelihood.least_squares else NOISE_NAMES
        return [*self.likelihood.layout.names(self.samples.labels), *noises]

    def aicc(self, loglik: float) -> float:
        return aicc(loglik, self.parameter_count, self.count)

    def with_rows(self, rows: Rows) -> "Problem":
        return dataclasses.replace(self, given=self.given._replace(rows=rows))

    def with_segment(self, length: int) -> "Problem":
        rows = in_segments(state_rows(self.samples, self.likelihood.scale)[0], length)
        return dataclasses.replace(self.with_rows(rows), segment=length)


def aicc(loglik: float, parameters: int, observations: int) -> float:
    spare = observations - parameters - 1
    return -2 * loglik + 2 * parameters * observations / spare if spare > 0 else math.inf


def pose(
    f: MapFunction,
    series: Any,
    guess: Params | None,
    *,
    noise: str,
    scale: str,
    fixed: Params | None,
    bounds: Bounds | None,
    separate: Iterable[str],
    zeros: Zeros,
    segment: int | None,
    stationary: bool | None,
    needs_guess: bool = True,
) -> Problem:
    """Check what the user asked for, and lay it out as arrays."""
    _check_options(noise, scale, segment, stationary)
    segment = SHORT_SEGMENT if segment is None else whole_number("segment", segment, 2, 10**9)
    model = as_model(f)
    samples = gather(series, scale=scale, zeros=zeros, lowest=model.valid_range[0])
    if samples.paired and noise != "process":
        raise ValueError('Pairs form no trajectory, so they can only have noise="process".')
    rows, sample_rows = (transition_rows if noise == "process" else state_rows)(samples, scale)
    if not len(samples.observed()):
        raise DataError("No sample has a non-zero value for every component.")
    if not needs_guess and model.guess is None:
        model = dataclasses.replace(model, guess=lambda _: dict.fromkeys(required_names(f), 1.0))
    free = unknowns(model, samples, guess, fixed, bounds, separate)
    params = {**free.layout.unflatten(free.guess), **free.fixed}
    one_series = {k: v[0] if k in free.layout.separate else v for k, v in params.items()}
    wrapped = prepared(f, np.zeros(samples.state_shape), one_series)[0]
    likelihood = Likelihood(wrapped, noise, scale, free.layout, samples.state_shape)
    if noise == "both":
        stationary = _is_linear(likelihood, params, rows) if stationary is None else stationary
        likelihood = dataclasses.replace(likelihood, stationary=stationary)
    given = Given(rows, free.fixed)
    problem = Problem(likelihood, given, samples, sample_rows, free.guess, free.low, free.high)
    return problem.with_segment(segment) if noise == "observation" else problem


def _check_options(noise: str, scale: str, segment: int | None, stationary: bool | None) -> None:
    for name, value, choices in (("noise", noise, NOISES), ("scale", scale, SCALES)):
        if value not in choices:
            raise ValueError(f"There is no {name} {value!r}.{suggest(value, choices)}")
    if segment is not None and noise != "observation":
        raise ValueError('segment applies only with noise="observation".')
    if stationary is not None and noise != "both":
        raise ValueError('stationary applies only with noise="both".')


def _is_linear(likelihood: Likelihood, params: Params, rows: Rows) -> bool:
    """Whether the map is linear on the fitting scale, which makes its stationary law normal."""
    if likelihood.map.takes_time:
        return False
    # Nudged, since a guess of 0 or 1 may switch off the very term that bends the map.
    free = dict(likelihood.layout.shapes)
    nudged = {k: 1.07 * v + 0.013 * (v == 0) if k in free else v for k, v in params.items()}
    offsets = np.random.default_rng(0).normal(size=(8, rows.y.shape[1]))
    states = rows.centre[0] + rows.spread[0] * offsets
    slopes = np.asarray(_slopes(likelihood, nudged, states))
    return bool(np.allclose(slopes, slopes[0], rtol=1e-11, atol=1e-13))


@compiled(static=1)
def _slopes(likelihood: Likelihood, params: Params, states: jax.Array) -> jax.Array:
    return jax.vmap(jax.jacfwd(likelihood.step(params)), (0, None, None))(states, 0, 0)
