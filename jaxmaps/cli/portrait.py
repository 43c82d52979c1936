"""Find what a map does over one or two parameters, and every boundary.

examples:
  jaxmaps portrait prey.map
  jaxmaps portrait prey.map --vary r=1.2:4 d=1.2:4 --out prey
  jaxmaps portrait henon --vary a=0:1.5 --param b=0.3 --crises
  jaxmaps portrait

With a model it prints a table of the boundaries, and writes:

  portrait.png     the figure
  portrait.json    everything, for jm.load_portrait
  boundaries.csv   the points of each boundary
  points.csv       the special points
  cells.csv        what each swept cell holds
  unexplained.csv  the edges that no boundary explains, and why

With none it computes the portrait of the nine rotifer species, and writes:

  portrait.png     the domains, curves and species in (a, gamma)
  curves.csv       the points of the eight curves
  species.csv      each species' domain, regime, exponent and stress margin
"""

import argparse
from collections.abc import Collection

from continuation.maps.model import as_model
from continuation.maps.signatures import MapFunction, function_name
from jaxmaps import plots
from jaxmaps.cli import arguments, portrait_tables, rotifer_portrait
from jaxmaps.cli.outputs import new_figure, output_folder, save_figure, save_text
from jaxmaps.portraits import portrait

_PICTURE, _WHOLE = "portrait.png", "portrait.json"
_PASSED_ON = {
    "max_period": "the longest period whose boundaries are followed (default: 8)",
    "resolution": "cells across each range (default: 128, or 1024 for one parameter)",
    "steps": "steps over which an orbit is judged, after as many more (default: 1000)",
    "starts": "starts in each cell (default: 3)",
    "extinct_below": "a quasi-extinction threshold",
}
_NEED_A_MODEL = ("vary", "param", "x0", "crises", "component", *_PASSED_ON)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    known = ", ".join(arguments.built_in_models())
    add("model", nargs="?", help=f"a file of equations, file.py:function, or one of: {known}")
    add(
        "--vary",
        **arguments.LIST,
        metavar="NAME=RANGE",
        help="one or two parameters, with LOW:HIGH or LOW:HIGH:log. NAME alone has the model's "
        "own range (default: each of those)",
    )
    add("--param", **arguments.LIST, metavar="NAME=VALUE", help="a parameter that stays fixed")
    add("--x0", help="the start, as 0.5, --x0=-0.5,0.3 or prey=0.5 (default: the model's own)")
    for name, meaning in _PASSED_ON.items():
        add("--" + name.replace("_", "-"), type=float, metavar="N", help=meaning)
    add(
        "--crises",
        action=argparse.BooleanOptionalAction,
        help="whether to find where chaotic attractors are destroyed (default: for scalar maps)",
    )
    add("--component", metavar="NAME", help="along one parameter, the component to draw")
    add(
        "--out",
        metavar="DIR",
        default="portrait",
        help="the folder to write to, made if missing (default: %(default)s)",
    )


def run(args: argparse.Namespace) -> None:
    if args.model is None:
        for name in (name for name in _NEED_A_MODEL if getattr(args, name) not in (None, [])):
            raise ValueError(
                f"--{name.replace('_', '-')} needs a model, which comes first, as in: "
                "jaxmaps portrait prey.map --vary r=1.2:4 d=1.2:4"
            )
        rotifer_portrait.write(args.out)
        return
    f = arguments.load_map(args.model)
    params = arguments.assignments("--param", args.param, arguments.numbers)
    ranges, x0 = _ranges(f, args.vary, params), arguments.state("--x0", args.x0)
    if args.component is not None and len(ranges) != 1:
        raise ValueError("--component is for a portrait along one parameter.")
    folder = output_folder(args.out, [_PICTURE, _WHOLE, *portrait_tables.TABLES])
    chart = portrait(
        f,
        x0,
        params,
        vary={name: (low, high) for name, (low, high, _) in ranges.items()},
        logarithmic=[name for name, (_, _, is_log) in ranges.items() if is_log],
        crises=args.crises,
        **{name: getattr(args, name) for name in _PASSED_ON if getattr(args, name) is not None},
    )
    chart.save(folder / _WHOLE)
    for name, table in portrait_tables.TABLES.items():
        save_text(portrait_tables.as_csv(table(chart)), folder / name)
    print(chart)
    component = args.component or "0"
    figure = new_figure(7.5, 6.2 if len(ranges) == 2 else 5.0)
    shown = int(component) if component.isdecimal() else component
    plots.portrait(chart, ax=figure.subplots(), component=shown)
    save_figure(figure, folder / _PICTURE)
    print(f"\nWrote {', '.join([_PICTURE, _WHOLE, *portrait_tables.TABLES])} to {folder}")


def _ranges(
    f: MapFunction, texts: list[str], fixed: Collection[str]
) -> dict[str, tuple[float, float, bool]]:
    """The ends of each, and whether it is logarithmic. The model's stand in for any left out."""
    own = as_model(f).ranges
    texts = texts or [name for name in own if name not in fixed]
    if len(texts) not in (1, 2):
        named = f"{len(texts)} are to vary" if texts else f"{function_name(f)} has no ranges"
        raise ValueError(
            f"A portrait is of one or two parameters, and {named}. Choose them with --vary, as in "
            "--vary r=1.2:4 d=1.2:4."
        )
    for text in (text for text in texts if "=" not in text and text not in own):
        raise ValueError(
            f"--vary takes NAME=LOW:HIGH, as in r=1.2:4, since the model has no range of its own "
            f"for {text!r}."
        )
    whole = [one if "=" in one else f"{one}={own[one][0]!r}:{own[one][1]!r}" for one in texts]
    return arguments.assignments("--vary", whole, _range)


def _range(text: str) -> tuple[float, float, bool]:
    ends = text.removesuffix(":log").split(":")
    if len(ends) != 2:
        raise ValueError("write a range as LOW:HIGH, such as 1.2:4. --resolution sets the cells.")
    return arguments.number(ends[0]), arguments.number(ends[1]), text.endswith(":log")
