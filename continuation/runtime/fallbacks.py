"""Carrying on, but never in silence, when JAX or XLA no longer allows something."""

import functools
import logging
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

LOG = logging.getLogger("continuation.fallbacks")
SLOWER = "The work may be slower, and the answer is the same."


def log_fallback(name: str, error: Exception, effect: str = SLOWER) -> None:
    """Say that `name` failed, and with what `effect`. At level DEBUG, show the traceback too."""
    cause = f"{type(error).__name__}: {error}".splitlines()[0]
    details = error if LOG.isEnabledFor(logging.DEBUG) else None
    LOG.warning("%s failed (%s). %s", name, cause, effect, exc_info=details)


def or_else(
    fallback: Callable[..., Any], effect: str = SLOWER
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """If the decorated function fails, log that and call `fallback` with the same arguments.

    `fallback` gives the same answer by other means, or else says "unknown". It never guesses.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        @functools.wraps(function)
        def guarded(*args: P.args, **kwargs: P.kwargs) -> R:
            try:
                return function(*args, **kwargs)
            except Exception as error:  # A change in JAX can show as any error.
                # A fault of the user's is raised again here, and so is not logged.
                result = fallback(*args, **kwargs)
                log_fallback(function.__name__, error, effect)
                return result

        return guarded

    return decorate
