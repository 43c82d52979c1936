"""How often 95% intervals cover the truth, and how much counting error biases a fit."""

import argparse
import warnings

import jax
import numpy as np
from scipy.special import ndtri

import jaxmaps as jm
from jaxmaps.fitting.bootstrap import interval

LENGTH = 50
PROCESS_SD = 0.1
OBSERVATION_SDS = (0.05, 0.1, 0.2)
# Three of the nine species of Snell and Serra.
SPECIES = {
    "equilibrium (B. lyratus)": {"a": 1.425, "b": 1.12, "c": 0.095},
    "cycling (M. bulla)": {"a": 1.865, "b": 1.422, "c": -0.109},
    "chaotic (B. angularis)": {"a": 2.687, "b": 3.538, "c": -0.799},
}


def simulate(truth, count, seed):
    """`count` series with process noise, each after a transient."""
    noisy, params = jm.with_noise(jm.models.consensus), truth | {"sigma": PROCESS_SD}
    with jax.enable_x64(True):
        keys = jax.random.split(jax.random.key(seed), count)
        orbits = jax.vmap(
            lambda key: jm.orbit(noisy, None, params, steps=LENGTH, transient=50, key=key)
        )(keys)
        assert not np.any(orbits.status)
        return np.asarray(orbits.states)


def covered(series, truth, seed):
    """Whether each kind of interval holds a, b and c, and the bootstrap's holds gamma."""
    fit = jm.fit(jm.models.consensus, series)
    reach = {name: ndtri(0.975) * fit.stderr[name] for name in truth}
    wald = {
        name: (fit.params[name] - reach[name], fit.params[name] + reach[name]) for name in truth
    }
    bootstrap = fit.bootstrap(seed=seed)
    low, high = interval(bootstrap.params["c"] / bootstrap.params["b"] ** 2, 0.95)
    kinds = (wald, fit.profile(), bootstrap.intervals())
    hits = [ends[name][0] <= truth[name] <= ends[name][1] for ends in kinds for name in truth]
    return [*hits, low <= truth["c"] / truth["b"] ** 2 <= high]


def coverage(count):
    print(f"Coverage of 95% intervals, in % of {count} series of {LENGTH} points\n")
    print("| Species | ±1.96 SE: a, b, c | Profile: a, b, c | Bootstrap: a, b, c | Bootstrap: γ |")
    print("|---|---|---|---|---|")
    for seed, (name, truth) in enumerate(SPECIES.items()):
        hits = [covered(series, truth, i) for i, series in enumerate(simulate(truth, count, seed))]
        groups = np.split(100 * np.mean(hits, axis=0), [3, 6, 9])
        cells = (", ".join(f"{share:.1f}" for share in group) for group in groups)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def bias_cells(all_series, truth, noise):
    """The median error of each estimate, and how often ±1.96 SE holds all three in turn."""
    fits = [jm.fit(jm.models.consensus, series, noise=noise) for series in all_series]
    errors = np.array([[fit.params[name] - truth[name] for name in truth] for fit in fits])
    stderr = np.array([[fit.stderr[name] for name in truth] for fit in fits])
    shares = 100 * np.mean(np.abs(errors) <= ndtri(0.975) * stderr, axis=0)
    medians = ", ".join(f"{median:+.3f}" for median in np.median(errors, axis=0))
    converged = 100 * np.mean([fit.converged for fit in fits])
    return f"{medians} | {', '.join(f'{share:.0f}' for share in shares)} | {converged:.0f}"


def bias(count, slow_count):
    print("\nWith observation noise as well\n")
    print("| Species | Observation SD | Fitted noise | Series | Median error: a, b, c ", end="")
    print("| ±1.96 SE covers, % | Converged, % |\n|---|---|---|---|---|---|---|")
    for seed, (name, truth) in enumerate(SPECIES.items()):
        states = simulate(truth, count, seed)
        errors = np.random.default_rng(seed).normal(size=states.shape)
        cases = [(sd, "process", count) for sd in OBSERVATION_SDS] + [(0.1, "both", slow_count)]
        for sd, noise, used in cases:
            counts = (states * np.exp(sd * errors))[:used]
            cells = bias_cells(counts, truth, noise)
            print(f"| {name} | {sd} | {noise} | {len(counts)} | {cells} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1000, help="for each species")
    parser.add_argument("--slow-series", type=int, default=100, help="of those, with both noises")
    options = parser.parse_args()
    # Fits that do not converge stay in, and are counted in the table.
    warnings.filterwarnings("ignore", "The optimiser did not converge")
    coverage(options.series)
    bias(options.series, options.slow_series)
