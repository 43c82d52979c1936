"""Arnold tongues of the circle map, x' = x + Ω - (K / 2π) sin 2πx, by its rotation number."""

from fractions import Fraction
from pathlib import Path

import jax.numpy as jnp
import numpy as np
from common import panels, print_table, run, save

import jaxmaps as jm

LOCKED = [Fraction(p, q) for p, q in ((1, 4), (1, 3), (2, 5), (1, 2), (3, 5), (2, 3), (3, 4))]


def circle(x, Ω, K):
    return x + Ω - K / (2 * jnp.pi) * jnp.sin(2 * jnp.pi * x)


def main(out: Path, quick: bool) -> None:
    over = {
        "Ω": np.linspace(0, 1, 201 if quick else 1601),
        "K": np.linspace(0, 1, 5 if quick else 600),
    }
    options = {"measure": ["rotation", "period"], "steps": 2000, "transient": 2000}
    found = jm.sweep(jm.Model(circle, modulo=1), 0.1, over=over, max_period=16, **options)

    figure, (top, bottom) = panels(2, 1, sharex=True, height_ratios=(2, 3))
    figure.set_size_inches(7.5, 6.5)
    # Near Ω = 1 the orbit makes one whole turn a step, which the measure gives as none.
    rotation = found.rotation.where((found.rotation > 1e-6) | (found.Ω < 0.5), 1)
    critical = rotation.sel(K=1)
    top.plot(over["Ω"], critical, color="black", linewidth=0.9)
    top.set(ylabel="rotation number at K = 1")
    top.set_yticks([0, *map(float, LOCKED), 1], ["0", *map(str, LOCKED), "1"], size="small")
    tongues = rotation.where(found.period > 0).assign_attrs(long_name="rotation number, if locked")
    jm.plots.plane(tongues, ax=bottom, cmap="turbo")
    bottom.get_legend().remove()
    save(figure, out / "arnold-tongues.png", quick)

    spans = {ratio: critical.Ω[abs(critical - float(ratio)) < 1e-9].values for ratio in LOCKED}
    rows = [[ratio, span[0], span[-1]] for ratio, span in spans.items()]
    print_table("The locked cells at K = 1", ["rotation", "from Ω", "to Ω"], rows, digits=4)


if __name__ == "__main__":
    run(main, __doc__)
