"""The library's messages, with the page's controls in place of its arguments."""

import contextlib
import re
from collections.abc import Iterator

from continuation import ConvergenceError
from jaxmaps.reading import DataError

NOISES = {"process_sd": "population noise", "observation_sd": "counting noise"}
_SETTINGS = {
    ("noise", "process"): "noise “in the population”",
    ("noise", "observation"): "noise “in the counting”",
    ("noise", "both"): "noise “in both”",
    ("counts", "poisson"): "the error “Poisson”",
    ("scale", "raw"): "the error “normal”",
    ("covariance", "diagonal"): "each component a noise level of its own",
    ("zeros", "missing"): "the error “log-normal”, which leaves zeros out,",
}
_ARGUMENT = re.compile(r'\b(noise|counts|covariance)="(\w+)"')
_PHRASES = {
    ' or "both"': " or “in both”",
    "extinct_below.": "“Extinct below”.",
    "extinct_below must": "The threshold must",
    "give process_sd a value or a prior": "the intervals need a prior, which this page cannot give",
    "try bounds, another guess": "try holding a parameter, other values on the sliders",
    "observe needs": "An index needs",
    "observe is one": "the index is one",
    "observe cannot": "the index cannot",
    "Give it a guess, or fix it": "Make it a parameter of the map",
    "another guess": "other values on the sliders",
    "Give a guess with which": "Move the sliders to values with which",
    "Leave one free, or use log_likelihood": "Let at least one be fitted",
    "Give observation_sd a value or a prior, give standard_errors, or leave out": "Leave out",
    " Raise resolution.": "",
    **NOISES,
}


def plain(text: str) -> str:
    text = _ARGUMENT.sub(lambda found: _spelt(found[1], found[2]), text)
    for phrase, replacement in _PHRASES.items():
        text = text.replace(phrase, replacement)
    text = re.sub(r"(^|\. )x0\b", r"\1The first state", text)
    return re.sub(r"(?<=[a-z] )x0\b", "the first state", text)


def explained(error: Exception) -> str:
    return plain(error.explain(_spelt) if isinstance(error, DataError) else str(error))


@contextlib.contextmanager
def in_plain_words() -> Iterator[None]:
    try:
        yield
    except (ValueError, ConvergenceError) as error:
        # A mistake in a formula must not be marked in the equations, as its own class would be.
        raise ValueError(explained(error)) from None


def _spelt(name: str, value: object) -> str:
    return _SETTINGS.get((name, str(value)), f"a choice of {name.replace('_', ' ')}")
