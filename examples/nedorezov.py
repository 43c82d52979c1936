"""Nedorezov: a population whose self-regulation lags within the season. Needs the ode extra."""

from pathlib import Path

import jax
import numpy as np
from common import panels, print_table, run, save

import continuation as ct
import jaxmaps as jm

MODEL = jm.models.lagged_regulation
SEASON = {"alpha": 0.2, "beta": 0.4, "h": 1.0}
PLANE = {"Y": (1.0, 400.0), "alpha": (0.0, 6.5)}


def verhulst(theta, alpha, beta):
    return alpha + beta * theta


def within_the_season(out: Path, quick: bool) -> None:
    """Figure 1, for the θ that equation 4 solves and for the one that the text defines."""
    figure, (left, right) = panels(1, 2)
    elapsed, starts = np.linspace(0, 1, 100), np.linspace(0, 30, 100)
    rows = [["equation 4", MODEL(7.0, 1.0, **SEASON)]]
    for theta in ("integral", "mean"):
        season = jm.models.within_season(verhulst, theta=theta)
        left_of = jax.jit(jax.vmap(lambda x, h, f=season: f(x, Y=1.0, **SEASON | {"h": h})))
        sizes, x = [], 7.0
        for _ in range(4):
            sizes.append(np.asarray(left_of(np.full(100, x), elapsed)))
            x = 25 * sizes[-1][-1]
        times = np.add.outer(np.arange(4), elapsed)
        left.plot(times.ravel(), np.ravel(sizes), label=f"θ is the {theta}")
        right.plot(starts, left_of(starts, np.ones(100)), label=f"θ is the {theta}")
        rows.append([f"θ is the {theta}", sizes[0][-1]])
    left.set(title="Figure 1: Y = 25", xlabel="t", ylabel="x")
    right.set(title="One season", xlabel="x at its start", ylabel="x at its end")
    right.legend()
    print_table("The survivors of one season, from x = 7", ["", "x"], rows, digits=11)
    save(figure, out / "nedorezov-1.png", quick)


def route_to_chaos(out: Path, quick: bool) -> None:
    """Figures 2 and 3."""
    over = {"Y": np.arange(1, 33) * 5.0 if quick else np.arange(1, 801) / 5}
    measure = ["samples", "lyapunov", "period"]
    found = jm.sweep(MODEL, None, SEASON, over=over, measure=measure, steps=5000, transient=5000)
    figure, (top, bottom) = panels(2, 1, sharex=True)
    figure.set_size_inches(7.5, 6)
    jm.plots.orbit_diagram(found, ax=top).set(title="Figure 2", xlabel="", ylabel="x")
    bottom.plot(found.Y, found.lyapunov, linewidth=0.8)
    bottom.axhline(0, color="grey", linewidth=0.5)
    bottom.set(title="Figure 3", xlabel="Y", ylabel="Lyapunov exponent", ylim=(-1.5, 0.7))
    save(figure, out / "nedorezov-2-3.png", quick)

    mean = jm.models.within_season(verhulst, theta="mean")
    over = {"Y": np.arange(5, 161, 5)}
    calm = jm.sweep(mean, None, SEASON, over=over, measure="period", steps=600).period
    rows = [
        ["equation 4 at Y = 140", 2, found.period.sel(Y=140)],
        ["θ as the mean, Y from 5 to 160", None, ", ".join(map(str, np.unique(calm)))],
    ]
    print_table("Periods", ["", "paper", "ours"], rows)


def bifurcations() -> ct.Curve:
    """Print the bifurcations along Y, and return the period-3 fold."""
    cascade = ct.doubling_cascade(
        MODEL, None, SEASON | {"Y": 10.0}, vary={"Y": (2.0, 160.0)}, doublings=2
    )
    rows = [[f"flip of period {flip.period}", flip.params["Y"]] for flip in cascade.flips]
    guess = SEASON | {"Y": 137.0}
    curves = {
        "fold": ct.fold_curve(MODEL, 7.0, guess, vary=PLANE, period=3),
        "superstable cycle": ct.superstable_curve(MODEL, 7.0, guess, vary=PLANE, period=3),
    }
    rows += [[f"{name} of period 3", c.at(alpha=0.2)[0].params["Y"]] for name, c in curves.items()]
    print_table("Bifurcations, which the paper only draws", ["", "Y"], rows, digits=12)
    return curves["fold"]


@jax.jit
def diamond_holds(cells):
    """Diamond's test on many sets of parameters, a few at a time to bound the memory."""

    def test(params):
        return jm.diamond(MODEL, 0.0, 2000 / params["beta"], params | {"h": 1.0}).holds

    return jax.lax.map(test, cells, batch_size=16)


def diamond_planes(out: Path, quick: bool, fold: ct.Curve) -> None:
    """Figures 4 and 5."""
    count = 16 if quick else 160
    figure, (left, right) = panels(1, 2)
    planes = [
        (left, "Y", np.linspace(*PLANE["Y"], count), np.linspace(*PLANE["alpha"], count)),
        (right, "beta", np.linspace(0.05, 5, count), np.linspace(0, 1.5, count)),
    ]
    for ax, name, across, up in planes:
        x, alpha = np.meshgrid(across, up)
        cells = {"Y": np.full(x.size, 190.0), "beta": np.full(x.size, 0.4)}
        holds = diamond_holds(cells | {name: x.ravel(), "alpha": alpha.ravel()}).reshape(x.shape)
        ax.pcolormesh(across, up, holds, cmap="Greys", vmin=0, vmax=2.5, rasterized=True)
        ax.fill([], [], color="darkgrey", label="Diamond's test holds")
        ax.set(xlabel=name.replace("beta", "β"), ylabel="α")
    left.plot(fold.params["Y"], fold.params["alpha"], "C3", label="period-3 fold")
    left.plot(planes[0][2], np.log(planes[0][2]), "k--", label="α = ln Y: extinction above")
    (edge,) = fold.at(Y=190.0)
    right.axhline(edge.params["alpha"], color="C3", label="period-3 fold")
    left.set_title("Figure 4: β = 0.4"), right.set_title("Figure 5: Y = 190")
    left.legend(loc="center right", fontsize="small"), right.legend(fontsize="small")
    save(figure, out / "nedorezov-4-5.png", quick)

    highest = np.where(holds, alpha, 0).max(axis=0)
    rows = [
        ["by the test, least over β", "falls as β rises", highest.min()],
        ["by the test, greatest over β", None, highest.max()],
        ["by the period-3 fold", None, edge.params["alpha"]],
    ]
    print_table("Figure 5: the greatest α with a 3-cycle", ["", "paper", "ours"], rows, digits=4)


def main(out: Path, quick: bool) -> None:
    with jax.enable_x64(True):
        within_the_season(out, quick)
        route_to_chaos(out, quick)
        diamond_planes(out, quick, bifurcations())


if __name__ == "__main__":
    run(main, __doc__)
