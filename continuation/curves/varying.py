"""Which parameters vary, and between what bounds: as `vary` says, or else as the model does."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

from continuation.maps.model import as_model
from continuation.maps.signatures import MapFunction, function_name, parameter_names, takes
from continuation.runtime.precision import is_traced
from continuation.runtime.text import suggest

Bounds: TypeAlias = Mapping[str, tuple[Any, Any]]
# Bounds by name. A name alone, or with None, has the model's range. None stands for all of those.
Vary: TypeAlias = Mapping[str, tuple[Any, Any] | None] | Sequence[str] | None

_COUNTS = {1: "one", 2: "two"}


def ranges_to_vary(
    f: MapFunction, vary: Vary, *counts: int, held: Collection[str] = ()
) -> dict[str, tuple[Any, Any]]:
    """The checked bounds of as many parameters as one of `counts`, none by default from `held`."""
    return checked_ranges(with_model_ranges(f, vary, *counts, held=held), *counts)


def with_model_ranges(f: MapFunction, vary: Any, *counts: int, held: Collection[str] = ()) -> Any:
    """`vary`, with the bounds that it leaves to the model. Those that it gives are not checked."""
    known = as_model(f).ranges
    if vary is None:
        vary = [name for name in known if name not in held]
        if not vary:
            raise ValueError(
                f"{function_name(f)} has no ranges of its own. Give vary the bounds of "
                f"{_in_words(counts)}, as in {_example(counts)}."
            )
        if len(vary) not in counts:
            raise ValueError(
                f"{function_name(f)} has ranges for {', '.join(vary)}, and this varies "
                f"{_in_words(counts)}. Say which in vary, with the bounds of any other."
            )
    names = [vary] if isinstance(vary, str) else vary
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        vary = dict.fromkeys(names)
    if not isinstance(vary, Mapping):
        return vary
    for name in (name for name, ends in vary.items() if ends is None and name not in known):
        if not takes(f, str(name)):
            choices = suggest(name, parameter_names(f))
            raise ValueError(f"{function_name(f)} has no parameter {name!r}.{choices}")
        raise ValueError(
            f"{function_name(f)} has no range for {name}, so vary must give the bounds, as in "
            f"{{{name!r}: (0.0, 1.0)}}."
        )
    return {name: known[name] if ends is None else ends for name, ends in vary.items()}


def checked_ranges(vary: Any, *counts: int) -> dict[str, tuple[Any, Any]]:
    if not isinstance(vary, Mapping) or len(vary) not in counts:
        raise ValueError(
            f"vary must give the bounds of {_in_words(counts)}, as in {_example(counts)}, not "
            f"{vary!r}."
        )
    ranges = {}
    for name, limits in vary.items():
        try:
            low, high = (limit if is_traced(limit) else float(limit) for limit in limits)
        except (TypeError, ValueError):
            raise ValueError(f"vary[{name!r}] must be (low, high), not {limits!r}.") from None
        if not (is_traced(low) or is_traced(high) or low < high):
            raise ValueError(
                f"The range of {name!r}, ({low:g}, {high:g}), is empty. Give (low, high) with low "
                "below high, since the whole range is covered both ways."
            )
        ranges[name] = (low, high)
    return ranges


def _in_words(counts: Sequence[int]) -> str:
    numbers = " or ".join(_COUNTS.get(count, str(count)) for count in counts)
    return f"{numbers} parameter{'' if max(counts) == 1 else 's'}"


def _example(counts: Sequence[int]) -> str:
    return "{'a': (0.0, 1.0)}" if max(counts) == 1 else "{'a': (0.0, 1.0), 'b': (-1.0, 1.0)}"
