"""Check what jaxmaps says of published maps. Fails on a fault, or if a check judged nothing."""

import argparse
from collections.abc import Sequence

from zoo.checks import CHECKS
from zoo.maps import ENTRIES
from zoo.running import run, share


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m zoo", description=__doc__)
    parser.add_argument("names", nargs="*", help="the maps; by default, all")
    parser.add_argument("--check", action="append", choices=CHECKS, help="may be repeated")
    parser.add_argument("--share", type=int, metavar="N", help="take N of the maps at random")
    parser.add_argument("--seed", type=int, default=0, help="the seed of that choice")
    parser.add_argument("--verbose", action="store_true", help="print what the library admitted")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.names if name not in ENTRIES]:
        parser.error(f"no map is called {unknown[0]}; there are {', '.join(ENTRIES)}")
    if options.share is not None and options.share < 1:
        parser.error("--share must be at least 1")
    names = options.names or list(ENTRIES)
    names = share(names, options.share or len(names), options.seed)
    totals = run(names, list(dict.fromkeys(options.check or CHECKS)), options.verbose)
    return int(any(total.faults or not total.checked for total in totals.values()))
