"""The chance of extinction, by simulating the population under each bootstrap estimate."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import special

from continuation.core.compiling import compiled
from continuation.core.devices import in_chunks
from jaxmaps.dynamics import orbit
from jaxmaps.models import consensus

PATHS = 100

_STATES_A_CHUNK = 2**19


def simulated_fates(
    draws: dict[str, np.ndarray], limits: tuple[float, float], *, horizon: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each draw, the shares of paths that fall to the lower limit, and that pass the upper.

    A draw has `a`, `b`, `c`, `process_sd`, and the `start` with its own error `start_sd`.
    """
    numbered = draws | {"number": np.arange(len(draws["a"]))}
    chunk = max(1, min(50, _STATES_A_CHUNK // (PATHS * horizon)))
    return in_chunks(functools.partial(_fates, horizon, seed, limits), numbered, chunk)


def _noisy(N: Array, a: Array, b: Array, c: Array, sd: Array, key: Array) -> Array:
    return consensus(N, a, b, c) * jnp.exp(sd * jax.random.normal(key, dtype=jnp.float32))


@compiled(static=1)
def _fates(
    horizon: int, seed: int, limits: tuple[float, float], draws: dict[str, Array]
) -> tuple[Array, Array]:
    def path(draw: dict[str, Array], key: Array, error: Array) -> tuple[Array, Array]:
        start = draw["start"] * jnp.exp(draw["start_sd"] * error)
        params = {"a": draw["a"], "b": draw["b"], "c": draw["c"], "sd": draw["process_sd"]}
        states = orbit(_noisy, start, params, steps=horizon + 1, key=key).states
        return jnp.any(states <= limits[0]), jnp.any(states > limits[1])

    def shares(draw: dict[str, Array]) -> tuple[Array, ...]:
        key = jax.random.fold_in(jax.random.key(seed), draw["number"])
        # Evenly spread errors in the start need no random numbers.
        errors = special.ndtri((np.arange(PATHS) + 0.5) / PATHS)
        fates = jax.vmap(path, (None, 0, 0))(draw, jax.random.split(key, PATHS), errors)
        return tuple(jnp.sum(fate) / PATHS for fate in fates)

    return jax.vmap(shares)(draws)  # type: ignore[return-value]
