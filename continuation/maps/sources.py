"""A model that was written as text, as a file holds it, and back. The text is parsed, never run."""

import dataclasses
import os
import pkgutil
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from continuation.maps.model import Model
from continuation.runtime.files import encoded

# The `text`, and any `changes`: the fields that were replaced since. Empty if there is no text.
Source: TypeAlias = Mapping[str, Any]

# The parser is in a layer above. As an entry point is, it is found by name when a file needs it.
_PARSER = "jaxmaps.equations:parse_map"
_DATA = (
    "valid_range",
    "extinct_below",
    "modulo",
    "start",
    "names",
    "ranges",
    "bounds",
    "pair_bounds",
)


def source_of(model: Model) -> Source:
    """Empty unless a text and some numbers say all that `model` is."""
    if (written := model._as_written) is None:
        return {}
    changes = {name: getattr(model, name) for name in model._replaced_fields() if name != "text"}
    if set(changes) - set(_DATA) or not _is_data(changes.get("start")):
        return {}
    return {"text": written["text"]} | ({"changes": encoded(changes)} if changes else {})


def source_in(document: Mapping[str, Any]) -> Source:
    return {key: document[key] for key in ("text", "changes") if key in document}


def model_from(source: Source, place: str | os.PathLike[str] = "the file") -> Model | None:
    """The model of a `source` that was read from `place`, or None if that is empty."""
    if not source:
        return None
    try:
        text, changes = source.get("text"), source.get("changes", {})
        if not isinstance(text, str) or not isinstance(changes, dict) or set(changes) - set(_DATA):
            raise ValueError("It is not laid out as jaxmaps writes it.")
        fields = {n: value if n == "names" else decoded(value) for n, value in changes.items()}
        return dataclasses.replace(pkgutil.resolve_name(_PARSER)(text), **fields)
    except (TypeError, ValueError) as error:
        raise ValueError(f"The text of the map in {place} is damaged. {error}") from error


def decoded(value: Any) -> Any:
    """JSON has lists for tuples, and a string for infinity."""
    if isinstance(value, dict):
        return {key: decoded(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return tuple(map(decoded, value))
    return float(value) if isinstance(value, str) else value


def _is_data(start: object) -> bool:
    """Whether it is None or known real numbers, and no function, pytree or traced value."""
    try:
        return start is None or np.asarray(start).dtype.kind in "iuf"
    except (TypeError, ValueError):
        return False
