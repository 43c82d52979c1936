"""The portrait command with no model: that of the nine rotifer species."""

import math

import pandas as pd

from continuation import Curve
from continuation.runtime.text import aligned
from jaxmaps import plots
from jaxmaps.cli.outputs import new_figure, output_folder, save_figure, save_text
from jaxmaps.rotifers.portraits import portrait

FORMAT_VERSION = 1

_FILES = ("portrait.png", "curves.csv", "species.csv")
_NOTES = """\
The exponent is the largest Lyapunov exponent, per step of two days.
The last two columns are the rises in a that reach the next domain, and extinction.
With gamma <= 0 the model cannot die out, but it is unreliable at low density."""


def write(out: str) -> None:
    folder = output_folder(out, _FILES)
    picture, curves, species = (folder / name for name in _FILES)
    result = portrait()
    figure = new_figure(9.0, 6.4)
    plots.portrait(result, ax=figure.subplots())
    tables = {curves: _curve_table(result.curves), species: result.species}
    save_figure(figure, picture)
    for path, table in tables.items():
        versioned = table.assign(format_version=FORMAT_VERSION)
        save_text(versioned.to_csv(index=False, lineterminator="\n"), path)
    print(_report(result.species), _NOTES, sep="\n\n")
    print(f"\nWrote {', '.join(_FILES)} to {folder}")


def _curve_table(curves: dict[str, Curve]) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame({"curve": name, **curve.params, "N": curve.states})
        for name, curve in curves.items()
    )


def _report(species: pd.DataFrame) -> str:
    def margin(rise: float) -> str:
        return f"{rise:.3f}" if math.isfinite(rise) else "no limit"

    columns = {
        "species": species["species"],
        "a": species["a"].map("{:.3f}".format),
        "gamma": species["gamma"].map("{:.4f}".format),
        "domain": species["domain"],
        "regime": species["regime"],
        "exponent": species["exponent"].map("{:.3f}".format),
        "to boundary": species["boundary_margin"].map(margin),
        "stress margin": species["stress_margin"].map(margin),
    }
    rows = [tuple(columns), *zip(*columns.values(), strict=True)]
    return "\n".join(aligned(rows, right=(1, 2, 5, 6, 7)))
