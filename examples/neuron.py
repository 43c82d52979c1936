"""Rulkov's neuron: rest, bursts and spikes, and the coupling that puts two of them in step."""

from pathlib import Path

import jax.numpy as jnp
import numpy as np
from common import panels, run, save

import continuation as ct
import jaxmaps as jm

NEURON = jm.parse_map("""
    x' = alpha / (1 + x^2) + y
    y' = y - mu (x - sigma)
    alpha = 4.1; sigma = -1.2; mu = 0.001; x = -1; y = -2.9
""")
SPIKES = jm.Measure("spike_rate", lambda s, next_state: (s[0] < 0) & (next_state[0] >= 0))


def pair(s, coupling):
    x, y = s[:2], s[2:]
    fast = 4.1 / (1 + x**2) + y
    return jnp.concatenate([fast + coupling * (fast[::-1] - fast), y - 0.001 * (x + 1.2)])


def main(out: Path, quick: bool) -> None:
    size, long = 12 if quick else 300, {"steps": 20_000, "transient": 20_000}
    figure, axes = panels(3, 2)
    figure.set_size_inches(11.5, 11)

    rest = ct.cycle_branch(NEURON, [-1.2, -2], {"alpha": 2}, vary={"alpha": (1.5, 3)})
    onset = rest.events[0]
    print(f"Rest ends in a {onset.kind} at alpha = {onset.params['alpha']:.10f}")
    starts = {"x0_x": np.linspace(-2, 2, size), "x0_y": np.linspace(-3.2, -2.6, size)}
    found = jm.basins(NEURON, None, over=starts)
    bursts = found.attractors[0]
    print(f"{found}\nExponents {bursts.exponents.round(3)}, dimension {bursts.dimension:.2f}")

    orbit = jm.orbit(NEURON, None, steps=30_000, transient=5000)
    trace = jm.orbit(NEURON, None, steps=1500, transient=5000)
    jm.plots.time_series(trace, linewidth=0.7, ax=axes[0, 0]).set_ylim(-3.2, 2.4)
    jm.plots.phase_plane(orbit, x="y", y="x", cycles=jm.find_cycle(NEURON, None), ax=axes[0, 1])
    axes[0, 1].legend(loc="upper left")

    plane = {"alpha": np.linspace(1.5, 5, size), "sigma": np.linspace(-2, -0.6, size)}
    rates = jm.sweep(NEURON, None, over=plane, measure=[SPIKES, "lyapunov"], **long)
    edge = ct.neimark_sacker_curve(NEURON, onset, vary={"alpha": (1.5, 5), "sigma": (-2, -0.6)})
    for ax, name in zip(axes[1], ("spike_rate", "lyapunov"), strict=True):
        jm.plots.curve(edge, ax=jm.plots.plane(rates, name, ax=ax))

    over = {"alpha": np.linspace(2, 5, 4 * size)}
    line = jm.sweep(NEURON, None, over=over, measure=["samples", "dimension"], samples=3000, **long)
    jm.plots.orbit_diagram(line, component="x", below="dimension", ax=axes[2, 0])
    over = {"coupling": np.linspace(0, 0.45, size)}
    synchrony = jm.sweep(pair, [-1, -1, -2.9, -2.9], over=over, measure="transverse", **long)
    jm.plots.line(synchrony, "transverse", ax=axes[2, 1])
    save(figure, out / "neuron.png", quick)


if __name__ == "__main__":
    run(main, __doc__)
