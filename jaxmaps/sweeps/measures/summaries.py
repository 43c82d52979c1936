"""The ways to accumulate a value along an orbit."""

import abc
import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmaps.sweeps.accumulators import added, summed


class Summary(abc.ABC):
    """Within a stage it keeps a few running arrays, which begin at `neutral`.

    Between stages it keeps `totals`, with the leading axes `kept`.
    """

    description: str
    neutral: tuple[float, ...] = (0.0,)
    kept: tuple[int, ...] = ()

    @abc.abstractmethod
    def update(self, running: tuple[Array, ...], value: Array, count: Array) -> tuple[Array, ...]:
        """`running` with the `count`th value of the stage."""

    def merged(self, totals: Array, running: tuple[Array, ...], *counts: Array) -> Array:
        """With a stage: `counts` are the steps done before, its steps, and the times it counts."""
        return self.update((totals,), running[0], counts[0])[0]

    def finished(self, totals: np.ndarray, steps: int) -> np.ndarray:
        """The result, for `totals` with one orbit a row."""
        return totals


class Least(Summary):
    description, neutral = "minimum", (math.inf,)

    def update(self, running: tuple[Array, ...], value: Array, count: Array) -> tuple[Array, ...]:
        return (jnp.minimum(running[0], value),)


class Greatest(Summary):
    description, neutral = "maximum", (-math.inf,)

    def update(self, running: tuple[Array, ...], value: Array, count: Array) -> tuple[Array, ...]:
        return (jnp.maximum(running[0], value),)


class Mean(Summary):
    description, kept = "mean", (2,)

    def update(self, running: tuple[Array, ...], value: Array, count: Array) -> tuple[Array, ...]:
        return (running[0] + value,)

    def merged(self, totals: Array, running: tuple[Array, ...], *counts: Array) -> Array:
        return added(totals, running[0] * counts[2])

    def finished(self, totals: np.ndarray, steps: int) -> np.ndarray:
        return summed(totals) / steps


SUMMARIES: dict[str, Any] = {"mean": Mean(), "min": Least(), "max": Greatest()}
