"""Running checks on maps, and printing what they find."""

import random
import time
from collections.abc import Iterable, Sequence

import numpy as np

from zoo.checks import CHECKS
from zoo.entry import Entry
from zoo.maps import ENTRIES
from zoo.report import Report


def share(names: Sequence[str], count: int, seed: int) -> list[str]:
    """Some of the names, in their order. Adding a map displaces at most one of them."""
    chosen = sorted(names, key=lambda name: random.Random(f"{seed} {name}").random())[:count]
    return [name for name in names if name in chosen]


def examined(entry: Entry, check: str) -> Report:
    # Orbits overflow, and differences step on to poles.
    with np.errstate(all="ignore"):
        return CHECKS[check](entry)


def run(names: Iterable[str], checks: Sequence[str], verbose: bool = False) -> dict[str, Report]:
    """Print a line for each map, and its faults. Return the sum for each check."""
    totals = {check: Report() for check in checks}
    print(
        f"{'claims checked':26}", *(f"{check:>10}" for check in checks), "admitted  faults seconds"
    )
    for name in names:
        began, whole, counts = time.process_time(), Report(), []
        for check in checks:
            report = examined(ENTRIES[name], check)
            counts.append(f"{report.checked:10}")
            totals[check].add(report)
            whole.add(report)
        spent = time.process_time() - began
        print(f"{name:26}", *counts, f"{len(whole.admitted):8} {len(whole.faults):7} {spent:7.1f}")
        lines = [f"  FAULT {words}" for words in whole.faults]
        lines += [f"  admitted {words}" for words in whole.admitted if verbose]
        print("".join(f"{line}\n" for line in lines), end="", flush=True)
    for check, total in totals.items():
        print(
            f"{check}: {total.checked} claims checked, {total.undecided} undecided, "
            f"{len(total.admitted)} admitted, {len(total.faults)} faults"
        )
        if total.aperiodic:
            print(f"{check}: {total.aperiodic} chaotic or quasi-periodic ones judged")
        if shares := total.explained:
            print(
                f"{check}: a median of {np.median(shares):.1%} explained, and at least 98% in "
                f"{sum(one >= 0.98 for one in shares)} of {len(shares)}"
            )
    return totals
