"""Forecasts of a severe fall against what happened, on 128 series of 40 years.

They are from the Global Population Dynamics Database (NERC Centre for Population Biology, Imperial
College). JAXMAPS_DATA names the folder of gpdd_annual.csv, whose columns are id, year and count.
"""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np

import jaxmaps as jm

# The years fitted, the years forecast, and the threshold as a share of the lowest count so far.
MAIN = (20, 20, 0.5)
OTHERS = [(20, 10, 0.5), (20, 5, 1.0), (20, 20, 1.0), (20, 20, 0.2), (12, 20, 0.5), (30, 10, 0.5)]
COMBINED = "`jm.forecast(counts)`"


def combined_chance(past, steps, threshold):
    outlook = jm.forecast(past, steps=steps, extinct_below=threshold, progress=False)
    models = outlook.models
    # On its bound, a regulated model is itself a random walk, and if it explodes it is left out.
    regulated = models.drop("random walk") if len(models) > 1 else models
    chances = {COMBINED: outlook.extinction_probability.value}
    chances["its random walk alone"] = models.extinction_probability["random walk"]
    own = np.average(regulated.extinction_probability, weights=regulated.weight)
    return chances | {"its regulated models alone": own}


def consensus_chances(past, steps, threshold):
    fit = jm.fit(jm.models.consensus, past)
    verdict = jm.rotifers.verdict(fit, horizon=steps, extinct_below=threshold, progress=False)
    return {
        "the verdict's forecast": verdict.forecast.extinction_probability.value,
        "the Consensus model's own": verdict.extinction_probability.value,
    }


def scores(all_series, design, methods):
    """By method: the falls seen and expected, the Brier score, and the falls among the safest."""
    years, steps, share = design
    fell, chances = [], []
    for counts in all_series:
        past = counts[:years]
        threshold = share * past[past > 0].min()
        fell.append(np.any(counts[years : years + steps] <= threshold))
        chances.append({k: v for m in methods for k, v in m(past, steps, threshold).items()})
    fell = np.array(fell)
    for name in chances[0]:
        chance = np.array([each[name] for each in chances])
        safe, brier = chance <= 0.01, np.mean((chance - fell) ** 2)
        cells = f"{fell.sum()} | {chance.sum():.0f} | {brier:.3f}"
        yield name, f"{cells} | {fell[safe].sum()} of {safe.sum()}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--main-only", action="store_true", help="skip the second table")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", ".*did not converge")
    path = Path(os.environ["JAXMAPS_DATA"], "gpdd_annual.csv")
    series = [each.values for each in jm.read_groups(path, by="id", value="count").values()]
    header = "Falls seen | Expected | Brier score | Fell, of those rated 1% or less |"
    print(f"| Forecast | {header}\n|---|---|---|---|---|")
    for name, cells in scores(series, MAIN, [combined_chance, consensus_chances]):
        print(f"| {name} | {cells} |", flush=True)
    print(f"\n| Years fitted | Years ahead | Threshold | {header}\n|---|---|---|---|---|---|---|")
    for design in [] if options.main_only else OTHERS:
        cells = dict(scores(series, design, [combined_chance]))[COMBINED]
        print(f"| {' | '.join(map(str, design))} | {cells} |", flush=True)
