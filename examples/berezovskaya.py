"""Berezovskaya, Karev and Snell: the dynamics of natural rotifer populations.

Redraws Figures 1 to 6, and prints Table 2 and the figures' numbers beside ours.
"""

from pathlib import Path

import numpy as np
from common import panels, print_table, run, save
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import continuation as ct
import jaxmaps as jm

G = jm.models.scaled_consensus
SPECIES = {species.short_name: species for species in jm.rotifers.SPECIES}

# Table 2, as printed: γ* up to a = 3.5, and then γ*, γ^u and γ_d.
LOWER_TABLE = {
    **{1.6: -160.0, 1.8: -5.4, 1.85: -3.663, 2.0: -1.39, 2.3: -0.355},
    **{2.7: -0.072, 3.1: -0.006, 3.3: 0.013, 3.5: 0.02},
}
UPPER_TABLE = {
    3.94: (0.0450, 0.04215, 0.04213),
    3.95: (0.0452, 0.0428, 0.0405),
    4.0: (0.0455, 0.0440, 0.0386),
    4.3: (0.0459, 0.0450, 0.0335),
    4.5: (0.0454, 0.0446, 0.0312),
    5.0: (0.0431, 0.0426, 0.0272),
    5.5: (0.0405, 0.0402, 0.0243),
    6.0: (0.0381, 0.0378, 0.0220),
    6.5: (0.0357, 0.0355, 0.0202),
}
# Figure 1: the N₂ that is printed, our start, and the span of the axes.
FIGURE_1 = {
    "A. girodi": (0.253, 0.016, (0, 0.32)),
    "B. budapestinensis": (0.912, 0.33, (0, 1.7)),
    "M. bulla": (0.834, 0.55, (0, 1.7)),
    "B. angularis": (1.511, 1.2, (0.5, 60)),
    "F. pejleri": (0.442, 0.2, (0, 0.8)),
}
DOUBLINGS = (2.163, 2.889, 3.137)
FIGURE_6 = {
    "B. dichotomus": (0.7, 1.36, 2.0),
    "B. rotundiformis": (1.55, 2.1, 2.7, 4.1),
    "F. pejleri": (0.367, 1.6, 2.1),
}


def main(out: Path, quick: bool) -> None:
    portrait = jm.rotifers.portrait()
    doublings = find_doublings()
    figures = [
        species_cobwebs(),
        shapes_of_the_map(),
        parameter_portrait(portrait, quick),
        orbit_diagrams(portrait, doublings, quick),
        extinction_cobwebs(),
        rising_stress(),
    ]
    for number, figure in enumerate(figures, start=1):
        save(figure, out / f"berezovskaya-{number}.png", quick)
    print_equilibria()
    print_table_2(portrait)
    print_table(
        "Figure 4a: the doublings, which belong to gamma = 0.03 and not to 0.08",
        ["period", "printed a", "ours"],
        zip((1, 2, 4), DOUBLINGS, doublings, strict=True),
    )


def species_cobwebs() -> Figure:
    figure, axes = panels(2, 3)
    axes[1, 0].set(xscale="log", yscale="log")
    for ax, (name, (_, start, span)) in zip(axes.flat, FIGURE_1.items(), strict=False):
        jm.plots.cobweb(jm.models.consensus, start, coefficients(name), span=span, ax=ax)
        ax.set_title(name, fontstyle="italic")
    chaos = jm.orbit(jm.models.consensus, 1.2, coefficients("B. angularis"), steps=60)
    jm.plots.time_series(chaos, ax=axes[1, 2]).set(ylabel="N")
    axes[1, 2].set_title("B. angularis", fontstyle="italic")
    return figure


def shapes_of_the_map() -> Figure:
    figure, axes = panels(1, 3)
    N = np.linspace(0.005, 2, 400)
    shapes = {0.15: "γ > 1/8: rising", 0.07: "0 < γ < 1/8: hump and tail", -0.05: "γ < 0: a trough"}
    for ax, (gamma, title) in zip(axes, shapes.items(), strict=True):
        ax.plot(N, N, color="grey", linewidth=0.8)
        ax.plot(N, np.minimum(G(N, 1.4, gamma), 10), color="black")
        ax.set(xlim=(0, 2), ylim=(0, 2), xlabel="N", ylabel="G(N)", title=title)
    return figure


def parameter_portrait(portrait: jm.rotifers.Portrait, quick: bool) -> Figure:
    figure = Figure(figsize=(9, 6.4), layout="constrained")
    jm.plots.portrait(portrait, ax=figure.subplots(), swept=not quick)
    return figure


def find_doublings() -> list[float]:
    branch = ct.cycle_branch(G, 0.45, {"a": 2.0, "gamma": 0.03}, vary={"a": (2.0, 3.22)})
    flips = [branch.events[0]]
    while len(flips) < len(DOUBLINGS):
        branch = ct.switch_branch(branch, flips[-1])
        flips.append(next(event for event in branch.events if event.kind == "flip"))
    return [flip.params["a"] for flip in flips]


def orbit_diagrams(portrait: jm.rotifers.Portrait, doublings: list[float], quick: bool) -> Figure:
    figure, (whole, fragment) = panels(1, 2)
    birth = portrait.curves["period3_fold_upper"].at(gamma=0.03)[0].params["a"]
    orbit_diagram(whole, 2.0, 4.5, doublings, quick)
    whole.set_title("γ = 0.03: the first doublings")
    orbit_diagram(fragment, birth - 0.001, birth + 0.004, [birth], quick)
    fragment.set_title("Domain IV: a 3-cycle is born beside a 2-cycle")
    return figure


def orbit_diagram(ax: Axes, low: float, high: float, marks: list[float], quick: bool) -> None:
    # Every attractor draws in the hump or the trough, so these two starts find them all.
    starts = (1 + np.array([-1, 1]) * np.sqrt(1 - 8 * 0.03)) / 2
    over = {"a": np.linspace(low, high, 100 if quick else 1200), "x0": starts}
    result = jm.sweep(G, None, {"gamma": 0.03}, over=over, measure="samples", steps=2000)
    ax.set_yscale("log")
    jm.plots.orbit_diagram(result, ax=ax).set(ylabel="N")
    for a in marks:
        ax.axvline(a, color="tab:red", linewidth=0.7, linestyle="--")


def extinction_cobwebs() -> Figure:
    figure, axes = panels(1, 2)
    for ax, (a, gamma) in zip(axes, [(4.5, 0.0368), (4.3, 0.04)], strict=True):
        ax.set(xscale="log", yscale="log", title=f"a = {a}, γ = {gamma}")
        jm.plots.cobweb(G, None, {"a": a, "gamma": gamma}, span=(0.02, 1.5), ax=ax)
    return figure


def rising_stress() -> Figure:
    figure = Figure(figsize=(12, 8.4), layout="constrained")
    for row, (name, stresses) in zip(figure.subfigures(3), FIGURE_6.items(), strict=True):
        row.suptitle(name, fontstyle="italic")
        gamma = SPECIES[name].gamma
        for ax, a in zip(row.subplots(1, len(stresses)), stresses, strict=True):
            domain = jm.rotifers.domain(a, gamma)
            ax.set_title(f"a = {a}, domain {domain}", fontsize="medium")
            if domain == "VII":
                ax.set(xscale="log", yscale="log")
            span = (
                None if gamma < 0 else (0, 1.5 * float(G.start({"a": stresses[0], "gamma": gamma})))
            )
            params = {"a": a, "gamma": gamma}
            jm.plots.cobweb(G, 1.25 * G.start(params), params, span=span, ax=ax)
    return figure


def coefficients(name: str) -> dict[str, float]:
    species = SPECIES[name]
    return {"a": species.a, "b": species.b, "c": species.c}


def print_equilibria() -> None:
    rows = []
    for name, (printed, *_) in FIGURE_1.items():
        found = jm.find_cycle(jm.models.consensus, printed, coefficients(name))
        rows.append([name, printed, found.points[0], found.multipliers[0]])
    header = ["species", "printed N2", "ours", "multiplier"]
    print_table("Figure 1: equilibria, in unscaled densities", header, rows, digits=4)


def print_table_2(portrait: jm.rotifers.Portrait) -> None:
    def gammas(name: str, a: float) -> list[float]:
        return sorted((p.params["gamma"] for p in portrait.curves[name].at(a=a)), reverse=True)

    print_table(
        "Table 2, up to a = 3.5: the 3-cycle through the trough",
        ["a", "printed gamma*", "fold", "superstable"],
        [
            [a, printed, gammas("period3_fold_lower", a)[0], gammas("sarkovskii_lower", a)[0]]
            for a, printed in LOWER_TABLE.items()
        ],
    )
    print_table(
        "Table 2, from a = 3.94: the 3-cycle through the hump",
        ["a", "printed gamma*", "fold", "superstable"],
        [
            [a, printed[0], gammas("period3_fold_upper", a)[0], gammas("sarkovskii_upper", a)[0]]
            for a, printed in UPPER_TABLE.items()
        ],
    )
    rows = []
    for a, (_, upper, lower) in UPPER_TABLE.items():
        ours = gammas("crisis", a)
        rows.append([a, upper, ours[0], lower, ours[1], *gammas("trough_crisis", a)])
    header = ["a", "printed gamma^u", "ours", "printed gamma_d", "ours", "trough crisis"]
    print_table("Table 2: the crisis", header, rows)


if __name__ == "__main__":
    run(main, __doc__)
