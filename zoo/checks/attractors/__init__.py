"""What `basins` says at a few values of the parameter, against nudging and iterating."""

import functools
from typing import Any

import numpy as np

import jaxmaps as jm
from zoo.asking import ask, autonomous
from zoo.checks.attractors import labels, listed
from zoo.checks.cycles import MOST_JUDGED
from zoo.entry import Entry
from zoo.reference.iterating import MAX_PERIOD
from zoo.reference.plain import Plain
from zoo.reference.regimes import telling_values
from zoo.reference.searching import diagonal_starts, starts
from zoo.report import Report

STARTS, ON_DIAGONAL = 21, 3


def check(entry: Entry) -> Report:
    report, model = Report(), autonomous(entry)
    for value in telling_values(entry):
        f = Plain(entry, {entry.varied: value})
        seeds = np.vstack([starts(f, STARTS), diagonal_starts(f, ON_DIAGONAL)])
        call = functools.partial(_basins, model, f, seeds)
        name = f"basins at {entry.varied}={value!r}"
        report.add(ask(name, call, functools.partial(judge, f, seeds)))
    return report


def judge(f: Plain, seeds: np.ndarray, found: jm.Basins) -> Report:
    report = listed.judge(f, found.attractors)
    report.add(labels.judge(f, seeds, [found.attractors[k] for k in found.labels.values]))
    return report


def _basins(model: Any, f: Plain, seeds: np.ndarray) -> jm.Basins:
    params = {name: float(value) for name, value in f.params.items()}
    over = {"x0": f.entry.shaped(seeds)}
    found = jm.basins(model, None, params, over=over, max_period=MAX_PERIOD, progress=False)
    # They are computed on first use, and a crash or a warning there is part of the answer.
    for one in found.attractors[:MOST_JUDGED]:
        _ = one.exponents
    return found
