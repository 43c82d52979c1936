"""The page rewords the library's advice by phrases, which must go on being the library's."""

import ast
import functools
from pathlib import Path

import pytest

from jaxmaps.explorer import wording

ROOT = Path(__file__).parents[2]


@functools.cache
def library_texts():
    packages = ("jaxmaps/dynamics", "jaxmaps/attractors", "jaxmaps/portraits", "continuation")
    files = [file for package in packages for file in (ROOT / package).rglob("*.py")]
    nodes = (node for file in files for node in ast.walk(ast.parse(file.read_bytes())))
    return [node.value for node in nodes if isinstance(getattr(node, "value", None), str)]


def test_every_phrase_is_still_said():
    texts = library_texts()
    assert [one for one in wording._PHRASES if not any(one in text for text in texts)] == []


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Some were found once. Raise max_starts or shrink the box.", "Some were found once."),
        ("a period above max_period begins or ends", "a period above 8 begins or ends"),
        ("Raise transient to several times that.", "Raise Steps to several times that."),
    ],
)
def test_no_argument_of_python_is_named(text, expected):
    assert wording.plain(text, 8) == expected
