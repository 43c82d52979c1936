"""What a file says of a map: the form of its state, its parameters and any text."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from continuation.maps.names import checked_names
from continuation.maps.parameters import Entry, Parameters
from continuation.maps.prepared import Map
from continuation.maps.signatures import Params
from continuation.maps.sources import source_in
from continuation.maps.states import StateSpace
from continuation.maps.trees import Leaf, Tree
from continuation.runtime.files import encoded

_ARRAY = [[[], False]]


def described(f: Map, fixed: Params) -> dict[str, Any]:
    """All but the first two keys are there only for text, names, angles, pytrees and entries."""
    space, trees, entries = f.space, f.parameters.trees, f.parameters.entries
    forms = {
        "state": not space.is_plain and {"outline": space.tree.outline, "shapes": space.shapes},
        "names": space.labels,
        "angles": space.has_angles and {"modulo": space.modulo, "origin": space.origin},
        "outlines": {name: tree.outline for name, tree in trees.items() if not tree.is_array},
        "entries": entries,
        **f.source,
    }
    always = {"shape": space.shape, "fixed": encoded(fixed)}
    return always | {key: form for key, form in forms.items() if form}


def restored(
    document: dict[str, Any], varied: Sequence[str] = ()
) -> tuple[Map, dict[str, np.ndarray]]:
    """A map that cannot be called, and the parameters that were fixed."""
    parameters, fixed = _parameters(document, varied)
    return Map(_space(document), parameters, source=source_in(document)), fixed


def _space(document: dict[str, Any]) -> StateSpace:
    form = document.get("state", {"outline": _ARRAY, "shapes": [document["shape"]]})
    shapes = tuple(tuple(map(int, shape)) for shape in form["shapes"])
    space = StateSpace.with_form(Tree.from_outline(form["outline"]), shapes)
    if "names" in document:
        space = space.named(checked_names(document["names"]), "it")
    if "angles" not in document:
        return space
    angles = {key: np.array(document["angles"][key], float) for key in ("modulo", "origin")}
    return space.with_angles(*(np.broadcast_to(v, space.size) for v in angles.values()))


def _parameters(
    document: dict[str, Any], varied: Sequence[str]
) -> tuple[Parameters, dict[str, np.ndarray]]:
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
    plain = [name for name in [*values, *varied] if name not in {*parts, *entries}]
    trees = {n: Tree.from_outline(o) for n, o in (dict.fromkeys(plain, _ARRAY) | outlines).items()}
    return Parameters(trees, entries), values


def _decoded(value: object) -> list[tuple[Any, np.ndarray]]:
    """Each array in nested dicts, with its path."""
    if not isinstance(value, dict):
        return [((), np.array(value, float))]
    return [((("key", key), *path), x) for key in value for path, x in _decoded(value[key])]
