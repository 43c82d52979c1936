"""The portraits of three maps, each from its equations alone."""

from pathlib import Path

from common import panels, print_table, run, save

import jaxmaps as jm

PREY = "x' = r x (1 - x) - x y; y' = d x y; x = 0.3; y = 0.3; r in [1.2, 4]; d in [1.2, 4]"
OTHERS = {
    "Consensus model": "N' = N exp(-a + 1/N - γ/N²); N = 0.2; a in [1, 7]; γ in [0.005, 0.1]",
    "Ricker map with a cap": "x' = min(x exp(r (1 - x)), T); x = 0.5; r in [2, 3.5]; T in [0.5, 3]",
}


def main(out: Path, quick: bool) -> None:
    options = {"resolution": 16, "max_period": 1} if quick else {}
    charts = {"Predator and prey": jm.portrait(jm.parse_map(PREY), **options)}
    figure, ax = panels(1, 1)
    figure.set_size_inches(7.5, 6.2)
    jm.plots.portrait(charts["Predator and prey"], ax=ax)
    save(figure, out / "portrait-prey.png", quick)

    figure, axes = panels(1, 2)
    figure.set_size_inches(12, 5.4)
    for ax, (name, text) in zip(axes, OTHERS.items(), strict=True):
        # In the Consensus model a population that falls this low never recovers.
        threshold = 1e-100 if name == "Consensus model" else None
        charts[name] = jm.portrait(jm.parse_map(text), extinct_below=threshold, **options)
        jm.plots.portrait(charts[name], ax=ax)
    save(figure, out / "portraits.png", quick)

    rows = [[name, len(one.curves), f"{one.explained:.1%}"] for name, one in charts.items()]
    print_table("Portraits", ["map", "curves", "explained"], rows)


if __name__ == "__main__":
    run(main, __doc__)
