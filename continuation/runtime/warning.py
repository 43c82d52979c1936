"""Warnings that point at the user's own line, however deep the call that raises them."""

import itertools
import os
import traceback
import warnings
from pathlib import Path

_PACKAGES = tuple(
    f"{Path(__file__).parents[2] / name}{os.sep}" for name in ("continuation", "jaxmaps")
)


def warn(message: str) -> None:
    frames = reversed(traceback.extract_stack())
    own = itertools.takewhile(lambda frame: frame.filename.startswith(_PACKAGES), frames)
    warnings.warn(message, RuntimeWarning, stacklevel=1 + len(list(own)))
