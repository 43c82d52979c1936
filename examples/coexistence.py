"""An equilibrium and a 2-cycle of the two habitats coexist: by hysteresis, and by their basins."""

from pathlib import Path

import numpy as np
from common import panels, print_table, run, save

import continuation as ct
import jaxmaps as jm

MODEL, SPAN = jm.models.two_habitats, (0.328, 0.351)
LYRATUS = {"a1": 1.425, "a2": 1.7, "gamma": 0.076}


def main(out: Path, quick: bool) -> None:
    # Near the flip the equilibrium attracts very slowly.
    k, transient = np.linspace(*SPAN, 24 if quick else 116), 30_000 if quick else 300_000
    figure, (top, bottom) = panels(2, 1, sharex=True)
    figure.set_size_inches(7, 5.5)

    options = {
        "measure": ["samples", "period"],
        "steps": 100,
        "transient": transient,
        "follow": "k",
    }
    rising = jm.sweep(MODEL, [0.6, 0.55], LYRATUS, over={"k": k}, **options)
    falling = jm.sweep(MODEL, [1.3, 0.15], LYRATUS, over={"k": k[::-1]}, **options)
    for line, name, colour, size in ((falling, "falling", "C1", 5), (rising, "rising", "C0", 2)):
        jm.plots.orbit_diagram(
            line, ax=top, color=colour, markersize=size, alpha=1, label=f"k {name}"
        )
    top.set(xlabel="", ylabel="density in habitat 1")
    top.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)

    starts = np.linspace(0.1, 1.5, 12 if quick else 60)
    over = {"k": k, "x0_0": starts, "x0_1": starts}
    found = jm.basins(MODEL, None, LYRATUS, over=over, transient=transient)
    jm.plots.basin_shares(found, ax=bottom)
    print(found)

    vary = {"k": SPAN}
    flip = ct.cycle_branch(MODEL, None, LYRATUS | {"k": 0.34}, vary=vary).events[0]
    cycle = ct.cycle_branch(MODEL, [1.2, 0.17], LYRATUS | {"k": 0.34}, vary=vary, period=2)
    fold = next(event for event in cycle.events if event.kind == "fold")
    for ax in (top, bottom):
        for event in (fold, flip):
            ax.axvline(event.params["k"], color="black", linewidth=0.7, linestyle="--")
    save(figure, out / "coexistence.png", quick)

    by_paths = k[(rising.period.values == 1) & (falling.period.values[::-1] == 2)]
    by_basins = k[(found.shares.values[:, :2] > 0).all(axis=1)]
    rows = [
        ["continuation", fold.params["k"], flip.params["k"]],
        ["rising and falling", by_paths[0], by_paths[-1]],
        ["basins", by_basins[0], by_basins[-1]],
    ]
    print_table("Where the two coexist", ["by", "from k", "to k"], rows, digits=5)


if __name__ == "__main__":
    run(main, __doc__)
