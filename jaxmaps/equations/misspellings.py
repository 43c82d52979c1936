"""Names with no value that are likelier to be slips than parameters."""

import re
from collections.abc import Collection, Mapping

from jaxmaps.equations.errors import Place, closest
from jaxmaps.equations.operations import CALLED

# Comparing every pair of names would take too long in a large text.
_MOST_COMPARED = 50


def check_spelling(
    required: Mapping[str, Place], known: Collection[str], unused: Mapping[str, Place]
) -> None:
    """`required` have no value, and `unused` have one that no formula uses."""
    for name, place in required.items():
        if factors := _run_together(name, known):
            raise place.error(
                f"{name} has no value, and may be a product. Write {' '.join(factors)}, or give "
                f"{name} a value or a range."
            )
    spare = list(unused)[:_MOST_COMPARED]
    for name, place in list(required.items())[:_MOST_COMPARED]:
        if other := closest(name, spare):
            raise place.error(
                f"{name} has no value, and {other}, on line {unused[other].line}, is never used. "
                "Spell them alike."
            )


def _run_together(name: str, known: Collection[str]) -> list[str] | None:
    """`name` as two or more known ones, each of which may have an index, as in rx or abx_n."""
    splits: dict[int, list[str]] = {0: []}
    for end in range(1, len(name) + 1):
        for start in [start for start in splits if start < end]:
            piece = name[start:end]
            stem = re.sub("_[nt]$", "", piece)
            # Too many names end in t, such as dt, for that to suggest a product.
            is_value = (stem in known and stem != "t") or stem == "pi"
            if is_value or (piece in CALLED and end < len(name)):
                splits.setdefault(end, [*splits[start], piece])
    factors = splits.get(len(name), [])
    return factors if len(factors) > 1 else None
