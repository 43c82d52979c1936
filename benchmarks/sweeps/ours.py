"""jaxmaps, on maps written as a user would write them from the papers."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

import jaxmaps as jm
from benchmarks.sweeps import workloads as w


def consensus(N: Any, a: Any, gamma: Any) -> Array:
    return N * jnp.exp(-a + 1 / N - gamma / N**2)


def habitats(N: Any, a2: Any, k: Any) -> Array:
    return consensus(N, jnp.array([w.A1, a2]), w.HABITAT_GAMMA) - k * (N - N[::-1])


def ikeda(state: Any, u: Any, phase: Any) -> Array:
    x, y = state
    turn = phase - 6 / (1 + x**2 + y**2)
    sine, cosine = jnp.sin(turn), jnp.cos(turn)
    return jnp.array([1 + u * (x * cosine - y * sine), u * (x * sine + y * cosine)])


def standard(state: Any, K: Any, drift: Any) -> Array:
    angle, momentum = state
    momentum = (momentum + K * jnp.sin(angle) + drift) % (2 * jnp.pi)
    return jnp.array([(angle + momentum) % (2 * jnp.pi), momentum])


def ring(x: Any, r: Any, coupling: Any) -> Array:
    grown = r * x * (1 - x)
    return (1 - coupling) * grown + coupling / 2 * (jnp.roll(grown, 1) + jnp.roll(grown, -1))


WEIGHTS = w.network_weights()


def network(x: Any, gain: Any, drive: Any) -> Array:
    return jnp.tanh(gain * (WEIGHTS @ x) + drive)


def duffing(state: Any, force: Any, damping: Any) -> Array:
    h = 2 * np.pi / w.RK4_SUBSTEPS

    def rate(y: Array, time: Array) -> Array:
        return jnp.array([y[1], y[0] - y[0] ** 3 - damping * y[1] + force * jnp.cos(time)])

    def step(k: Array, y: Array) -> Array:
        k1 = rate(y, k * h)
        k2 = rate(y + h / 2 * k1, (k + 0.5) * h)
        k3 = rate(y + h / 2 * k2, (k + 0.5) * h)
        k4 = rate(y + h * k3, (k + 1) * h)
        return y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)

    return lax.fori_loop(0, w.RK4_SUBSTEPS, step, state)


def maynard_smith_slatkin(N: Any, growth: Any, b: Any) -> Array:
    return growth * N / (1 + N**b)


CONSENSUS = jm.Model(consensus, valid_range=(0, np.inf), extinct_below=0)
HABITATS = jm.Model(habitats, valid_range=(0, np.inf), extinct_below=0)

_NOISE = {
    "steps": w.NOISE_STEPS,
    "replicates": w.NOISE_REPLICATES,
    "extinct_below": w.NOISE_THRESHOLD,
}
_CALLS: dict[str, tuple[Any, Any, dict[str, float], str, dict[str, Any]]] = {
    "lyapunov": (CONSENSUS, w.X0, {}, "lyapunov", {}),
    "spectrum": (HABITATS, w.HABITAT_X0, {}, "spectrum", {}),
    "period": (CONSENSUS, w.X0, {}, "period", {}),
    "diagram": (
        CONSENSUS,
        w.X0,
        {"gamma": w.DIAGRAM_GAMMA},
        "samples",
        {"samples": w.DIAGRAM_SAMPLES},
    ),
    "basins": (HABITATS, None, {"a2": w.BASIN_A2, "k": w.BASIN_K}, "period", {}),
    "noise": (
        jm.with_noise(CONSENSUS),
        w.X0,
        {"sigma": w.NOISE_SIGMA},
        "extinction_probability",
        _NOISE,
    ),
    "ikeda": (ikeda, w.PLANAR_X0, {}, "lyapunov", {}),
    "standard": (standard, w.PLANAR_X0, {}, "lyapunov", {}),
    **{f"ring{n}": (ring, w.ring_start(n), {}, "lyapunov", {}) for n in w.RING_SITES},
    "network": (network, w.ring_start(w.UNITS), {}, "lyapunov", {}),
    "rk4": (duffing, w.PLANAR_X0, {}, "lyapunov", {"steps": w.RK4_STEPS}),
    "power": (maynard_smith_slatkin, w.X0, {}, "lyapunov", {}),
}


def run(name: str, **options: Any) -> np.ndarray:
    """The answer to a workload, one row a cell."""
    f, x0, params, measure, own = _CALLS[name]
    over = w.WORKLOADS[name].over
    settings = {"over": over, "steps": w.STEPS, "progress": False} | own | options
    values = jm.sweep(f, x0, params, measure=measure, **settings)[measure].values
    return values.reshape(-1, *values.shape[len(over) :])
