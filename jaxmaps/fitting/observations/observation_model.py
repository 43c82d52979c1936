"""What an observation model has to say."""

import abc
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from jax import Array

BUILT_IN: dict[str, "ObservationModel"] = {}


class ObservationModel(abc.ABC):
    """The law of a count, given its `mean`: the abundance times the sampling effort.

    Subclass it, and give an instance to `fit` as `counts`. Each method works element by element,
    and receives the model's `parameters` by name. The log density should be concave in the log of
    the mean. Make a subclass that has settings a frozen dataclass, so that equal ones share their
    compiled programs.

    Attributes:
        name: What reports and saved fits call it.
        parameters: `(guess, low, high)` for each parameter that is to be fitted.
        discrete: Whether the data must be whole numbers.

    Examples:
        >>> import jax.numpy as jnp, jaxmaps as jm
        >>> class Geometric(jm.ObservationModel):
        ...     name = "geometric"
        ...     def log_density(self, count, mean):
        ...         return count * jnp.log(mean) - (count + 1) * jnp.log1p(mean)
        ...     def variance(self, mean):
        ...         return mean * (1 + mean)
        ...     def draw(self, rng, mean):
        ...         return rng.geometric(1 / (1 + mean)) - 1
        >>> pairs = jm.Pairs([1, 1, 1, 2, 2], [0, 5, 1, 9, 0])
        >>> jm.fit(lambda N, R: R * N, pairs, {"R": 1}, counts=Geometric()).counts
        'geometric'
    """

    name: ClassVar[str] = "custom"
    parameters: ClassVar[Mapping[str, tuple[float, float, float]]] = {}
    discrete: ClassVar[bool] = True

    @abc.abstractmethod
    def log_density(self, count: Array, mean: Array, *args: Any, **parameters: Any) -> Array:
        """In `jax.numpy`, with every constant, so that models can be compared."""

    @abc.abstractmethod
    def variance(self, mean: np.ndarray, *args: Any, **parameters: Any) -> np.ndarray:
        """In NumPy. Residuals are measured in its square root."""

    @abc.abstractmethod
    def draw(
        self, rng: np.random.Generator, mean: np.ndarray, *args: Any, **parameters: Any
    ) -> np.ndarray:
        """Random counts, in NumPy."""


def built_in(model: type[ObservationModel]) -> type[ObservationModel]:
    BUILT_IN[model.name] = model()
    return model
