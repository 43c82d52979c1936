"""Sinha and Parthasarathy: extinction and survival of a Ricker population under harvest."""

from pathlib import Path

import jax
import numpy as np
import xarray as xr
from common import panels, print_table, run, save

import continuation as ct
import jaxmaps as jm

MODEL = jm.models.harvested_ricker
START = 0.3
PLANE = {"R": (1.0, 3.5), "L": (0.0, 3.0)}


def attractors(params, over, start=START):
    measure = ["samples", "min", "max"]
    return jm.sweep(MODEL, start, params, over=over, measure=measure, steps=200, transient=800)


def orbit_diagrams(out: Path, quick: bool) -> None:
    """Figures 1 and 3."""
    count = 30 if quick else 700
    figure, axes = panels(1, 3)
    for ax, letter, L in zip(axes, "ab", (0.0, 0.06), strict=False):
        found = attractors({"L": L}, {"R": np.linspace(1.8, 4, count)})
        jm.plots.orbit_diagram(found, ax=ax).set(title=f"Figure 1{letter}: L = {L:g}", ylabel="x")
    found = attractors({"R": 2.6}, {"L": np.linspace(0, 1.7, count)})
    jm.plots.orbit_diagram(found, ax=axes[2]).set(title="Figure 3: R = 2.6", ylabel="x")
    save(figure, out / "sinha-1-3.png", quick)


def boundaries() -> dict[str, ct.Curve]:
    return {
        "fold": ct.fold_curve(MODEL, 0.3, {"R": 2.6, "L": 1.5}, vary=PLANE),
        "flip": ct.flip_curve(MODEL, 0.5, {"R": 2.6, "L": 1.3}, vary=PLANE),
        "crisis": ct.crisis_curve(MODEL, 0.4, {"R": 2.6, "L": 0.3}, vary=PLANE, target=0.03),
    }


def survival_plane(out: Path, quick: bool, curves: dict[str, ct.Curve]) -> None:
    """Figure 2."""
    over = {name: np.linspace(*span, 20 if quick else 500) for name, span in PLANE.items()}
    found = jm.sweep(MODEL, START, over=over, measure="extinction_time", steps=1000)
    figure, ax = panels()
    figure.set_size_inches(7.5, 5)
    jm.plots.plane(found, ax=ax, cmap="YlOrBr")
    for (name, curve), colour in zip(curves.items(), ("black", "C0", "C3"), strict=True):
        jm.plots.curve(curve, label=name, color=colour, linestyle="-", events=False, ax=ax)
    ax.plot(over["R"], MODEL(START, over["R"], 0.0), "k:", label="extinct in one step above")
    ax.set(xlim=PLANE["R"], ylim=PLANE["L"], title=f"Figure 2: x₀ = {START}")
    ax.legend(loc="upper left", fontsize="small")
    save(figure, out / "sinha-2.png", quick)


def compare(curves: dict[str, ct.Curve]) -> None:
    """The numbers that the paper read off its grids."""
    (vertex,) = (e for e in curves["crisis"].events if e.parameter == "R")
    rows = [
        ["critical growth rate R_c", 2.552, vertex.params["R"]],
        ["L there", 0.57, vertex.params["L"]],
        ["crisis R at L = 0.06", 2.899, curves["crisis"].at(L=0.06)[0].params["R"]],
    ]
    names = ("lower crisis", "upper crisis", "flip", "fold")
    for R, papers in {2.56: (0.46, 0.71, None, 1.50), 2.6: (0.31, 0.91, 1.37, 1.55)}.items():
        harvests = sorted(p.params["L"] for curve in curves.values() for p in curve.at(R=R))
        labels = (f"{name} L at R = {R}" for name in names)
        rows += zip(labels, papers, harvests, strict=True)
    print_table("Boundaries", ["", "paper", "ours"], rows, digits=12)

    edges = attractors({"R": 2.6}, {"L": [0.31, 0.91, 1.55]})
    low, width = edges["min"].values, (edges["max"] - edges["min"]).values
    rows = [
        ["least x at L = 0.31", 0.033, low[0]],
        ["least x at L = 0.91", 0.158, low[1]],
        ["range of x at L = 0.31", 1.7, width[0]],
        ["range of x at L = 0.91", 1.0, width[1]],
        ["equilibrium at L = 1.55", 0.36, low[2]],
    ]
    print_table("The attractor at R = 2.6", ["", "paper", "ours"], rows, digits=3)


def modes_of_extinction(out: Path, quick: bool) -> None:
    """Figure 4, and the starts that survive."""
    figure, axes = panels(2, 2)
    cases = [(1.8, 0.77), (1.8, 0.81), (2.6, 0.8), (2.6, 1.58)]
    for ax, letter, (R, L) in zip(axes.flat, "abcd", cases, strict=True):
        jm.plots.cobweb(MODEL, START, {"R": R, "L": L}, span=(-0.3, 1.3), ax=ax)
        ax.set_title(f"Figure 4{letter}: R = {R}, L = {L}")
    save(figure, out / "sinha-4.png", quick)

    def survivors(L):
        return jm.surviving_starts(MODEL, 0.0, 5.0, {"R": 2.6, "L": L}, steps=1000).interval

    harvests = np.arange(1, 17) / 10 if quick else np.arange(1, 321) / 200
    ends = np.asarray(jax.vmap(survivors)(harvests))
    figure, ax = panels()
    ax.fill_between(harvests, *ends.T)
    ax.set(xlabel="L", ylabel="x₀", title="The starts that survive at R = 2.6")
    save(figure, out / "sinha-starts.png", quick)
    shown = np.isin(harvests, [0.1, 0.3, 0.6, 1.0, 1.5])
    rows = [
        [L, *(x if x > 0 else None for x in row)]
        for L, row in zip(harvests[shown], ends[shown], strict=True)
    ]
    print_table("The starts that survive at R = 2.6", ["L", "from", "to"], rows)


def count_bands(alive: xr.DataArray) -> xr.DataArray:
    """The number of separate ranges of L that survive."""
    return (alive & ~alive.shift(L=1, fill_value=False)).sum("L")


def closing_claims(out: Path, quick: bool) -> None:
    """Which other maps have a second band of survival. Every orbit starts on top of the hump."""
    models = jm.models
    cases = {
        "Hassell, b = 6": (
            lambda x, r, L: models.hassell(x, r, 1.0, 6.0) - L,
            (0.2, 40, 2.6, "yes"),
        ),
        "logistic": (lambda x, r, L: models.logistic(x, r) - L, (0.5, 6, 1.1, "no")),
        "Ricker, proportional": (
            lambda x, r, L: (1 - L) * models.ricker(x, r, 1.0),
            (lambda params: 1 / params["r"], 4, 1, "no"),
        ),
    }
    figure, axes = panels(1, 3)
    count, rows = 40 if quick else 600, []
    for ax, (name, (f, (hump, growth, harvest, paper))) in zip(axes, cases.items(), strict=True):
        over = {"r": np.linspace(1.2, growth, count), "L": np.linspace(0, harvest, 2 * count)}
        # A proportional harvest takes a population to zero only in the limit.
        options = {"measure": "extinction_time", "steps": 2000, "extinct_below": 1e-12}
        found = jm.sweep(f, hump, over=over, **options)
        jm.plots.plane(found, ax=ax, cmap="YlOrBr").set_title(name)
        two = found.r[count_bands(found.status == jm.Status.OK) > 1]
        rows.append([name, paper, f"yes, from r = {two.min().item():.1f}" if two.size else "no"])
    print_table("Is there a second band of survival?", ["map", "paper", "ours"], rows)
    save(figure, out / "sinha-claims.png", quick)


def main(out: Path, quick: bool) -> None:
    with jax.enable_x64(True):
        curves = boundaries()
        orbit_diagrams(out, quick)
        survival_plane(out, quick, curves)
        compare(curves)
        modes_of_extinction(out, quick)
        closing_claims(out, quick)


if __name__ == "__main__":
    run(main, __doc__)
