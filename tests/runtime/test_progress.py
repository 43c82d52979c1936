"""Reports, stopping and bars, with no driver."""

import contextlib
import io
import sys
import threading
import time
import types
from concurrent.futures import CancelledError

import jax.numpy as jnp
import pytest

from continuation.runtime import progress
from continuation.runtime.devices import on_devices
from continuation.runtime.progress import Pace, Progress, checkpoint


class Enough(Exception):
    pass


def stop(report):
    raise Enough


@pytest.mark.parametrize(
    ("total", "amounts", "seen"),
    [
        (None, [], [0]),
        (5, [], [5]),
        (5, [2, 3], [2, 5]),
        (5, [2], [2, 5]),
        (5, [4, 4], [4, 5]),
        (None, [1, 1], [1, 2]),
    ],
)
def test_there_is_a_report_and_the_last_is_at_the_total(total, amounts, seen):
    reports = []
    with Progress("work", total, reports.append) as bar:
        for amount in amounts:
            bar.advance(amount)
    assert [(report.done, report.total) for report in reports] == [(done, total) for done in seen]


def test_a_partial_result_is_made_once_when_asked_for_and_in_float64():
    reports, made = [], []
    with Progress("work", 3, reports.append) as bar:
        bar.advance()
        bar.advance(1, lambda: made.append(1) or jnp.ones(1))
        assert bar.finished("all") == "all"
    assert not made and reports[0].partial is None and reports[2].partial == "all"
    assert reports[1].partial is reports[1].partial
    assert reports[1].partial.dtype == "float64" and made == [1]


def test_an_exception_passes_the_handlers_of_the_work_and_arrives_as_itself():
    error = ValueError("mine")

    def watch(report):
        raise error

    with pytest.raises(ValueError) as caught, Progress("work", 2, watch) as bar:
        with contextlib.suppress(Exception), Progress("inner", 1, True):
            bar.advance()
        pytest.fail("The work went on.")
    assert caught.value is error


def test_an_exception_from_the_last_report_arrives_too():
    with pytest.raises(Enough), Progress("work", 1, stop):
        pass


def test_an_inner_driver_does_its_share_and_gives_its_partial_result():
    reports = []
    with Progress("outer", 10, reports.append) as bar:
        bar.advance(2)
        with Progress("inner", 4, bar.part(6, str.upper)) as inner:
            inner.advance(1)
            inner.advance(1, lambda: "half")
    seen = dict.fromkeys((report.done, report.partial) for report in reports)
    assert list(seen) == [(2, None), (3.5, None), (5, "HALF"), (8, "HALF"), (10, "HALF")]
    with (
        pytest.raises(Enough),
        Progress("outer", 1, stop) as bar,
        Progress("inner", 1, bar.part(1)) as inner,
    ):
        inner.advance()


def test_reports_come_on_the_calling_thread_and_a_stop_ends_every_worker():
    before, threads, begun = set(threading.enumerate()), set(), threading.Event()

    def endless(_):
        begun.set()
        while True:
            bar.advance()
            checkpoint()
            time.sleep(0.001)

    def watch(report):
        threads.add(threading.current_thread())
        if begun.is_set():
            raise Enough

    with pytest.raises(Enough), Progress("work", None, watch) as bar:
        list(on_devices(endless, range(100)))
    assert threads == {threading.current_thread()}
    assert set(threading.enumerate()) <= before


def test_work_that_outlives_its_driver_is_cancelled():
    with Progress("work", 1, False) as bar:
        pass
    with pytest.raises(CancelledError):
        bar.advance()
    checkpoint()


def test_what_is_neither_a_switch_nor_a_function_is_refused():
    with pytest.raises(TypeError, match="True, False or a function"):
        Progress("work", 1, "yes")


@pytest.mark.parametrize("total", [2, None])
@pytest.mark.parametrize(
    ("place", "option", "is_shown"),
    [
        ("terminal", True, True),
        ("notebook", True, True),
        ("pipe", True, False),
        ("piped IPython", True, False),
        ("terminal", False, False),
        ("terminal", repr, False),
    ],
)
def test_where_a_bar_appears(monkeypatch, total, place, option, is_shown):
    stream = io.StringIO()
    stream.isatty = lambda: place == "terminal"
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    shell = {"notebook": types.SimpleNamespace(kernel=1), "piped IPython": object()}.get(place)
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    with Progress("outer", total, option) as bar, Progress("inner", 1, True) as inner:
        inner.advance()
        bar.advance()
    assert ("outer" in stream.getvalue()) == bool(stream.getvalue()) == is_shown
    assert "inner" not in stream.getvalue()


def test_a_call_is_given_less_work_after_a_slow_one(monkeypatch):
    pace, clock = Pace(), iter([0, 1, 1, 5])
    monkeypatch.setattr(progress, "time", types.SimpleNamespace(perf_counter=clock.__next__))
    units = [pace.units]
    for _ in range(2):
        with pace.timing(100):
            pass
        units.append(pace.units)
    assert units[0] == 0 and units[1] == 4 * units[2] > 0
