"""The names that a model gives to the components of a state that is an array."""

import collections
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from continuation.runtime.text import suggest


def checked_names(names: Any) -> tuple[str, ...]:
    is_ordered = isinstance(names, Sequence | np.ndarray) and not isinstance(names, str)
    listed = list(names) if is_ordered else [names]
    if not listed or not all(isinstance(name, str) and name.strip() for name in listed):
        raise ValueError(
            f"names takes a name for each component, in order, such as ('prey', 'hunter'), not "
            f"{names!r}."
        )
    for name, count in collections.Counter(listed).items():
        if count > 1:
            raise ValueError(f"names has {name!r} twice. Give each component a name of its own.")
        if name.isdecimal():
            raise ValueError(f"names has {name!r}, which would be taken for a component's number.")
    return tuple(map(str, listed))


def in_order(names: Sequence[str], given: Mapping[str, Any], what: str) -> list[Any]:
    """The value that `given` has for each of `names`."""
    known = set(names)
    if others := [name for name in given if name not in known]:
        raise ValueError(
            f"{what} has {others[0]!r}, which is no component of the state."
            f"{suggest(others[0], names[:20])}"
        )
    if missing := [name for name in names if name not in given]:
        raise ValueError(f"{what} has no value for {', '.join(missing[:20])}. Give one for each.")
    if len({np.shape(value) for value in given.values()}) > 1:
        raise ValueError(f"{what} must have as many numbers for each component.")
    return [given[name] for name in names]
