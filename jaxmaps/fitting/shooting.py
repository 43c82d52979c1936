"""Observation noise alone: trajectories matched to the data, one for each segment of it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.core.newton import newton
from continuation.core.status import Status
from jaxmaps.fitting.rows import Rows
from jaxmaps.fitting.state_space import Step
from jaxmaps.fitting.tridiagonal import differentiable_minimum, times

# Trial starts, as offsets from the first observation in units of the series' spread.
_OFFSETS = np.array([0, -0.01, 0.01, -0.03, 0.03, -0.08, 0.08, -0.2, 0.2, -0.5, 0.5])
_LONGEST_MOVE = 0.5
_LEAST_CURVATURE = 0.05
_MOST_ITERATIONS = 60


class Shooting(NamedTuple):
    """Each unlinked row starts a segment, from a state that is chosen to fit it best."""

    step: Step
    rows: Rows

    def trajectory(self, *, differentiable_starts: bool) -> Array:
        """The best trajectory, or NaN.

        The first derivative of its squared error is right even without `differentiable_starts`.
        """
        root = newton(
            jax.grad(self._energy),
            self._rough_starts(),
            scale=self.rows.spread,
            tolerance=float(jnp.finfo(self.rows.y.dtype).eps) ** 0.5,
            max_iterations=_MOST_ITERATIONS,
            direction=self._direction,
            merit=self._energy,
        )
        starts = root.value
        if differentiable_starts:
            idle = self._by_segment(jnp.isfinite(self.rows.y).sum(axis=1)) == 0

            def energy(x: Array) -> Array:
                return self._energy(x) + jnp.sum(idle[:, None] * (x - root.value) ** 2)

            starts = differentiable_minimum(energy, starts)
        return self._run(starts) * jnp.where(root.status == Status.OK, 1, jnp.nan)

    def _run(self, starts: Array) -> Array:
        def advance(x: Array, row: tuple[Rows, Array]) -> tuple[Array, Array]:
            (_, _, linked, t, series, centre, _), start = row
            x = jnp.where(linked, self.step(jnp.where(linked, x, centre), t, series), start)
            return x, x

        return lax.scan(advance, starts[0], (self.rows, starts))[1]

    def _errors(self, starts: Array) -> Array:
        """Half the squared error of each row."""
        seen = jnp.isfinite(self.rows.y)
        error = self._run(starts) - jnp.where(seen, self.rows.y, 0)
        return jnp.sum(jnp.where(seen, error, 0) ** 2, axis=1) / 2

    def _energy(self, starts: Array) -> Array:
        return jnp.sum(self._errors(starts))

    def _by_segment(self, values: Array) -> Array:
        """Sums over each segment, in its first row; zero in the others."""
        first = lax.cummax(jnp.where(self.rows.linked, 0, jnp.arange(len(values))))
        return jax.ops.segment_sum(values, first, len(values), indices_are_sorted=True)

    def _rough_starts(self) -> Array:
        """The best of a few trials, since under chaos the observation may lie in another valley."""
        rows = self.rows
        observed = jnp.where(jnp.isfinite(rows.y), rows.y, rows.centre)
        trials = observed + _OFFSETS.astype(observed.dtype)[:, None, None] * rows.spread
        errors = jax.vmap(lambda starts: self._by_segment(self._errors(starts)))(trials)
        best = jnp.argmin(jnp.nan_to_num(lax.stop_gradient(errors), nan=jnp.inf), axis=0)
        return trials[best, jnp.arange(len(best))]

    def _direction(self, starts: Array) -> Array:
        # Segments are independent, so one shift of every start gives the derivatives of each.
        slopes = jax.jacfwd(lambda shift: self._errors(starts + shift))
        hessian, gradient = jax.jacfwd(lambda shift: (slopes(shift),) * 2, has_aux=True)(
            jnp.zeros_like(starts[0])
        )
        hessian, gradient = self._by_segment(hessian), self._by_segment(gradient)
        if starts.shape[1] == 1:
            move = -gradient / jnp.maximum(jnp.abs(hessian[:, 0]), _LEAST_CURVATURE)
        else:
            curvatures, axes = jnp.linalg.eigh(hessian)
            along = times(axes.mT, gradient) / jnp.maximum(jnp.abs(curvatures), _LEAST_CURVATURE)
            move = -times(axes, along)
        excess = jnp.max(jnp.abs(move) / (_LONGEST_MOVE * self.rows.spread), axis=1, keepdims=True)
        return move / jnp.maximum(excess, 1)


def largest_growth(slopes: np.ndarray, linked: np.ndarray) -> float:
    """The most that a small error in the start of any segment is magnified within it."""
    identity = np.eye(slopes.shape[1])
    growth, largest = identity, 1.0
    with np.errstate(all="ignore"):
        for slope, follows in zip(slopes, linked, strict=True):
            growth = slope @ growth if follows else identity
            largest = np.maximum(largest, np.abs(growth).max())
    return float(largest)
