"""The checks. Each takes an entry and returns a report, and a new one need only be listed here."""

from collections.abc import Callable

from zoo.checks import attractors, cycles, diagrams, events, periods, portraits
from zoo.entry import Entry
from zoo.report import Report

CHECKS: dict[str, Callable[[Entry], Report]] = {
    "periods": periods.check,
    "cycles": cycles.check,
    "attractors": attractors.check,
    "events": events.check,
    "diagrams": diagrams.check,
    "portraits": portraits.check,
}
