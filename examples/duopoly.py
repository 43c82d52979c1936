"""A duopoly of firms that follow their marginal profits, in the form of Bischi and Naimzada."""

from pathlib import Path

import numpy as np
from common import panels, print_table, run, save

import continuation as ct
import jaxmaps as jm

DUOPOLY = jm.parse_map("""
    q1' = q1 + v1 q1 (7 - q1 - q2/2)
    q2' = q2 + v2 q2 (5 - q2 - q1/2)
    v1 = 0.24; v2 = 0.55; q1 = 5; q2 = 2.5
""")
LOW, HIGH = [0, 0], [12, 7.5]


def main(out: Path, quick: bool) -> None:
    size = 24 if quick else 500
    figure, axes = panels(2, 2)
    figure.set_size_inches(11.5, 9)

    equilibria = jm.find_cycles(DUOPOLY, LOW, HIGH)
    rows = [[*one.points[0].round(12) + 0, bool(one.stable)] for one in equilibria]
    print_table("Equilibria", ["q1", "q2", "stable"], rows)
    branch = ct.cycle_branch(DUOPOLY, [6, 2], vary={"v1": (0.2, 0.3)})
    flip = branch.events[0]
    print(f"\nThe Nash equilibrium has a {flip.kind} at v1 = {flip.params['v1']:.10f}")
    entry = jm.transverse_exponents(DUOPOLY, [0, 3.6], steps=100_000, transient=100)
    print(f"Firm 1 enters a chaotic monopoly at the rate {entry.exponents[0]:.3f}")

    speeds = {"v1": np.linspace(0.05, 0.45, size), "v2": np.linspace(0.05, 0.8, size)}
    jm.plots.plane(
        jm.sweep(DUOPOLY, None, over=speeds, measure="period", steps=500, transient=2000),
        ax=axes[0, 0],
    )
    jm.plots.curve(
        ct.flip_curve(DUOPOLY, flip, vary={"v1": (0.05, 0.45), "v2": (0.05, 0.8)}), ax=axes[0, 0]
    )
    over, measures = {"v1": np.linspace(0.22, 0.41, 2 * size)}, ["samples", "spectrum", "pieces"]
    line = jm.sweep(DUOPOLY, None, over=over, measure=measures, steps=4000, transient=2000)
    jm.plots.orbit_diagram(line, component="q1", below=["spectrum", "pieces"], ax=axes[0, 1])

    q1, q2 = np.linspace(LOW, HIGH, size).T
    for ax, params in zip(axes[1], ({"v1": 0.366}, {"v1": 0.4}), strict=True):
        found = jm.basins(DUOPOLY, None, params, over={"x0_q1": q1, "x0_q2": q2})
        shock = jm.smallest_shock(DUOPOLY, None, params)
        print(f"\nv1 = {params['v1']}\n{found}")
        print(f"Dimension {found.attractors[0].dimension:.2f}, smallest shock {shock.size:.3f}")
        jm.plots.basins(found, ax=ax)
        jm.plots.critical_curves(jm.critical_curves(DUOPOLY, LOW, HIGH, params, images=1), ax=ax)
        cycles = jm.find_cycles(DUOPOLY, LOW, HIGH, params)
        jm.plots.phase_plane(cycles=cycles, ax=ax).set_title(f"v1 = {params['v1']}")
    save(figure, out / "duopoly.png", quick)


if __name__ == "__main__":
    run(main, __doc__)
