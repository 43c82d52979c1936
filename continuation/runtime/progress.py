"""A progress bar that appears only once work has gone on for a while."""

import contextlib
import threading
from concurrent.futures import CancelledError

from tqdm.auto import tqdm

_QUIET_SECONDS = 5.0
_LAYOUT = "{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


class Progress(contextlib.AbstractContextManager["Progress"]):
    """A bar that any thread may report to. Once it is closed, reporting stops that thread."""

    def __init__(self, label: str, total: int, visible: bool) -> None:
        self._bar = tqdm(
            desc=label,
            total=total,
            delay=_QUIET_SECONDS,
            disable=not visible,
            leave=False,
            bar_format=_LAYOUT,
        )
        self._lock = threading.Lock()
        self._closed = False

    def report(self, done: float) -> None:
        with self._lock:
            if self._closed:
                raise CancelledError
            self._bar.update(done)

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._closed = True
            self._bar.close()
