"""The period's iterate near a cycle, as Taylor series along curves."""

import dataclasses
import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.maps.prepared import Map
from continuation.maps.signatures import Params
from continuation.numerics.autodiff import value_and_slope
from continuation.runtime.cellwise import Cellwise
from continuation.runtime.internals import xla

# XLA takes this many curves at a time, so that one program serves every kind of point.
_CURVES = 8


@dataclasses.dataclass(frozen=True, eq=False)
class Iterate:
    """`f` once round the cycle through `points`, for a departure from the first, in `units`.

    Each step is expanded at the cycle's own point, so rounding does not grow if it is unstable.
    """

    f: Map
    params: Params
    points: np.ndarray
    units: np.ndarray

    def carried(self, series: np.ndarray) -> np.ndarray:
        """For `series[curve, k]`, the coefficients of t¹, t², …: those after each step."""
        program = Cellwise(_carried, (self.f,), _CURVES, options=xla.optimised_to(0))
        with jax.enable_x64(True):
            found = program((dict(self.params), self.points), series * self.units)
        return found.swapaxes(0, 1) / self.units

    def jacobian(self, order: int) -> np.ndarray:
        """By the program for series of this `order`."""
        series = np.zeros((len(self.units), order, len(self.units)))
        series[:, 0] = np.eye(len(self.units))
        return self.carried(series)[-1, :, 0].T


def _carried(f: Map, shared: tuple[Params, Array], series: Array) -> Array:
    params, points = shared

    def image(point: Array, coefficients: Array) -> Array:
        def along(t: Array) -> list[Array]:
            moved = functools.reduce(lambda rest, one: (rest + one) * t, coefficients[::-1], 0 * t)
            return [f((point + moved).reshape(f.space.shape), params).ravel()]

        tower: Callable[[Array], list[Array]] = along
        for _ in range(len(coefficients)):
            tower = _with_next(tower)
        derivatives = tower(jnp.zeros((), point.dtype))
        return jnp.stack([one / math.factorial(k) for k, one in enumerate(derivatives)][1:])

    def step(carried: Array, point: Array) -> tuple[Array, Array]:
        return (image(point, carried),) * 2

    return lax.scan(step, series, points)[1]


def _with_next(derivatives: Callable[[Array], list[Array]]) -> Callable[[Array], list[Array]]:
    def longer(t: Array) -> list[Array]:
        values, slopes = value_and_slope(derivatives, t)
        return [*values, slopes[-1]]

    return longer
