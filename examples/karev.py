"""Karev, Novozhilov and Berezovskaya: inhomogeneous rotifer populations under a toxicant."""

from pathlib import Path

import jax
import numpy as np
from common import panels, print_table, run, save

import continuation as ct
import jaxmaps as jm

MODEL = jm.models.inhomogeneous("gamma")
ABOVE_THE_TRAP = {"mean": 5.4, "gamma": 0.046}
THROUGH_THE_TRAP = {"mean": 5.2, "gamma": 0.044}


def homogeneous(out: Path, quick: bool) -> None:
    """Figure 1."""
    figure, (left, right) = panels(1, 2)
    jm.plots.domains(ax=left).set(title="Figure 1a", ylim=(0, 0.25))
    over = {"a": np.linspace(1.0, 5.6, 30 if quick else 900)}
    found = jm.sweep(
        jm.models.scaled_consensus,
        None,
        {"gamma": 0.046},
        over=over,
        measure="samples",
        steps=128,
        transient=2000,
    )
    jm.plots.orbit_diagram(found, ax=right).set(title="Figure 1b: γ = 0.046", ylabel="N")
    save(figure, out / "karev-1.png", quick)


def selection(out: Path, quick: bool) -> None:
    """Figure 2, and the evolving density behind it."""
    figure, (left, right) = panels(1, 2)
    times, traits, rows = np.arange(4000), np.linspace(0, 8, 400), []
    for variance in (0.6, 0.06, 0.02, 0.012):
        later = MODEL.traits(times, {"mean": 6.0, "variance": variance}, at=traits)
        left.plot(times, later.mean_fitness, label=f"variance {variance}")
        # Centred differences put the steepest step within one of the inflection.
        steepest = times[np.argmax(np.gradient(np.asarray(later.mean_fitness)))]
        rows.append([variance, (36 / variance - 1) / 2 - 6 / variance, steepest])
        if variance == 0.6:
            for t in (0, 5, 20, 50):
                right.plot(traits, later.density[t], label=f"t = {t}")
    left.set(title="Figure 2: initial mean 6", xlabel="t", ylabel="mean fitness")
    right.set(title="The trait, from variance 0.6", xlabel="a", ylabel="density")
    left.legend(), right.legend()
    print_table("The inflection of the mean fitness", ["variance", "paper's t", "ours"], rows)
    save(figure, out / "karev-2.png", quick)


def passage(out: Path, quick: bool) -> None:
    """Figure 3, and the flips that the mean trait passes."""
    figure, axes = panels(2, 2, sharey=True)
    for ax, letter, variance in zip(
        axes.flat, "abcd", (0.054, 0.0108, 0.0054, 0.00108), strict=True
    ):
        states = jm.orbit(MODEL, None, ABOVE_THE_TRAP | {"variance": variance}, steps=10_000).states
        shown = np.asarray(states)[: round(10.8 / variance)]
        line = {"linestyle": "-" if letter == "a" else "none", "linewidth": 0.5}
        jm.plots.time_series(shown, ax=ax, marker=".", markersize=3 if letter == "a" else 1, **line)
        ax.set(title=f"Figure 3{letter}: variance {variance}", ylabel="N")
    save(figure, out / "karev-3.png", quick)

    branch = ct.cycle_branch(
        jm.models.scaled_consensus, None, {"a": 2.0, "gamma": 0.046}, vary={"a": (1.0, 5.4)}
    )
    flips = sorted(event.params["a"] for event in branch.events if event.kind == "flip")
    means = MODEL.traits(np.arange(200), ABOVE_THE_TRAP | {"variance": 0.054}).mean
    rows = [
        [a, ours, t, int(np.sum(means > ours)) - 1]
        for ours, (a, t) in zip(flips, [(2.32, 132), (5.11, 5)], strict=True)
    ]
    title = "The flips at γ = 0.046, and the last step of Figure 3a before the mean passes each"
    print_table(title, ["paper's a", "ours", "paper's t", "ours"], rows)


def crossing(out: Path, quick: bool) -> None:
    """Figure 4. The paper gives no start, and the outcome hangs on its fourth digit."""
    variances = [0.1, 0.05, 0.035, 0.026, 0.01]
    over = {"variance": variances, "x0": np.linspace(0.07, 0.2, 13_001)}
    alive = survives(THROUGH_THE_TRAP, over)
    papers = {0.035: "survives", 0.026: "dies out"}
    rows = [[v, papers.get(v), alive.sel(variance=v).mean().item()] for v in variances]
    title = "Figure 4: the share that survives of 13,001 starts from 0.07 to 0.2"
    print_table(title, ["variance", "paper's one run", "ours"], rows, digits=3)

    as_printed = alive.x0[alive.sel(variance=0.035) & ~alive.sel(variance=0.026)]
    start = as_printed.sel(x0=0.13, method="nearest").item()
    figure, axes = panels(1, 2, sharey=True)
    for ax, letter, variance in zip(axes, "ab", papers, strict=True):
        orbit = jm.orbit(MODEL, start, THROUGH_THE_TRAP | {"variance": variance}, steps=300)
        jm.plots.time_series(orbit, ax=ax, linewidth=0.6)
        ax.set(title=f"Figure 4{letter}: variance {variance}, N₀ = {start:.5f}", ylabel="N")
    save(figure, out / "karev-4.png", quick)


def survival_plane(out: Path, quick: bool) -> None:
    """Survival against the initial mean, variance and size."""
    count = 8 if quick else 64
    over = {
        "mean": np.linspace(3.8, 5.6, count),
        "variance": np.geomspace(0.005, 0.5, count),
        "x0": np.linspace(0.07, 0.2, 2 * count),
    }
    alive = survives({"gamma": 0.044}, over)
    figure, (left, right) = panels(1, 2, sharey=True)
    share = alive.mean("x0").assign_attrs(long_name="share of starts that survive")
    jm.plots.plane(share, ax=left).set(xlabel="initial mean of a", title="γ = 0.044")
    one_mean = alive.sel(mean=5.2, method="nearest").transpose().assign_attrs(long_name="survives")
    jm.plots.plane(one_mean, ax=right).set(xlabel="N₀", title=f"mean {one_mean['mean'].item():.2f}")
    save(figure, out / "karev-survival.png", quick)


def survives(params, over):
    """By 1,000 steps every mean has fallen well past the range of a in which populations die."""
    found = jm.sweep(MODEL, None, params, over=over, measure="extinction_time", steps=1000)
    return found.status == jm.Status.OK


def main(out: Path, quick: bool) -> None:
    # Kernels follow JAX's precision, and a chaotic run must match the sweep that chose its start.
    with jax.enable_x64(True):
        for part in (homogeneous, selection, passage, crossing, survival_plane):
            part(out, quick)


if __name__ == "__main__":
    run(main, __doc__)
