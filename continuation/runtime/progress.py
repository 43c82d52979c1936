"""Watching and stopping long work: a bar for people, or a function that gets reports."""

import contextlib
import contextvars
import functools
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, TypeAlias

import numpy as np
from tqdm.auto import tqdm

# Shorter work than this shows no bar.
_QUIET_SECONDS = 5.0
# How long a watching function goes without a report, where the work passes checkpoints.
_REPORT_SECONDS = 0.05
_LAYOUT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
_LAYOUT_WITHOUT_TOTAL = "{desc} {n:.0f} so far, {elapsed}"


class Report:
    """What a function given as `progress=` is told.

    Attributes:
        label: What is being computed.
        done: How much is finished. It never falls.
        total: What `done` will reach, or None where that is not known beforehand.
    """

    def __init__(
        self, label: str, done: float, total: float | None, partial: Callable[[], Any] | None
    ) -> None:
        self.label = label
        self.done = done
        self.total = total
        self._partial = partial

    @functools.cached_property
    def partial(self) -> Any:
        """The result so far, or None. It is put together only when asked for."""
        return None if self._partial is None else self._partial()

    def __repr__(self) -> str:
        return f"Report({self.label!r}, done={self.done}, total={self.total})"


ProgressOption: TypeAlias = bool | Callable[[Report], object]


class _Stopped(BaseException):
    """Carries the work out past handlers that would take a watcher's error for a solver's."""


_current: contextvars.ContextVar["Progress | None"] = contextvars.ContextVar(
    "progress", default=None
)


class Progress(contextlib.AbstractContextManager["Progress"]):
    """One driver's work, which any thread may advance. Once it is over, advancing stops a thread.

    A driver called by another shows no bar of its own, and its advances are checkpoints of the
    outer one. An exception from a watching function leaves the `with` block as itself.
    """

    def __init__(self, label: str, total: float | None, progress: ProgressOption) -> None:
        if not callable(progress) and not isinstance(progress, int | np.bool_ | None):
            raise TypeError(
                f"progress must be True, False or a function that takes a report, not {progress!r}."
            )
        self._label = label
        self._total = total
        self._done: float = 0
        self._partial: Callable[[], Any] | None = None
        self._watch = progress if callable(progress) else None
        self._outer = _current.get()
        self._wants_bar = self._watch is None and bool(progress) and self._outer is None
        self._bar: tqdm | None = None
        self._lock = threading.RLock()
        self._closed = False
        self._error: BaseException | None = None
        self._reported = False
        self._started = self._last_report = time.monotonic()

    def __enter__(self) -> "Progress":
        self._token = _current.set(self)
        return self

    def advance(self, amount: float = 1, partial: Callable[[], Any] | None = None) -> None:
        """Counts finished work. `partial` makes the result so far, and may be called much later."""
        with self._lock:
            self._done += amount
            self._partial = partial or self._partial
            self._report()
        if self._outer is not None:
            self._outer.checkpoint()

    def checkpoint(self) -> None:
        """Lets the work be stopped here, though no more of it is finished."""
        with self._lock:
            is_due = time.monotonic() - self._last_report >= _REPORT_SECONDS
            if is_due or self._closed or self._error is not None:
                self._report()
        if self._outer is not None:
            self._outer.checkpoint()

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        _current.reset(self._token)
        with self._lock:
            if kind is None and not self._reported:
                with contextlib.suppress(_Stopped):
                    self._report()
            self._closed = True
            if self._bar is not None:
                self._bar.close()
        if self._error is not None:
            raise self._error from self._error.__cause__

    def _report(self) -> None:
        if self._error is not None:
            raise _Stopped
        if self._closed:
            raise CancelledError
        self._reported = True
        if self._watch is not None:
            self._tell(self._watch)
        elif self._wants_bar and time.monotonic() - self._started >= _QUIET_SECONDS:
            self._draw()
        self._last_report = time.monotonic()

    def _tell(self, watch: Callable[[Report], object]) -> None:
        # A driver that the function calls is no part of this work.
        token = _current.set(None)
        try:
            watch(Report(self._label, self._done, self._total, self._partial))
        except BaseException as error:
            self._error = error
            raise _Stopped from None
        finally:
            _current.reset(token)

    def _draw(self) -> None:
        if self._bar is None:
            self._bar = tqdm(
                desc=self._label,
                total=self._total,
                initial=self._done,
                disable=not _someone_is_looking(),
                leave=False,
                miniters=0,
                bar_format=_LAYOUT_WITHOUT_TOTAL if self._total is None else _LAYOUT,
            )
        self._bar.update(self._done - self._bar.n)


def checkpoint() -> None:
    """Lets the driver that runs in this thread be stopped. Loops on the host call it often."""
    work = _current.get()
    if work is not None:
        work.checkpoint()


def _someone_is_looking() -> bool:
    """Whether standard error is a terminal or a notebook, and not a log."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return sys.stderr is not None and sys.stderr.isatty()
