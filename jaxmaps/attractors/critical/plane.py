"""A planar map at rows of points, in units where the box is the unit square."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.maps.prepared import Map
from continuation.maps.signatures import Params
from continuation.maps.states import shortest, wrapped
from continuation.numerics import tolerances
from continuation.numerics.autodiff import value_and_jacobian
from continuation.runtime.cellwise import Cellwise
from continuation.runtime.progress import checkpoint

_LANES, _GROUPS, _MOST_ROWS = 64, 64, 2**16


class Local(NamedTuple):
    """The map at each point, or NaN outside its valid range. `pieces` are its switches' signs."""

    image: np.ndarray
    jacobian: np.ndarray
    pieces: np.ndarray

    @property
    def det(self) -> np.ndarray:
        j = self.jacobian
        return j[:, 0, 0] * j[:, 1, 1] - j[:, 0, 1] * j[:, 1, 0]

    @property
    def sign(self) -> np.ndarray:
        """Of the determinant: 0 if that is lost in the rounding of its terms, NaN if undefined."""
        j, det = np.abs(self.jacobian), self.det
        terms = j[:, 0, 0] * j[:, 1, 1] + j[:, 0, 1] * j[:, 1, 0]
        sign = np.where(np.abs(det) <= tolerances.ROUNDING(det) * terms, 0, np.sign(det))
        return np.where(np.isfinite(det) & np.isfinite(self.image).all(axis=1), sign, np.nan)


class Plane:
    """`grain` is the spacing of floats in the box, and `turns` is 0 for what is no angle."""

    def __init__(self, f: Map, params: Params, low: np.ndarray, high: np.ndarray) -> None:
        self.f, self.low, self.high = f, low.ravel(), high.ravel()
        self.width = self.high - self.low
        self.turns = f.space.each(f.space.modulo).ravel() / self.width
        sizes = np.maximum(np.abs(self.low), np.abs(self.high)) / self.width
        self.grain = float(np.finfo(float).eps * max(sizes.max(), 1))
        self._params = {name: np.asarray(value) for name, value in params.items()}
        self._valid = [f.space.each(limit).ravel() for limit in (f.space.low, f.space.high)]
        self._cellwise = Cellwise(_local, (f.as_written(),), _LANES, _GROUPS)
        self._program: Callable | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_program": None}

    def __call__(self, points: np.ndarray) -> Local:
        if len(points) > _MOST_ROWS:
            parts = map(self, np.array_split(points, -(-len(points) // _MOST_ROWS)))
            return Local(*map(np.concatenate, zip(*parts, strict=True)))
        if not len(points):
            return Local(*(part[:0] for part in self(np.full((1, 2), 0.5))))
        checkpoint()
        given = self.states(points)
        states = np.clip(given, *self._valid)
        self._program = self._program or self._cellwise.compiled(self._params, states)
        image, jacobian, switches = self._program(self._params, states)
        jacobian = jacobian * (self.width / self.width[:, None])
        image = self.units(image)
        if np.isfinite(self._valid).any():
            # The change of units may round a state on the edge of the range to just outside it.
            invalid = (np.abs(given - states) > 16 * self.grain * self.width).any(axis=1)
            image[invalid] = jacobian[invalid] = np.nan
        return Local(image, jacobian, switches > 0)

    def states(self, points: np.ndarray) -> np.ndarray:
        return self.low + self.width * points

    def units(self, states: np.ndarray) -> np.ndarray:
        return (states - self.low) / self.width

    def gap(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return shortest(a - b, self.turns)

    def placed(self, points: np.ndarray) -> np.ndarray:
        """With each angle on the turn that is nearest to the middle of the box."""
        return wrapped(points, self.turns, (1 - self.turns) / 2, slack=1000 * self.grain)

    def near(self, point: np.ndarray) -> str:
        """A point as a message gives it."""
        shown = self.states(point)
        shown = np.where(np.abs(shown) < 1e-6 * self.width, 0.0, shown)
        return f"({shown[0]:.4g}, {shown[1]:.4g})"


def _local(f: Map, params: Params, point: Array) -> tuple[Array, Array, Array]:
    def step(x: Array) -> Array:
        return f(x.reshape(f.space.shape), params).reshape(2)

    switches = f.switches(point.reshape(f.space.shape), params)
    # One more, so that a smooth map returns no empty array.
    return *value_and_jacobian(step, point), jnp.append(switches, 1.0)
