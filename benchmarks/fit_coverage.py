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
SLOW_REPLICATES = 100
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


def wald(fit):
    reach = {name: ndtri(0.975) * stderr for name, stderr in fit.stderr.items()}
    return {name: (value - reach[name], value + reach[name]) for name, value in fit.params.items()}


def holds(intervals, truth):
    return [intervals[name][0] <= value <= intervals[name][1] for name, value in truth.items()]


def percentages(shares, digits):
    return ", ".join(f"{100 * share:.{digits}f}" for share in shares)


def covered(series, truth, seed):
    """Whether each kind of interval holds a, b and c, and the bootstrap's holds gamma."""
    fit = jm.fit(jm.models.consensus, series)
    bootstrap = fit.bootstrap(seed=seed)
    low, high = interval(bootstrap.params["c"] / bootstrap.params["b"] ** 2, 0.95)
    kinds = (wald(fit), fit.profile(), bootstrap.intervals())
    hits = [hit for ends in kinds for hit in holds(ends, truth)]
    return [*hits, low <= truth["c"] / truth["b"] ** 2 <= high]


def coverage(count):
    print(f"Coverage of 95% intervals, in % of {count} series of {LENGTH} points\n")
    print("| Species | ±1.96 SE: a, b, c | Profile: a, b, c | Bootstrap: a, b, c | Bootstrap: γ |")
    print("|---|---|---|---|---|")
    for seed, (name, truth) in enumerate(SPECIES.items()):
        hits = [covered(series, truth, i) for i, series in enumerate(simulate(truth, count, seed))]
        cells = (percentages(group, 1) for group in np.split(np.mean(hits, axis=0), [3, 6, 9]))
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def median_errors(fits, truth):
    errors = [[fit.params[name] - truth[name] for name in truth] for fit in fits]
    return ", ".join(f"{median:+.3f}" for median in np.median(errors, axis=0))


def with_counting_error(truth, count, seed, sd):
    states = simulate(truth, count, seed)
    return states * np.exp(sd * np.random.default_rng(seed).normal(size=states.shape))


def bias(count):
    print("\nWith observation noise as well, and only process noise fitted\n")
    print("| Species | Observation SD | Median error: a, b, c | ±1.96 SE covers, % |")
    print("|---|---|---|---|")
    for seed, (name, truth) in enumerate(SPECIES.items()):
        for sd in OBSERVATION_SDS:
            all_series = with_counting_error(truth, count, seed, sd)
            fits = [jm.fit(jm.models.consensus, series) for series in all_series]
            hits = np.mean([holds(wald(fit), truth) for fit in fits], axis=0)
            cells = f"{median_errors(fits, truth)} | {percentages(hits, 0)}"
            print(f"| {name} | {sd} | {cells} |", flush=True)


def both_noises(count, chosen):
    print(f"\nWith both noises at 0.1, and both fitted, in % of {count} series\n")
    print("| Species | Median error: a, b, c | ±1.96 SE | Profile | Bootstrap | Converged |")
    print("|---|---|---|---|---|---|")
    for seed, (name, truth) in enumerate(SPECIES.items()):
        if not name.startswith(chosen):
            continue
        fits, hits = [], []
        for series in with_counting_error(truth, count, seed, 0.1):
            fits.append(fit := jm.fit(jm.models.consensus, series, noise="both"))
            draws = fit.bootstrap(replicates=SLOW_REPLICATES, progress=False)
            hits.append(
                [holds(ends, truth) for ends in (wald(fit), fit.profile(), draws.intervals())]
            )
        cells = [
            median_errors(fits, truth),
            *(percentages(each, 0) for each in np.mean(hits, axis=0)),
        ]
        converged = np.mean([fit.converged for fit in fits])
        print(f"| {name} | {' | '.join(cells)} | {100 * converged:.0f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1000, help="for each species")
    parser.add_argument("--slow-series", type=int, default=100, help="with both noises fitted")
    parser.add_argument("--species", default="", help="of those, the ones whose name starts so")
    options = parser.parse_args()
    # Fits that do not converge stay in, and are counted in the table.
    warnings.simplefilter("ignore", RuntimeWarning)
    if options.series:
        coverage(options.series)
        bias(options.series)
    if options.slow_series:
        both_noises(options.slow_series, options.species)
