"""Fit a model to a file of counts, and give a verdict on the risk of extinction.

examples:
  jaxmaps fit counts.csv
  jaxmaps fit jars.xlsx --value rotifers --time day --group A --noise both --horizon 30
  jaxmaps fit counts.csv --model theta_ricker --fix theta=2
  jaxmaps fit counts.csv --model mine.py:step --guess r=1 K=100

It prints a report, and writes fit.json and fit.png. The verdict needs the Consensus model, which
is the default. If the fit does not converge there is no verdict, and the exit code is 1.
"""

import argparse
import math
import sys
import warnings
from pathlib import Path
from typing import Any

from continuation.core.inputs import MAX_SEED, number_between, whole_number
from continuation.core.model import as_model
from continuation.core.signatures import MapFunction
from jaxmaps import fitting
from jaxmaps.cli import arguments
from jaxmaps.cli.errors import FAILURE
from jaxmaps.cli.fit_report import draw, report
from jaxmaps.cli.outputs import output_folder, save_figure
from jaxmaps.fitting import saving
from jaxmaps.fitting.bootstrap import MOST_REPLICATES
from jaxmaps.fitting.likelihood import NOISES, SCALES
from jaxmaps.fitting.parameters import required_names
from jaxmaps.fitting.result import document
from jaxmaps.reading import DataError, Series, read_series
from jaxmaps.reading.dates import DATE_ORDERS
from jaxmaps.reading.reader import REPEATS
from jaxmaps.rotifers import verdicts

_LIST: dict[str, Any] = {"action": "extend", "nargs": "+", "default": []}
_READING: dict[str, dict[str, Any]] = {
    "value": {"action": "append", "metavar": "COLUMN", "help": "the counts; repeat for a vector"},
    "time": {"metavar": "COLUMN", "help": "the times or dates, or 'row' if each row is a step"},
    "group": {
        "action": "append",
        "metavar": "LABEL",
        "help": "one series: LABEL, or COLUMN=LABEL for each column",
    },
    "step": {"type": float, "help": "the time of one step (default: the usual interval)"},
    "repeats": {"choices": REPEATS, "help": "what to make of samples at the same time"},
    "date_order": {"choices": DATE_ORDERS, "help": "for 01/02/2024 or 2011-12"},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "'.' or ',', for 1,234"},
    "missing": {"action": "append", "metavar": "TEXT", "help": "a code for no value, as -999"},
    "sheet": {"metavar": "NAME", "help": "the sheet of a workbook"},
    "encoding": {"metavar": "NAME", "help": "if neither Unicode nor Western European"},
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a CSV, TSV or xlsx file")
    parser.add_argument("--out", default="out", metavar="DIR", help="the folder (default: out)")
    add = parser.add_argument_group("reading, where the file is ambiguous").add_argument
    for name, settings in _READING.items():
        add("--" + name.replace("_", "-"), **settings)
    add = parser.add_argument_group("fitting").add_argument
    add("--model", default="consensus", help="a built-in model, or file.py:function")
    add("--noise", choices=NOISES, default="process", help="its kind (default: process)")
    add("--scale", choices=SCALES, default="log", help="where it is normal (default: log)")
    add("--zeros", metavar="POLICY", help="missing (default), half the least count, or a number")
    add("--guess", **_LIST, metavar="NAME=VALUE", help="rough values, for your own model")
    add("--fix", **_LIST, metavar="NAME=VALUE", help="parameters that are not fitted")
    add("--bound", **_LIST, metavar="NAME=LOW:HIGH", help="limits; either end may be empty")
    add("--level", type=float, default=0.95, help="the coverage of intervals (default: 0.95)")
    add("--seed", type=float, default=0, metavar="N", help="for all random numbers (default: 0)")
    add = parser.add_argument_group("the verdict").add_argument
    add("--horizon", type=float, default=100, metavar="STEPS", help="of the risk (default: 100)")
    add("--extinct-below", type=float, metavar="N", help="(default: a tenth of the lowest count)")
    add("--replicates", type=float, default=1000, metavar="N", help="bootstrap (default: 1000)")


def run(args: argparse.Namespace) -> int:
    _check_numbers(args)
    series = _read(args)
    f = arguments.load_map(args.model)
    options = _fit_options(args, f)
    folder = output_folder(args.out, ["fit.json", "fit.png"])
    with warnings.catch_warnings():
        # The report says so itself.
        warnings.filterwarnings("ignore", "The optimiser did not converge")
        result = fitting.fit(f, series, **options)
    intervals = result.profile(level=args.level) if result.converged else {}
    saved = document(result) | {"level": args.level, "intervals": intervals}
    verdict = None
    if result.converged and verdicts.is_consensus(result):
        names = ("horizon", "extinct_below", "replicates", "level", "seed")
        chosen = {name: getattr(args, name) for name in names}
        verdict = verdicts.verdict(result, **chosen, progress=sys.stderr.isatty())
        saved["verdict"] = verdicts.summary(verdict)
    saving.write(folder / "fit.json", saved)
    save_figure(draw(result, verdict), folder / "fit.png")
    print(report(Path(args.file).name, result, intervals, args.level, verdict))
    print(f"\nWrote {folder / 'fit.json'} and {folder / 'fit.png'}")
    return 0 if result.converged else FAILURE


def _check_numbers(args: argparse.Namespace) -> None:
    """Before any work, and under the names that the user typed."""
    whole_number("--horizon", args.horizon, 1, verdicts.MOST_HORIZON)
    whole_number("--replicates", args.replicates, 1, MOST_REPLICATES)
    whole_number("--seed", args.seed, 0, MAX_SEED)
    number_between("--level", args.level, 0, 1)
    if args.extinct_below is not None:
        number_between("--extinct-below", args.extinct_below, 0, math.inf)


def _read(args: argparse.Namespace) -> Series:
    options = {name: getattr(args, name) for name in _READING if getattr(args, name) is not None}
    if len(options.get("value", ())) == 1:
        options["value"] = options["value"][0]
    if groups := options.get("group"):
        if len(groups) > 1 and not all("=" in group for group in groups):
            raise DataError("Name the column in each --group, as in --group dose=0 --group jar=A.")
        options["group"] = ",".join(groups)
    return read_series(args.file, **options)


def _fit_options(args: argparse.Namespace, f: MapFunction) -> dict[str, Any]:
    guess = arguments.assignments("--guess", args.guess, arguments.numbers)
    fixed = arguments.assignments("--fix", args.fix, arguments.numbers)
    lacking = [name for name in required_names(f) if name not in guess | fixed]
    if lacking and as_model(f).guess is None:
        example = " ".join(f"{name}=1" for name in lacking)
        raise DataError(f"{args.model} needs rough values to start from, as in --guess {example}.")
    try:
        zeros = None if args.zeros is None else float(args.zeros)
    except ValueError:
        zeros = args.zeros
    return {
        "guess": guess,
        "fixed": fixed,
        "bounds": arguments.assignments("--bound", args.bound, _limits),
        "noise": args.noise,
        "scale": args.scale,
        "zeros": zeros,
        "seed": args.seed,
    }


def _limits(text: str) -> tuple[float | None, ...]:
    if text.count(":") != 1:
        raise ValueError("write the limits as LOW:HIGH, such as 0:10 or 0: for no upper one.")
    return tuple(arguments.number(end) if end.strip() else None for end in text.split(":"))
