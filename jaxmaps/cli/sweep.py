"""Measure a map over a grid, and write the dataset and a figure.

examples:
  jaxmaps sweep scaled_consensus --over a=1:6:400 --over gamma=-0.05:0.07:300 --out plane
  jaxmaps sweep logistic --over r=2.8:4:1000 --measure samples lyapunov --out diagram
  jaxmaps sweep prey.map --over r d=1.2:4:300 --measure period --out prey
  jaxmaps sweep mine.py:step --over k=0:0.4:200 --param a=1.5 --x0 0.5,0.3 --out mine
  jaxmaps sweep mine.py:step --over k=0.4:0:200 --follow k --measure mine.py:gap:max --out back

It writes sweep.png and sweep.nc (netCDF) or, with --store, sweep.zarr.
"""

import argparse
import dataclasses
from collections.abc import Collection
from pathlib import Path

import jax
import numpy as np
import xarray as xr

from continuation.maps.model import as_model
from continuation.maps.signatures import MapFunction, function_name
from continuation.runtime.status import Status
from jaxmaps.cli import arguments, netcdf
from jaxmaps.cli.outputs import new_figure, output_folder, save_figure
from jaxmaps.dynamics.fates import in_words
from jaxmaps.plots.overview import draw_overview
from jaxmaps.sweeps import Measure, running
from jaxmaps.sweeps.driver import planned, with_threshold
from jaxmaps.sweeps.measures import MEASURES, RESERVED
from jaxmaps.sweeps.measures.summaries import SUMMARIES

_PASSED_ON = {
    "count": "how many exponents the spectrum holds",
    "samples": "how many states to sample in each cell",
    "max_period": "the longest period looked for",
    "extinct_below": "a quasi-extinction threshold",
    "replicates": "noisy orbits in each cell, for the probability of extinction",
    "seed": "the seed of the noise",
    "tile": "the most cells in one piece of work",
}
# The cells along a model's range, by the number of axes, and with more axes than those.
_USUAL_COUNTS, _FEW = {1: 1000, 2: 256}, 32


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    known = ", ".join(arguments.built_in_models())
    add("model", help=f"a file of equations, file.py:function, or one of: {known}")
    add(
        "--over",
        **arguments.LIST,
        metavar="NAME=RANGE",
        help="an axis: a parameter, x0, or x0_0, x0_1 and so on, with LOW:HIGH:COUNT, "
        "LOW:HIGH:COUNT:log or a list with commas. NAME or NAME=::COUNT has the model's own range "
        "(default: each of those)",
    )
    add("--param", **arguments.LIST, metavar="NAME=VALUE", help="a parameter that stays fixed")
    add("--x0", help="the start, as 0.5, --x0=-0.5,0.3 or prey=0.5 (default: the model's own)")
    measures = (
        f"any of: {', '.join(MEASURES)} (default: lyapunov); file.py:NAME for a Measure; or "
        f"file.py:FUNCTION:HOW, where HOW is one of: {', '.join(SUMMARIES)}"
    )
    add("--measure", action="extend", nargs="+", metavar="NAME", help=measures)
    add("--steps", type=float, default=2000, help="steps measured (default: %(default)s)")
    add("--transient", type=float, default=1000, help="steps taken first (default: %(default)s)")
    for name, meaning in _PASSED_ON.items():
        add("--" + name.replace("_", "-"), type=float, metavar="N", help=meaning)
    add(
        "--follow", metavar="NAME", help="an axis along which each cell starts where the last ended"
    )
    add("--centre", metavar="X,Y", help="a point for the measure rotation to go round")
    add("--dtype", choices=["float64", "float32"], default="float64", help="the precision")
    add("--store", action="store_true", help="write tiles to Zarr as they finish, and resume")
    add("--out", default="out", metavar="DIR", help="the folder to write (default: %(default)s)")


def run(args: argparse.Namespace) -> None:
    f = arguments.load_map(args.model)
    params = arguments.assignments("--param", args.param, arguments.numbers)
    over, x0 = _axes(f, args.over, params), arguments.state("--x0", args.x0)
    texts = [part for text in args.measure or ["lyapunov"] for part in _listed(text)]
    options = {name: getattr(args, name) for name in _PASSED_ON if getattr(args, name) is not None}
    f, tile = with_threshold(f, options.pop("extinct_below", None)), options.pop("tile", None)
    options |= {"steps": args.steps, "transient": args.transient, "follow": args.follow}
    options["centre"] = None if args.centre is None else arguments.numbers(args.centre)
    job = planned(f, x0, params, over, _measures(texts), args.dtype, **options)
    folder = output_folder(args.out, ["sweep.png"] if args.store else ["sweep.png", "sweep.nc"])
    saved = folder / ("sweep.zarr" if args.store else "sweep.nc")
    if not args.store:
        netcdf.require_savable(job, folder)

    with jax.enable_x64(True):
        result = running.run(job, tile, None, saved if args.store else None, True)
    if not args.store:
        netcdf.save(result, saved)
    print(f"{result.attrs['map']}: {_summary(result['status'])}")
    try:
        figure = new_figure()
        draw_overview(result, figure)
        save_figure(figure, folder / "sweep.png")
    except Exception:
        print(f"Wrote {saved}, but no figure")
        raise
    print(f"Wrote {saved} and {folder / 'sweep.png'}")


def _axes(f: MapFunction, texts: list[str], fixed: Collection[str]) -> dict[str, np.ndarray]:
    """The values of each axis. The model's ranges stand in for what is left out."""
    ranges = as_model(f).ranges
    if not texts:
        texts = [name for name in ranges if name not in fixed]
        if len(texts) not in _USUAL_COUNTS:
            own = f"ranges for {', '.join(texts)}" if texts else "no range to sweep"
            raise ValueError(
                f"{function_name(f)} has {own}. Choose the axes with --over, as in r=1:6:200."
            )
    whole = []
    for text in texts:
        name, equals, rest = (part.strip() for part in text.partition("="))
        if not equals or rest.startswith("::"):
            if name not in ranges:
                raise ValueError(
                    f"--over takes NAME=RANGE, as in r=1:6:200, since the model has no range of "
                    f"its own for {name!r}."
                )
            count = rest.removeprefix("::") or _USUAL_COUNTS.get(len(texts), _FEW)
            text = f"{name}={ranges[name][0]!r}:{ranges[name][1]!r}:{count}"
        whole.append(text)
    return arguments.assignments("--over", whole, arguments.value_range)


def _listed(text: str) -> list[str]:
    """Measures may have commas between them, but a path may have one of its own."""
    file, _, rest = text.partition(".py:")
    return [text] if "," not in rest and Path(f"{file}.py").is_file() else text.split(",")


def _measures(texts: list[str]) -> list[str | Measure]:
    """A function that is accumulated in several ways has each added to its name."""
    found = list(map(_measure, dict.fromkeys(texts)))
    names = [*RESERVED, *(one.name if isinstance(one, Measure) else one for one in found)]
    return [
        dataclasses.replace(one, name=f"{one.name}_{one.accumulate}")
        if isinstance(one, Measure) and names.count(one.name) > 1
        else one
        for one in found
    ]


def _measure(text: str) -> str | Measure:
    """A built-in measure by name, `file.py:measure`, or `file.py:function:accumulate`."""
    file, separator, rest = text.rpartition(".py:")
    if not separator:
        return text
    name, _, accumulate = rest.partition(":")
    found = arguments.defined_in(f"{file}.py", name, "measure or function", _is_measure)
    if isinstance(found, Measure):
        return dataclasses.replace(found, accumulate=accumulate or found.accumulate)
    return Measure(name, found, accumulate or "mean")


def _is_measure(value: object) -> bool:
    return isinstance(value, Measure) or callable(value)


def _summary(status: xr.DataArray) -> str:
    counts = np.zeros(len(Status), int)
    rows = max(1, 10**7 * len(status) // status.size)
    for first in range(0, len(status), rows):
        counts += np.bincount(status[first : first + rows].values.ravel(), minlength=len(Status))
    shares = [f"{n:,} {in_words(Status(code).name)}" for code, n in enumerate(counts) if n]
    return f"{status.size:,} cells, of which {', '.join(shares)}"
