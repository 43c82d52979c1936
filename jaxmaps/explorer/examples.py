"""The maps that the page offers. Their equations are in examples.toml."""

import functools
import tomllib
from pathlib import Path

import msgspec
from msgspec.structs import replace

from jaxmaps.explorer.view import Record, Search, View


class Example(Record, frozen=True):
    """A `key` that is the name of a built-in model has the same map."""

    key: str
    title: str
    group: str
    view: View


@functools.cache
def examples() -> list[Example]:
    text = Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")
    rotifers, *rest = msgspec.convert(tomllib.loads(text)["examples"], list[Example])
    # As far as the paper's figure goes. Longer periods would take several times as long.
    drawn = replace(rotifers.view, searches=(Search(rotifers.view.axes, max_period=3),))
    return [replace(rotifers, view=drawn), *rest]
