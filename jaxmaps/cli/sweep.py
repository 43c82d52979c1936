"""Measure a map over a grid, and write the dataset and a figure.

examples:
  jaxmaps sweep scaled_consensus --over a=1:6:400 --over gamma=-0.05:0.07:300 --out plane
  jaxmaps sweep logistic --over r=2.8:4:1000 --measure samples lyapunov --out diagram
  jaxmaps sweep mine.py:step --over k=0:0.4:200 --param a=1.5 --x0 0.5,0.3 --out mine

It writes sweep.png and sweep.nc (netCDF) or, with --store, sweep.zarr.
"""

import argparse
import math

import numpy as np
import xarray as xr

from continuation.core.files import replacing
from continuation.core.status import Status
from jaxmaps.cli import arguments
from jaxmaps.cli.outputs import new_figure, output_folder, save_figure
from jaxmaps.plots.overview import draw_overview
from jaxmaps.plots.style import in_words
from jaxmaps.sweeps import sweep
from jaxmaps.sweeps.measures import MEASURES

_PASSED_ON = {
    "count": "how many exponents the spectrum holds",
    "samples": "how many states to sample in each cell",
    "max_period": "the longest period looked for",
    "extinct_below": "a quasi-extinction threshold",
    "replicates": "noisy orbits in each cell, for the probability of extinction",
    "seed": "the seed of the noise",
    "tile": "the most cells in one piece of work",
}
# The netCDF format that needs no extra library holds variables of under 2 GiB.
_MOST_NUMBERS = 2**27


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    known = ", ".join(arguments.built_in_models())
    add("model", help=f"file.py:function, or one of: {known}")
    add(
        "--over",
        action="extend",
        nargs="+",
        required=True,
        metavar="NAME=RANGE",
        help="an axis: a parameter, x0, or x0_0, x0_1 and so on, with LOW:HIGH:COUNT, "
        "LOW:HIGH:COUNT:log or a list with commas",
    )
    fixed = "a parameter that stays fixed"
    add("--param", action="extend", nargs="+", default=[], metavar="NAME=VALUE", help=fixed)
    add("--x0", help="the start, as 0.5 or --x0=-0.5,0.3 (default: the model's own)")
    measures = f"any of: {', '.join(MEASURES)} (default: lyapunov)"
    add("--measure", action="extend", nargs="+", metavar="NAME", help=measures)
    add("--steps", type=float, default=2000, help="steps measured (default: %(default)s)")
    add("--transient", type=float, default=1000, help="steps taken first (default: %(default)s)")
    for name, meaning in _PASSED_ON.items():
        add("--" + name.replace("_", "-"), type=float, metavar="N", help=meaning)
    add("--dtype", choices=["float64", "float32"], default="float64", help="the precision")
    add("--store", action="store_true", help="write tiles to Zarr as they finish, and resume")
    add("--out", default="out", metavar="DIR", help="the folder to write (default: %(default)s)")


def run(args: argparse.Namespace) -> None:
    f = arguments.load_map(args.model)
    over = arguments.assignments("--over", args.over, arguments.value_range)
    params = arguments.assignments("--param", args.param, arguments.numbers)
    x0 = None if args.x0 is None else arguments.numbers(args.x0)
    measure = [name for text in args.measure or ["lyapunov"] for name in text.split(",")]
    options = {name: getattr(args, name) for name in _PASSED_ON if getattr(args, name) is not None}
    if not args.store:
        _require_netcdf(over, (args.samples or 128) if "samples" in measure else 1)
    folder = output_folder(args.out, ["sweep.png"] if args.store else ["sweep.png", "sweep.nc"])
    saved = folder / ("sweep.zarr" if args.store else "sweep.nc")

    result = sweep(
        f,
        x0,
        params,
        over=over,
        measure=measure,
        steps=args.steps,
        transient=args.transient,
        dtype=args.dtype,
        store=saved if args.store else None,
        **options,
    )
    if not args.store:
        with replacing(saved) as scratch:
            result.to_netcdf(scratch, engine="scipy")
    figure = new_figure()
    draw_overview(result, figure)
    save_figure(figure, folder / "sweep.png")
    print(f"{result.attrs['map']}: {_summary(result['status'])}")
    print(f"Wrote {saved} and {folder / 'sweep.png'}")


def _require_netcdf(over: dict[str, np.ndarray], per_cell: float) -> None:
    needed = math.prod(map(len, over.values())) * per_cell
    if needed > _MOST_NUMBERS:
        raise ValueError(
            f"The result needs at least {8 * needed / 1e9:,.1f} GB, too much for a netCDF file. "
            "Add --store to write it to disk as Zarr, or use fewer cells or samples."
        )
    if not "".join(over).isascii():
        raise ValueError("A netCDF file needs names in plain ASCII. Add --store to write Zarr.")


def _summary(status: xr.DataArray) -> str:
    counts = np.zeros(len(Status), int)
    rows = max(1, 10**7 * len(status) // status.size)
    for first in range(0, len(status), rows):
        counts += np.bincount(status[first : first + rows].values.ravel(), minlength=len(Status))
    shares = [f"{n:,} {in_words(Status(code).name)}" for code, n in enumerate(counts) if n]
    return f"{status.size:,} cells, of which {', '.join(shares)}"
