"""Watching and stopping long work: a bar for people, or a function that gets reports."""

import contextlib
import contextvars
import dataclasses
import functools
import math
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from types import SimpleNamespace
from typing import Any, TypeAlias, TypeVar

import jax
import numpy as np
from tqdm.auto import tqdm

Result = TypeVar("Result")

# Shorter work than this shows no bar.
_QUIET_SECONDS = 5.0
# How long a watching function goes without a report, where the work passes checkpoints.
REPORT_SECONDS = 0.05
# A running program cannot be interrupted, so each call is given about this much work.
_SECONDS_A_CALL = 0.08
_LAYOUT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
_LAYOUT_WITHOUT_TOTAL = "{desc} {n:.0f} so far, {elapsed}"


@dataclasses.dataclass(frozen=True, eq=False)
class Report:
    """What a function given as `progress=` is told.

    Attributes:
        label: What is being computed.
        done: How much is finished. It never falls.
        total: What `done` will reach, or None where that is not known beforehand.
    """

    label: str
    done: float
    total: float | None
    _partial: Callable[[], Any] | None = dataclasses.field(repr=False)

    @functools.cached_property
    def partial(self) -> Any:
        """The result so far, or None. It is put together only when asked for."""
        # That may be after the driver has returned, so its settings are made again.
        with jax.enable_x64(True), np.errstate(all="ignore"):
            return None if self._partial is None else self._partial()


ProgressOption: TypeAlias = bool | Callable[[Report], object]


class _Stopped(BaseException):
    """Carries the work out past handlers that would take a watcher's error for a solver's."""


_current: contextvars.ContextVar["Progress | None"] = contextvars.ContextVar(
    "progress", default=None
)


class Progress(contextlib.AbstractContextManager["Progress"]):
    """One driver's work, which any thread may advance. Once it is over, advancing stops a thread.

    Only the thread that made it reports, so a watching function may draw, and needs no lock. An
    exception from that function leaves the `with` block as itself. A driver called by another
    shows no bar of its own, and its advances are checkpoints of the outer one.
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
        self._owner = threading.get_ident()
        self._lock = threading.Lock()
        self._closed = False
        self._error: BaseException | None = None
        self._reported: float | None = None
        self._started = self._last_report = time.monotonic()

    def __enter__(self) -> "Progress":
        self._token = _current.set(self)
        return self

    @property
    def done(self) -> float:
        return self._done

    def advance(self, amount: float = 1, partial: Callable[[], Any] | None = None) -> None:
        """Counts finished work. `partial` makes the result so far, and may be called much later."""
        with self._lock:
            self._done += amount
            if self._total is not None:
                self._done = min(self._done, self._total)
            self._partial = partial or self._partial
        self.checkpoint(0)

    def checkpoint(self, interval: float = REPORT_SECONDS) -> None:
        """Lets the work be stopped here, and reports if `interval` has passed without a report."""
        if self._error is not None:
            raise _Stopped
        if self._closed:
            raise CancelledError
        is_due = time.monotonic() - self._last_report >= interval
        if is_due and threading.get_ident() == self._owner:
            self._report()
        if self._outer is not None:
            self._outer.checkpoint()

    def part(self, amount: float, result: Callable[[Any], Any] | None = None) -> ProgressOption:
        """The `progress=` for a driver that does `amount` of this work, and that knows its total.

        `result` turns that driver's partial result into this one's.
        """
        begun = self._done

        def watch(inner: Report) -> None:
            def partial() -> Any:
                return None if result is None or inner.partial is None else result(inner.partial)

            share = inner.done / inner.total if inner.total else 0
            self.advance(max(begun + amount * share - self._done, 0), partial if result else None)

        return watch

    def finished(self, result: Result) -> Result:
        """Reports that all is done, with `result` as the last partial one."""
        self._done = self._total or self._done
        self.advance(0, lambda: result)
        return result

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        _current.reset(self._token)
        # Work may end early, as when a search finds its answer.
        self._done = self._total or self._done
        if kind is None and self._error is None and self._reported != self._done:
            with contextlib.suppress(_Stopped):
                self._report()
        self._closed = True
        if self._bar is not None:
            self._bar.close()
        if self._error is not None:
            raise self._error from self._error.__cause__

    def _report(self) -> None:
        self._reported = self._done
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


def worker_threads(count: int) -> ThreadPoolExecutor:
    """A pool whose threads stop at a `checkpoint` once this thread's driver has."""
    return ThreadPoolExecutor(count, initializer=_current.set, initargs=(_current.get(),))


def is_stopped() -> bool:
    """Whether a watching function has raised, so that every worker ends at its next checkpoint."""
    work = _current.get()
    while work is not None and work._error is None:
        work = work._outer
    return work is not None


class Pace:
    """How much work to give each call of one program, by how long the last one took.

    Timing varies, so the result must not depend on how the work is divided.
    """

    def __init__(self) -> None:
        self._seconds_a_unit = math.inf

    @property
    def units(self) -> float:
        """Nothing, until a call has been timed."""
        return _SECONDS_A_CALL / self._seconds_a_unit

    @contextlib.contextmanager
    def timing(self, units: float) -> Iterator[SimpleNamespace]:
        """For a call of so many `units`, which it lowers if it ends early. A checkpoint follows."""
        began, call = time.perf_counter(), SimpleNamespace(units=units)
        yield call
        self._seconds_a_unit = max(time.perf_counter() - began, 1e-6) / call.units
        checkpoint()


def pace_of(*program: Hashable) -> Pace:
    # It is kept by its hash, so as to hold on to no map.
    return _pace(hash(program))


@functools.lru_cache(maxsize=256)
def _pace(key: int) -> Pace:
    return Pace()


def _someone_is_looking() -> bool:
    """Whether standard error is a terminal or a notebook, and not a log."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return sys.stderr is not None and sys.stderr.isatty()
