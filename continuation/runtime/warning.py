"""Warnings that point at the user's own line, however deep the call that raises them."""

import contextlib
import contextvars
import itertools
import os
import traceback
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

_PACKAGES = tuple(
    f"{Path(__file__).parents[2] / name}{os.sep}" for name in ("continuation", "jaxmaps")
)
_listener = contextvars.ContextVar[Callable[[str], object] | None]("listener", default=None)


@contextlib.contextmanager
def heard_by(listen: Callable[[str], object]) -> Iterator[None]:
    """This thread's warnings go to `listen`. `catch_warnings` would take every thread's."""
    token = _listener.set(listen)
    try:
        yield
    finally:
        _listener.reset(token)


def warn(message: str) -> None:
    if listen := _listener.get():
        listen(message)
        return
    frames = reversed(traceback.extract_stack())
    own = itertools.takewhile(lambda frame: frame.filename.startswith(_PACKAGES), frames)
    warnings.warn(message, RuntimeWarning, stacklevel=1 + len(list(own)))
