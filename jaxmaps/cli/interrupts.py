"""Leaving at once after Ctrl-C, when the process is ours to end."""

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator

from jaxmaps.cli.errors import INTERRUPTED

# A supervisor may send one interrupt twice: to the process, and to its group.
_SAME_INTERRUPT_SECONDS = 0.5


@contextlib.contextmanager
def leaving_on_interrupt() -> Iterator[None]:
    """Let the block clean up after an interrupt, then end the process. A second ends it sooner.

    Python's own shutdown would wait for threads that are still compiling, or abort under them.
    """
    ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    first: float | None = None

    def interrupt(*_: object) -> None:
        nonlocal first
        if first is None:
            first = time.monotonic()
            raise KeyboardInterrupt
        if time.monotonic() - first > _SAME_INTERRUPT_SECONDS:
            os._exit(INTERRUPTED)

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        if first is not None:
            with contextlib.suppress(OSError, AttributeError):
                sys.stdout.flush()
            os._exit(INTERRUPTED)
        signal.signal(signal.SIGINT, signal.default_int_handler)
