"""Calling the library, and telling an honest refusal from a crash."""

import functools
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import jax.numpy as jnp

import continuation as ct
import jaxmaps as jm
from zoo.entry import Entry
from zoo.report import Report

Answer = TypeVar("Answer")

_LIBRARY = [Path(package.__path__[0]) for package in (jm, ct)]
# A warning about one place on a curve does not excuse what is said of the rest.
_LOCAL = ("Incomplete at", "<Event")


def stepwise(entry: Entry) -> Any:
    """The map as a user gives it to the library."""
    f = functools.partial(entry.function, jnp)
    return f if entry.modulo is None else jm.Model(f, modulo=entry.modulo)


def autonomous(entry: Entry) -> Any:
    return jm.stroboscopic(stepwise(entry), entry.forcing) if entry.forcing else stepwise(entry)


def ask(name: str, call: Callable[[], Answer], judge: Callable[[Answer], Report]) -> Report:
    """Judge what a call returns. If it warned of its answer, a wrong one is no fault."""
    report = Report()
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            answer = call()
    except Exception as error:
        words = f"{name}: {type(error).__name__}: {error}"
        if _is_deliberate(error):
            report.admitted.append(words)
        else:
            report.claim(False, words)
        return report
    said = [str(one.message) for one in caught if _is_the_librarys(one)]
    report = judge(answer)
    if any(not any(mark in words for mark in _LOCAL) for words in said):
        report = report.excused()
    report.admitted = [f"{name}: {words}" for words in (*dict.fromkeys(said), *report.admitted)]
    report.faults = [f"{name}: {words}" for words in report.faults]
    return report


def _is_deliberate(error: Exception) -> bool:
    """Whether the library raised it on purpose, rather than NumPy, JAX or a slip."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    is_ours = any(Path(last.filename).is_relative_to(folder) for folder in _LIBRARY)
    return isinstance(error, ct.ConvergenceError) or (
        is_ours and (last.line or "").startswith("raise ")
    )


def _is_the_librarys(warning: warnings.WarningMessage) -> bool:
    is_numpys = "encountered in" in str(warning.message) or "slice" in str(warning.message)
    return issubclass(warning.category, RuntimeWarning | UserWarning) and not is_numpys
