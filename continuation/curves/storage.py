"""A curve as a JSON file. It holds numbers and names, and nothing that is run on loading."""

import json
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from continuation.core.files import Format, replacing
from continuation.core.maps import Map
from continuation.core.parameters import Entry, Parameters
from continuation.core.states import StateSpace
from continuation.core.status import Status
from continuation.core.trees import Leaf, Tree
from continuation.engine.defining_system import Settings
from continuation.engine.locating import ENDING
from continuation.engine.solutions import (
    Solutions,
    SolvedCurve,
    SpecialPoints,
)
from continuation.kinds import KINDS
from continuation.orbits.conditions import Condition
from continuation.orbits.kind import Kind

FORMAT = Format("curve", version=1)


def write(
    file: str | os.PathLike[str], system: Kind, settings: Settings, curve: SolvedCurve
) -> None:
    special = curve.special
    turning = [system.names[test] if test < system.rates else None for test in special.test]
    kept = [*_ARRAYS, *_NUMBERS, *["symmetry"] * (settings.symmetry is not None)]
    document = {
        **FORMAT.stamp,
        "kind": system.name,
        "period": system.period,
        "steps": system.lead,
        "shape": system.shape,
        "varied": system.names,
        "user_events": [event.name for event in system.events],
        "ends": [Status(end).name for end in curve.ends],
        "fixed": _encoded(settings.params),
        **_forms(system.f),
        "settings": _encoded({key: getattr(settings, key) for key in kept}),
        "points": _encoded(_columns(system, curve.solutions)),
        "events": {
            "kind": [system.event_names[code] for code in special.code],
            "turning": turning,
            **_encoded(_columns(system, special.solutions)),
            **_encoded({key: getattr(special, key) for key in _EVENT_COLUMNS}),
        },
    }
    with replacing(file) as scratch:
        scratch.write_text(json.dumps(document, allow_nan=False) + "\n", encoding="utf-8")


def read(file: str | os.PathLike[str]) -> tuple[Kind, Settings, SolvedCurve]:
    """The saved curve, without any of its functions."""
    document = FORMAT.read_json(file)
    try:
        return _parsed(document)
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, OverflowError) as error:
        raise ValueError(f"{file} is a damaged curve file: {error!r}") from error


def missing_functions(system: Kind) -> list[str]:
    """The arguments of `load_curve` that a loaded curve needs, if any of them is still lacking."""
    events = ", ".join(f"{event.name!r}: ..." for event in system.events)
    needed = [
        "f",
        *[f"events={{{events}}}"] * bool(events),
        *["condition=..."] * bool(system.condition),
    ]
    return needed if system.f.recording is None else []


_EVENT_COLUMNS = ("position", "multiplier", "coefficient", "converged")
_ARRAYS = ("low", "high", "floor", "ceiling", "typical")
_NUMBERS = ("max_step", "tolerance", "rate")
_ARRAY = [[[], False]]


def _parsed(document: dict[str, Any]) -> tuple[Kind, Settings, SolvedCurve]:
    parameters, fixed = _parameters(document)
    system = KINDS[document["kind"]](
        Map(_space(document), parameters),
        int(document["period"]),
        tuple(map(str, document["varied"])),
        int(document["steps"]),
        tuple(Condition(str(name)) for name in document["user_events"]),
        Condition("condition") if "condition" in KINDS[document["kind"]].options else None,
    )
    size = system.states + system.rates + system.extras
    # The first release wrote neither of these two.
    saved = {"typical": document["settings"]["floor"], "rate": 1} | document["settings"]
    arrays: dict[str, Any] = {key: np.array(saved[key], float).reshape(size) for key in _ARRAYS}
    numbers: dict[str, Any] = {key: np.array(saved[key], float).reshape(())[()] for key in _NUMBERS}
    events = document["events"]
    count = len(events["kind"])
    tests = [ENDING if name is None else system.names.index(name) for name in events["turning"]]
    columns = (
        _solutions(system, events, count, size),
        np.array(events["position"], float).reshape(count),
        np.array([system.event_names.index(kind) for kind in events["kind"]], np.int32),
        np.array(tests, np.int32).reshape(count),
        _complex(events["multiplier"]).reshape(count),
        np.array(events["coefficient"], float).reshape(count),
        np.array(events["converged"], bool).reshape(count),
    )
    points = document["points"]
    solutions = _solutions(system, points, len(points["stable"]), size)
    ends = np.array([Status[name] for name in document["ends"]], np.int32).reshape(2)
    curve = SolvedCurve._make([solutions, SpecialPoints._make(columns), ends])
    if "symmetry" in saved:
        arrays["symmetry"] = np.array(saved["symmetry"], float).reshape(size, size)
    return system, Settings(fixed, **arrays | numbers), curve


def _forms(f: Map) -> dict[str, Any]:
    """The keys that only angles, pytrees and entries need."""
    space, trees, entries = f.space, f.parameters.trees, f.parameters.entries
    forms = {
        "state": not space.is_plain and {"outline": space.tree.outline, "shapes": space.shapes},
        "angles": space.has_angles and {"modulo": space.modulo, "origin": space.origin},
        "outlines": {name: tree.outline for name, tree in trees.items() if not tree.is_array},
        "entries": entries,
    }
    return {key: form for key, form in forms.items() if form}


def _space(document: dict[str, Any]) -> StateSpace:
    form = document.get("state", {"outline": _ARRAY, "shapes": [document["shape"]]})
    shapes = tuple(tuple(map(int, shape)) for shape in form["shapes"])
    space = StateSpace.with_form(Tree.from_outline(form["outline"]), shapes)
    if "angles" not in document:
        return space
    angles = {key: np.array(document["angles"][key], float) for key in ("modulo", "origin")}
    return space.with_angles(*(np.broadcast_to(v, space.size) for v in angles.values()))


def _parameters(document: dict[str, Any]) -> tuple[Parameters, dict[str, np.ndarray]]:
    listed = document.get("entries", {}).items()
    entries = {name: Entry(str(leaf), tuple(map(int, place))) for name, (leaf, place) in listed}
    outlines = dict(document.get("outlines", {}))
    values: dict[str, np.ndarray] = {}
    for name, value in document["fixed"].items():
        # The first release nested the parameters that are dicts.
        leaves = dict(_decoded(value))
        if () not in leaves:
            outlines[name] = [[path, False] for path in leaves]
        values |= {name + Leaf(path, False, 0).names[0]: leaf for path, leaf in leaves.items()}
    parts = {name + part for name in outlines for part in Tree.from_outline(outlines[name]).names}
    plain = [name for name in [*values, *document["varied"]] if name not in {*parts, *entries}]
    trees = {n: Tree.from_outline(o) for n, o in (dict.fromkeys(plain, _ARRAY) | outlines).items()}
    return Parameters(trees, entries), values


def _columns(system: Kind, solutions: Solutions) -> dict[str, Any]:
    keys = "unknowns", "tangents", "multipliers", "stable"
    return dict(zip(keys, _converted(system, solutions), strict=True))


def _solutions(system: Kind, columns: dict[str, Any], count: int, size: int) -> Solutions:
    saved = [
        np.array(columns["unknowns"], float).reshape(count, size),
        np.array(columns["tangents"], float).reshape(count, size),
        _complex(columns["multipliers"]).reshape(count, system.dimension),
        np.array(columns["stable"], bool).reshape(count),
    ]
    return _converted(system, Solutions._make(saved))


def _converted(system: Kind, solutions: Solutions) -> Solutions:
    u, tangent = system.as_saved(*solutions[:2])
    return solutions._replace(u=u, tangent=tangent)


def _encoded(value: Any) -> Any:
    """Nested lists, with a complex number as a pair, and "nan" and "inf" as strings."""
    if isinstance(value, Mapping):
        return {key: _encoded(entry) for key, entry in value.items()}
    array = np.asarray(value)
    if np.iscomplexobj(array):
        array = np.stack([array.real, array.imag], axis=-1)
    listed = array.astype(object)
    listed[~np.isfinite(array)] = array[~np.isfinite(array)].astype(str)
    return listed.tolist()


def _decoded(value: Any) -> list[tuple[Any, np.ndarray]]:
    """Each array in nested dicts, with its path."""
    if not isinstance(value, dict):
        return [((), np.array(value, float))]
    return [((("key", key), *path), x) for key in value for path, x in _decoded(value[key])]


def _complex(pairs: Any) -> np.ndarray:
    return np.array(pairs, float).reshape(-1, 2).view(complex)
