"""Process and observation noise together: hidden states integrated out by Laplace's method."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from continuation.core.newton import newton
from continuation.core.status import Status
from jaxmaps.fitting.rows import Rows
from jaxmaps.fitting.tridiagonal import (
    Tridiagonal,
    differentiable_minimum,
    from_products,
    product,
    times,
)

# The next state on the fitting scale, from a state, the step number and the series' number.
Step = Callable[[Array, Array, Array], Array]

_MOST_ITERATIONS = 100
_REACH = 4.0


class StateSpace(NamedTuple):
    """x' = step(x) + process noise, and y = x + observation noise."""

    step: Step
    rows: Rows
    process_sd: Array
    observation_sd: Array
    stationary: bool

    def solve(self) -> tuple[Array, Array]:
        """Minus the log-likelihood, and the likeliest states; NaN where those were not found."""
        rows, seen = self.rows, jnp.isfinite(self.rows.y)
        mean, precision = self._first_state()

        def energy(x: Array) -> Array:
            error = jnp.where(seen, x - jnp.where(seen, rows.y, 0), 0) / self.observation_sd
            predicted = jax.vmap(self.step)(self._previous(x), rows.t, rows.series)
            shock = (x - predicted) / self.process_sd
            surprise = (x - mean) * times(precision, x - mean)
            return jnp.sum(error**2 + jnp.where(rows.linked[:, None], shock**2, surprise)) / 2

        def direction(x: Array) -> Array:
            gradient, multiply = jax.linearize(jax.grad(energy), x)
            hessians = (from_products(multiply, x), self._information(x, precision))
            both = jax.tree.map(lambda *blocks: jnp.stack(blocks), *hessians)
            exact, safe = jax.vmap(lambda matrix: matrix.solve(-gradient))(both)
            return jnp.where(jnp.isfinite(exact).all(), exact, safe)

        root = newton(
            jax.grad(energy),
            self._rough_states(),
            scale=rows.spread,
            tolerance=float(jnp.finfo(rows.y.dtype).eps) ** 0.5,
            max_iterations=_MOST_ITERATIONS,
            direction=direction,
            merit=energy,
        )
        states = differentiable_minimum(energy, root.value)
        normaliser = (
            jnp.sum(seen) * jnp.log(math.sqrt(2 * math.pi) * self.observation_sd)
            + jnp.sum(rows.linked) * rows.y.shape[1] * jnp.log(self.process_sd)
            - jnp.sum(jnp.where(rows.linked, 0, _log_determinants(precision))) / 2
        )
        volume = self._information(states, precision).log_determinant() / 2
        found = jnp.where(root.status == Status.OK, 1, jnp.nan).astype(states.dtype)
        return found * (energy(states) + normaliser + volume), found * states

    def simulate(self, first: Array, shocks: Array) -> Array:
        """States driven by standard normal `shocks`, each series from its row of `first`."""

        def advance(x: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
            linked, t, series, start, shock = row
            x = jnp.where(linked, self.step(x, t, series) + self.process_sd * shock, start)
            return x, x

        rows = self.rows
        return lax.scan(advance, first[0], (rows.linked, rows.t, rows.series, first, shocks))[1]

    def _previous(self, x: Array) -> Array:
        return jnp.where(self.rows.linked[:, None], jnp.roll(x, 1, axis=0), self.rows.centre)

    def _slopes(self, x: Array) -> Array:
        return jax.vmap(jax.jacfwd(self.step))(x, self.rows.t, self.rows.series)

    def _information(self, x: Array, precision: Array) -> Tridiagonal:
        """The Gauss-Newton Hessian of the energy.

        The full Hessian turns singular where two modes merge, which would put false, infinite
        peaks in the likelihood. The two agree when the step is linear.
        """
        linked = self.rows.linked[:, None, None]
        identity = jnp.eye(x.shape[1], dtype=x.dtype)
        slopes = jnp.where(linked, self._slopes(self._previous(x)), 0)
        onward = jnp.roll(product(slopes.mT, slopes), -1, axis=0)
        diagonal = (
            identity * jnp.isfinite(self.rows.y)[:, None] / self.observation_sd**2
            + jnp.where(linked, identity / self.process_sd**2, precision)
            + onward / self.process_sd**2
        )
        return Tridiagonal(diagonal, -slopes / self.process_sd**2)

    def _first_state(self) -> tuple[Array, Array]:
        """For each row, the mean and precision that it would have as the first of its series."""
        rows = self.rows
        d = rows.y.shape[1]
        identity = jnp.eye(d, dtype=rows.y.dtype)
        if not self.stationary:
            return rows.centre, identity / rows.spread[:, None] ** 2
        slopes = self._slopes(rows.centre)
        drift = jax.vmap(self.step)(rows.centre, rows.t, rows.series) - rows.centre
        if d == 1:
            return rows.centre + drift / (1 - slopes[:, 0]), (1 - slopes**2) / self.process_sd**2
        mean = rows.centre + jnp.linalg.solve(identity - slopes, drift[..., None])[..., 0]
        lyapunov = jnp.eye(d * d, dtype=mean.dtype) - jax.vmap(jnp.kron)(slopes, slopes)
        covariance = jnp.linalg.solve(lyapunov, identity.ravel()).reshape(-1, d, d)
        return mean, jnp.linalg.inv(covariance) / self.process_sd**2

    def _rough_states(self) -> Array:
        """The observations, with the map's own predictions across the gaps."""

        def advance(x: Array, row: Rows) -> tuple[Array, Array]:
            reach = _REACH * row.spread
            ahead = jnp.clip(
                self.step(x, row.t, row.series), row.centre - reach, row.centre + reach
            )
            ahead = jnp.where(row.linked & jnp.isfinite(ahead), ahead, row.centre)
            x = jnp.where(jnp.isfinite(row.y), row.y, ahead)
            return x, x

        return lax.stop_gradient(lax.scan(advance, self.rows.centre[0], self.rows)[1])


def _log_determinants(matrices: Array) -> Array:
    if matrices.shape[-1] == 1:
        return jnp.log(matrices[:, 0, 0])
    factors = jnp.linalg.cholesky(matrices)
    return 2 * jnp.sum(jnp.log(jnp.diagonal(factors, axis1=1, axis2=2)), axis=1)
