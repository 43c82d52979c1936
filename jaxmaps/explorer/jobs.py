"""One request while it is being answered."""

import threading
import time
from collections.abc import Callable

from continuation import Report

_SECONDS_BETWEEN_REPORTS = 0.2


class Cancelled(BaseException):
    """No `Exception`, so that a task which handles the library's errors cannot swallow it."""


class Job:
    """What a task has of the page. Once it is cancelled, each method raises to end the task.

    Args:
        reply: Sends one message to the page, from any thread.
        give_way: Waits a little if more urgent work is running.
    """

    def __init__(
        self, reply: Callable[[dict], None], give_way: Callable[[], object] = lambda: None
    ) -> None:
        self._reply, self._give_way = reply, give_way
        self._cancelled = threading.Event()
        self._reported = time.monotonic()

    def cancel(self) -> None:
        self._cancelled.set()

    def checkpoint(self) -> None:
        if not self._cancelled.is_set():
            self._give_way()
        if self._cancelled.is_set():
            raise Cancelled

    def send(self, part: object) -> None:
        """A part of the answer."""
        if self._cancelled.is_set():
            raise Cancelled
        self._reply({"part": part})

    def warn(self, message: str) -> None:
        self._reply({"warning": message})

    def watch(self, report: Report) -> None:
        """The `progress=` of every driver."""
        self.checkpoint()
        if time.monotonic() - self._reported >= _SECONDS_BETWEEN_REPORTS:
            self._reported = time.monotonic()
            # A driver may go on after all that it counts is done, for nobody knows how long.
            done, total = report.done, report.total
            share = done / total if total and done < total else None
            self._reply({"progress": {"label": report.label, "share": share}})
