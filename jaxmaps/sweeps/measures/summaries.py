"""The ways to accumulate a value along an orbit."""

import abc
import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmaps.sweeps.accumulators import added, summed

Running = tuple[Array, ...]


class Summary(abc.ABC):
    """Within a stage it keeps a few running arrays, which begin at `neutral`.

    Between stages it keeps `totals`, with the leading axes `kept`.
    """

    description: str
    neutral: tuple[float, ...] = (0.0,)
    kept: tuple[int, ...] = ()

    @abc.abstractmethod
    def update(self, running: Running, value: Array, count: Array) -> Running:
        """`running` with the `count`th value of the stage."""

    def merged(self, totals: Array, running: Running, *counts: Array) -> Array:
        """With a stage: `counts` are the steps done before, its steps, and the times it counts."""
        return self.update((totals,), running[0], counts[0])[0]

    def finished(self, totals: np.ndarray, steps: int) -> np.ndarray:
        """The result, for `totals` with one orbit a row."""
        return totals


class Least(Summary):
    description, neutral = "minimum", (math.inf,)

    def update(self, running: Running, value: Array, count: Array) -> Running:
        return (jnp.minimum(running[0], value),)


class Greatest(Summary):
    description, neutral = "maximum", (-math.inf,)

    def update(self, running: Running, value: Array, count: Array) -> Running:
        return (jnp.maximum(running[0], value),)


class Last(Summary):
    description = "last value"

    def update(self, running: Running, value: Array, count: Array) -> Running:
        return (value,)


class Sum(Summary):
    description, kept = "sum", (2,)

    def update(self, running: Running, value: Array, count: Array) -> Running:
        return (running[0] + value,)

    def merged(self, totals: Array, running: Running, *counts: Array) -> Array:
        return added(totals, running[0] * counts[2])

    def finished(self, totals: np.ndarray, steps: int) -> np.ndarray:
        return summed(totals)


class Mean(Sum):
    description = "mean"

    def finished(self, totals: np.ndarray, steps: int) -> np.ndarray:
        return summed(totals) / steps


class Deviation(Summary):
    """By Welford's update and Chan's merge, which keep a small spread about a large mean.

    The totals are the mean and the sum of squared departures from it.
    """

    description, neutral, kept = "standard deviation", (0.0, 0.0), (2, 2)

    def update(self, running: Running, value: Array, count: Array) -> Running:
        before, squares = running
        mean = before + (value - before) * (1 / count)
        return mean, squares + (value - before) * (value - mean)

    def merged(self, totals: Array, running: Running, *counts: Array) -> Array:
        (done, steps, times), (mean, squares) = counts, running
        gap, share = mean - totals[0, 0] - totals[1, 0], steps * times / (done + steps * times)
        return added(totals, jnp.stack([gap * share, squares * times + gap * (done * share) * gap]))

    def finished(self, totals: np.ndarray, steps: int) -> np.ndarray:
        return np.sqrt(summed(totals)[:, 1] / steps)


SUMMARIES: dict[str, Summary] = {
    "mean": Mean(),
    "min": Least(),
    "max": Greatest(),
    "std": Deviation(),
    "sum": Sum(),
    "last": Last(),
}
