"""A kind of curve, put together from parts, and the table of those that are known by name."""

import dataclasses
from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

from continuation.orbits.equations import Equations
from continuation.orbits.events import Events
from continuation.orbits.starts import Start
from continuation.runtime.text import suggest


class Option(NamedTuple):
    """An argument that a kind needs, and that others do not take.

    With a `check`, which turns its name and value into a number or a word, it is among the system's
    `constants`, and is saved. One that `is_function` becomes the system's `condition`. One with
    a `default` need not be given.
    """

    name: str
    check: Callable[[str, Any], Hashable] | None = None
    is_function: bool = False
    default: Hashable = None


# These two lay out the orbit: it takes so many steps to reach a cycle, near the `target`.
STEPS, TARGET = Option("steps"), Option("target")


@dataclasses.dataclass(frozen=True, eq=False)
class Kind:
    """What holds on a curve, what is looked for along it, how it starts, and what leaves it.

    Attributes:
        title, detail: For a heading. The second may have fields for the system's attributes.
        departures: For each event, what gives the first points of the curves that leave it.
        varies: How many parameters vary along it.
        has_stability: Whether it means anything to call one of its points stable.
    """

    name: str
    title: str
    equations: Equations
    events: Events
    start: Start = dataclasses.field(default_factory=Start)
    options: tuple[Option, ...] = ()
    departures: Mapping[str, Callable[..., Any]] = dataclasses.field(default_factory=dict)
    varies: int = 2
    has_stability: bool = True
    detail: str = "of period {period}"

    @property
    def function_option(self) -> str | None:
        return next((option.name for option in self.options if option.is_function), None)

    def constants(self, given: Mapping[str, Any]) -> tuple[tuple[str, Hashable], ...]:
        return tuple(
            (name, check(name, given.get(name, default)))
            for name, check, _, default in self.options
            if check is not None
        )

    def __reduce__(self) -> tuple[Callable[[str], "Kind"], tuple[str]]:
        return kind_named, (self.name,)


KINDS: dict[str, Kind] = {}


def registered(kind: Kind) -> Kind:
    """`kind`, which kernels, families and saved files now know by its name."""
    KINDS[kind.name] = kind
    return kind


def kind_named(name: str) -> Kind:
    if name not in KINDS:
        raise ValueError(f"There is no kind {name!r}.{suggest(name, KINDS)}")
    return KINDS[name]
