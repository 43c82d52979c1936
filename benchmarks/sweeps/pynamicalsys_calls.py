"""The workloads that pynamicalsys can do, given Jacobians. It takes one cell a call."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from pynamicalsys import DiscreteDynamicalSystem

from benchmarks.sweeps import workloads as w

compiled = njit(error_model="numpy")


@compiled
def _grow(x: float, a: float, gamma: float) -> float:
    """A failed orbit walks off downwards, since NaN would pass for a fixed point."""
    return x * math.exp(-a + (1 - gamma / x) / x) if x > 0 else x - 1


@compiled
def _slope(x: float, a: float, gamma: float) -> float:
    return _grow(x, a, gamma) / x * (1 - (1 - 2 * gamma / x) / x) if x > 0 else np.nan


@compiled
def _one(u: np.ndarray, p: np.ndarray) -> np.ndarray:
    return np.array([_grow(u[0], p[0], p[1])])


@compiled
def _one_jacobian(u: np.ndarray, p: np.ndarray, *_: Any) -> np.ndarray:
    return np.array([[_slope(u[0], p[0], p[1])]])


@compiled
def _two(u: np.ndarray, p: np.ndarray) -> np.ndarray:
    flow = p[1] * (u[0] - u[1])
    first, second = _grow(u[0], w.A1, w.HABITAT_GAMMA), _grow(u[1], p[0], w.HABITAT_GAMMA)
    return np.array([first - flow, second + flow])


@compiled
def _two_jacobian(u: np.ndarray, p: np.ndarray, *_: Any) -> np.ndarray:
    first, second = _slope(u[0], w.A1, w.HABITAT_GAMMA), _slope(u[1], p[0], w.HABITAT_GAMMA)
    return np.array([[first - p[1], p[1]], [p[1], second - p[1]]])


def _system(mapping: Any, jacobian: Any, size: int) -> Any:
    sizes = {"system_dimension": size, "number_of_parameters": 2}
    return DiscreteDynamicalSystem(mapping=mapping, jacobian=jacobian, **sizes)


_ONE, _TWO = _system(_one, _one_jacobian, 1), _system(_two, _two_jacobian, 2)


def _each(function: Callable[[list[float]], Any]) -> w.Contender:
    return lambda *cells: np.array([function(list(cell)) for cell in zip(*cells, strict=True)])


def _exponent(params: list[float]) -> float:
    """Its average leaves out the slope at the start, which ours counts."""
    later = _ONE.lyapunov([w.X0], w.STEPS - 1, parameters=params) * (w.STEPS - 1)
    return (np.log(abs(_slope(w.X0, *params))) + later) / w.STEPS


def _period(system: Any, x0: Any, params: list[float]) -> int:
    limits = {"max_time": w.STEPS + 200, "transient_time": w.STEPS, "max_period": 64}
    return max(0, system.period(x0, parameters=params, tolerance=1e-9, **limits))


def _diagram(a: np.ndarray) -> np.ndarray:
    skipped = w.STEPS - w.DIAGRAM_SAMPLES - 1
    options = {"parameters": [w.DIAGRAM_GAMMA], "transient_time": skipped}
    return _ONE.bifurcation_diagram([w.X0], 0, a, w.STEPS - 1, **options)[1]


CONTENDERS = {
    "lyapunov": _each(_exponent),
    # Eckmann and Ruelle's method is its fastest in two dimensions.
    "spectrum": _each(lambda p: -np.sort(-_TWO.lyapunov(list(w.HABITAT_X0), w.STEPS, p, "ER"))),
    "period": _each(lambda p: _period(_ONE, [w.X0], p)),
    "diagram": _diagram,
    "basins": _each(lambda x0: _period(_TWO, x0, [w.BASIN_A2, w.BASIN_K])),
}
