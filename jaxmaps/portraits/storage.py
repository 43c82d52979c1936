"""A portrait as a JSON file. It holds numbers and names, and nothing that is run on loading."""

import dataclasses
import os
from typing import Any

import numpy as np

from continuation import Curve
from continuation.curves import map_storage
from continuation.curves import storage as curve_storage
from continuation.maps.sources import decoded
from continuation.maps.states import StateSpace
from continuation.runtime.files import Format, encoded
from jaxmaps.portraits import plane
from jaxmaps.portraits.accounting import Account, Edge
from jaxmaps.portraits.boundaries import Boundary, Limit
from jaxmaps.portraits.findings import Findings, Subject
from jaxmaps.portraits.lattice import Lattice
from jaxmaps.portraits.sites import Starts

FORMAT = Format("portrait", version=2)
# Only `near` needs the second version, so earlier releases open any other portrait.
_WHOLE_FORMAT = Format("portrait", version=1)


def write(path: str | os.PathLike[str], subject: Subject, findings: Findings) -> None:
    account, threshold = findings.account, subject.extinct_below
    cells = {
        key: one for key, one in dataclasses.asdict(subject.lattice).items() if one is not None
    }
    document = {
        "name": subject.name,
        **encoded(cells),
        "max_period": subject.max_period,
        **map_storage.described(subject.map, subject.fixed),
        "extinct_below": None if threshold is None else encoded(threshold),
        "cautions": list(findings.cautions),
        "account": None if account is None else _described_account(account),
        "boundaries": list(map(_described_boundary, findings.boundaries)),
        "branches": list(map(_described_curve, findings.branches)),
        "cells": encoded(findings.cells),
        "starts": encoded(findings.starts._asdict()),
    }
    (FORMAT if "near" in cells else _WHOLE_FORMAT).write_json(path, document, line_a_key=True)


def read(path: str | os.PathLike[str]) -> tuple[Subject, Findings]:
    """Without the map."""
    return FORMAT.parsed(path, _restored)


def _described_account(account: Account) -> dict[str, Any]:
    return account._asdict() | {"unexplained": [edge._asdict() for edge in account.unexplained]}


def _described_curve(curve: Curve) -> dict[str, Any]:
    """Any text of the map is saved once, for the whole portrait."""
    document = curve_storage.described(curve._system, curve._settings, curve._solved)
    return {key: value for key, value in document.items() if key not in curve._system.f.source}


def _described_boundary(boundary: Boundary) -> dict[str, Any]:
    curve, limit = boundary.curve, boundary._limit
    return {
        "kind": boundary.kind,
        "period": boundary.period,
        "params": encoded(boundary.params),
        "visible": encoded(boundary._visible),
        "limit": None if limit is None else [limit.component, limit.value],
        "curve": None if curve is None else _described_curve(curve),
    }


def _restored(document: dict[str, Any]) -> tuple[Subject, Findings]:
    ranges = {name: (float(low), float(high)) for name, (low, high) in document["ranges"].items()}
    lattice = Lattice(ranges, int(document["resolution"]), tuple(document["logarithmic"]))
    if "near" in document:
        lattice = dataclasses.replace(lattice, near=lattice.checked_point(document["near"]))
    mapping, fixed = map_storage.restored(document, lattice.names)
    space, threshold = mapping.space, decoded(document["extinct_below"])
    name, max_period = str(document["name"]), int(document["max_period"])
    subject = Subject(name, None, {}, mapping, fixed, lattice, max_period, threshold)

    starts = document["starts"]
    states = (np.array(starts[key], float).reshape(-1, space.size) for key in ("x", "anywhere"))
    return subject, Findings(
        plane.restored(document["cells"], lattice, space),
        Starts(np.array(starts["cell"], int).reshape(len(starts["x"])), *states),
        [_restored_boundary(one, lattice, space) for one in document["boundaries"]],
        [Curve(*curve_storage.restored(one)) for one in document["branches"]],
        None if document["account"] is None else _restored_account(document["account"]),
        list(map(str, document["cautions"])),
    )


def _restored_account(saved: dict[str, Any]) -> Account:
    edges = [
        Edge(one["params"], (one["between"][0], one["between"][1]), one["reason"], one["counts"])
        for one in saved["unexplained"]
    ]
    return Account(int(saved["on_curves"]), int(saved["of_basins"]), edges)


def _restored_boundary(saved: dict[str, Any], lattice: Lattice, space: StateSpace) -> Boundary:
    curve, limit = saved["curve"], saved["limit"]
    values = {name: np.array(saved["params"][name], float) for name in lattice.names}
    return Boundary(
        str(saved["kind"]),
        int(saved["period"]),
        values if curve else {name: float(value) for name, value in values.items()},
        None if curve is None else Curve(*curve_storage.restored(curve)),
        None if limit is None else Limit(space, int(limit[0]), float(limit[1])),
        np.array(saved["visible"], float).reshape(-1, 2),
    )
