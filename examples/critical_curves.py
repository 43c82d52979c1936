"""Critical curves: the edges of a chaotic area, and the regions of Kopel's duopoly."""

from pathlib import Path

import numpy as np
from common import panels, run, save

import jaxmaps as jm

QUADRATIC = jm.parse_map("x' = a x + y; y' = b + x^2; a = -0.42; b = -1.6; x = 0; y = 0")
KOPEL = jm.parse_map("""
    x' = (1 - rho) x + rho mu y (1 - y)
    y' = (1 - rho) y + rho mu x (1 - x)
    rho = 0.5; mu = 3.6; x = 0; y = 0
""")


def main(out: Path, quick: bool) -> None:
    figure, axes = panels(1, 2)
    figure.set_size_inches(10, 4.9)
    cases = [(QUADRATIC, [-2.7, -3.0], [2.7, 3.6], 4), (KOPEL, [-0.5, -0.5], [1.5, 1.5], 1)]
    for ax, (model, low, high, images) in zip(axes, cases, strict=True):
        x, y = np.linspace(low, high, 20 if quick else 600).T
        basins = jm.basins(model, None, over={"x0_x": x, "x0_y": y}, transient=500)
        curves = jm.critical_curves(model, low, high, images=images)
        print(curves)
        jm.plots.basins(basins, ax=ax, legend=False)
        jm.plots.critical_curves(curves, ax=ax).set(xlabel="x", ylabel="y")
    save(figure, out / "critical-curves.png", quick)


if __name__ == "__main__":
    run(main, __doc__)
