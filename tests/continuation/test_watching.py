"""A function given as `progress=` sees curves grow, and can stop them."""

import threading

import numpy as np
import pytest

import continuation as ct
from continuation import Status
from continuation.engine import execution


def harvested(x, r, h):
    return r * x * (1 - x) - h


def delayed(x, r, e):
    return [r * x[0] * (1 - x[1]) + e, x[0]]


def quintic(x, a, b):
    return (a - 1) * x + b * x**3 + x**5


ALONG = harvested, 0.5, {"r": 2, "h": 0}
RANGE, PLANE = {"r": (1.5, 3.56)}, {"r": (2, 5), "h": (0, 1)}
SMALL = {"a": (-0.1, 0.1), "b": (-0.5, 0.5)}


def switched(**progress):
    branch = ct.cycle_branch(*ALONG, vary=RANGE)
    return ct.switch_branch(branch, branch.events[0], **progress)


def emanating(**progress):
    flip = ct.flip_curve(quintic, 0.0, {"a": 0, "b": 0.2}, vary=SMALL)
    return ct.emanating_curves(flip, flip.events[0], **progress)


def tongue(**progress):
    vary = {"r": (1.5, 2.4), "e": (-0.2, 0.1)}
    circle = ct.neimark_sacker_curve(delayed, [0.5, 0.5], {"r": 2, "e": 0}, vary=vary)
    return ct.tongue(circle, 1, 7, **progress)


DRIVERS = {
    "branch": lambda **more: ct.cycle_branch(*ALONG, vary=RANGE, **more),
    "flip": lambda **more: ct.flip_curve(harvested, 0.6, {"r": 3, "h": 0.1}, vary=PLANE, **more),
    "extend": lambda **more: ct.cycle_branch(*ALONG, vary={"r": (2, 2.5)}).extend(
        vary=RANGE, **more
    ),
    "switch": switched,
    "diagram": lambda **more: ct.bifurcation_diagram(*ALONG, vary=RANGE, depth=1, **more),
    "cascade": lambda **more: ct.doubling_cascade(*ALONG, vary=RANGE, doublings=1, **more),
    "family": lambda **more: ct.curve_family(*ALONG, vary=RANGE, over={"h": [0, 0.01]}, **more),
    "plane": lambda **more: ct.two_parameter_diagram(
        quintic, 0.0, {"a": 0.05, "b": 0.2}, vary=SMALL, **more
    ),
    "emanating": emanating,
    "tongue": tongue,
}


@pytest.mark.parametrize("name", DRIVERS)
def test_the_last_partial_result_is_the_result(name):
    reports = []
    result = DRIVERS[name](progress=reports.append)
    done = [report.done for report in reports]
    assert done == sorted(done)
    assert done[-1] > 0
    assert reports[-1].total in (None, done[-1])
    assert repr(reports[-1].partial) == repr(result)


@pytest.mark.parametrize("name", DRIVERS)
def test_an_error_from_the_function_reaches_the_caller(name):
    # Of a class that diagrams catch when it is their own.
    error = ct.ConvergenceError("enough")

    def stop(report):
        raise error

    with pytest.raises(ct.ConvergenceError) as caught:
        DRIVERS[name](progress=stop)
    assert caught.value is error


def test_a_curve_that_was_stopped_at_its_first_event_can_be_carried_on():
    class Found(Exception):
        pass

    def watch(report):
        if report.partial is not None and report.partial.events:
            raise Found(report.partial)

    with pytest.raises(Found) as caught:
        ct.cycle_branch(*ALONG, vary={"r": (0.5, 4)}, progress=watch)
    (begun,) = caught.value.args
    assert begun.ends == (Status.OUT_OF_STEPS, Status.OUT_OF_STEPS)
    assert [event.params["r"] for event in begun.events] == [pytest.approx(3)]
    whole = begun.extend()
    assert [event.params["r"] for event in whole.events] == pytest.approx([1, 3])
    np.testing.assert_allclose(whole.states, 1 - 1 / whole.params["r"], atol=1e-11)
    assert whole.params["r"][[0, -1]].tolist() == [0.5, 4]


@pytest.mark.slow
def test_short_calls_never_wait_for_the_compiling_that_they_have_earned(monkeypatch):
    def own_map(x, r):
        return r * x * (1 - x) / 1.03125

    def noting(*arguments):
        threads.append(threading.current_thread())
        return compiled_run(*arguments)

    threads, compiled_run = [], execution.compiled_run
    monkeypatch.setattr(execution, "compiled_run", noting)
    monkeypatch.setattr(execution, "_STEPS_THAT_REPAY", 300)
    curves, runs_compiled = [], []
    for _ in range(8):
        before = len(threads)
        curves.append(ct.cycle_branch(own_map, 0.5, {"r": 2}, vary={"r": (2, 3.5)}))
        with execution._COMPILING:
            runs_compiled.append(threading.current_thread() in threads[before:])
    assert threads[0] is not threading.current_thread()
    assert (runs_compiled[0], runs_compiled[-1]) == (False, True)
    assert [curve.events[0].params["r"] for curve in curves] == pytest.approx([3 * 1.03125] * 8)
