"""Each workload as the `vmap` of a `scan` that a JAX user would write first, and in lyapax."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from lyapax import lyapunov_spectrum

from benchmarks.sweeps import workloads as w
from benchmarks.sweeps.ours import consensus, habitats


def _batched(function: Callable[..., Array]) -> w.Contender:
    compiled = jax.jit(jax.vmap(function))

    def run(*cells: np.ndarray) -> np.ndarray:
        with jax.enable_x64(True):
            return np.asarray(compiled(*cells))

    return run


def _valid(x: Array) -> Array:
    return jnp.where(jnp.all(x > 0), x, jnp.nan)


def _last_states(step: Callable[[Array], Array], x: Any, skipped: int, kept: int) -> Array:
    x = lax.fori_loop(0, skipped, lambda _, x: _valid(step(x)), jnp.asarray(x))
    return lax.scan(lambda x, _: (_valid(step(x)), x), x, length=kept)[1]


def _first_return(states: Array) -> Array:
    returns = jnp.abs(states[1:] - states[0]) <= 1e-9 * states[0]
    return jnp.where(returns.any(), jnp.argmax(returns) + 1, 0)


def lyapunov(a: Array, gamma: Array) -> Array:
    def step(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        x, slope = jax.value_and_grad(consensus)(carry[0], a, gamma)
        return (x, carry[1] + jnp.log(jnp.abs(slope))), None

    return lax.scan(step, (jnp.asarray(w.X0), jnp.zeros(())), length=w.STEPS)[0][1] / w.STEPS


def spectrum(a2: Array, k: Array) -> Array:
    def step(carry: tuple[Array, Array, Array], _: None) -> tuple[tuple[Array, Array, Array], None]:
        x, q, total = carry
        q, r = jnp.linalg.qr(jax.jacfwd(habitats)(x, a2, k) @ q)
        return (_valid(habitats(x, a2, k)), q, total + jnp.log(jnp.abs(jnp.diag(r)))), None

    start = jnp.array(w.HABITAT_X0), jnp.eye(2), jnp.zeros(2)
    return -jnp.sort(-lax.scan(step, start, length=w.STEPS)[0][2]) / w.STEPS


def period(a: Array, gamma: Array) -> Array:
    return _first_return(_last_states(lambda x: consensus(x, a, gamma), w.X0, w.STEPS, 65))


def diagram(a: Array) -> Array:
    kept = w.DIAGRAM_SAMPLES
    return _last_states(lambda x: consensus(x, a, w.DIAGRAM_GAMMA), w.X0, w.STEPS - kept, kept)


def basins(x: Array, y: Array) -> Array:
    states = _last_states(lambda s: habitats(s, w.BASIN_A2, w.BASIN_K), [x, y], w.STEPS, 65)
    return _first_return(states[:, 0])


def noise(a: Array, gamma: Array) -> Array:
    def step(x: Array, key: Array) -> tuple[Array, None]:
        x = consensus(x, a - w.NOISE_SIGMA * jax.random.normal(key, x.shape), gamma)
        return jnp.where(x > w.NOISE_THRESHOLD, x, jnp.nan), None

    cell = (1e9 * (a + np.pi * gamma) % 2**31).astype(int)
    keys = jax.random.split(jax.random.key(cell), w.NOISE_STEPS)
    return jnp.isnan(lax.scan(step, jnp.full(w.NOISE_REPLICATES, w.X0), keys)[0]).mean()


def _lyapax(f: Callable[..., Array], x0: Any, every: int) -> w.Contender:
    def exponents(*params: Array) -> Array:
        def step(x: Array) -> Array:
            return _valid(f(x, *params))

        start = jnp.atleast_1d(jnp.asarray(x0))
        return lyapunov_spectrum(step, start, 1.0, w.STEPS, renorm_every=every).exponents

    return _batched(exponents)


CONTENDERS = {f.__name__: _batched(f) for f in (lyapunov, spectrum, period, diagram, basins, noise)}
# Two tangent vectors left alone for 16 steps can collapse on to one, so these get 8.
LYAPAX = {"lyapunov": _lyapax(consensus, w.X0, 16), "spectrum": _lyapax(habitats, w.HABITAT_X0, 8)}
