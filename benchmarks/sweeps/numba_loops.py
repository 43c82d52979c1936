"""Each workload as a Numba prange loop over cells, written for its map.

Derivatives are by hand, with one logarithm per 16 steps. A failed orbit is flagged and carries on
from a harmless state, so that every contender takes the same number of steps.
"""

import math

import numpy as np
from numba import njit, prange

from benchmarks.sweeps import workloads as w

_BLOCK, _LONGEST, _INTERLEAVED = 16, 64, 8
parallel = njit(parallel=True, fastmath=True, error_model="numpy")
inline = njit(inline="always", fastmath=True, error_model="numpy")


@inline
def _grow(x: float, a: float, gamma: float) -> tuple[float, float]:
    """The next density, and its derivative."""
    u = 1 / x
    factor = math.exp(max(-a + u * (1 - gamma * u), -600.0))
    return x * factor, factor * (1 - u * (1 - 2 * gamma * u))


@inline
def _alive(x: float) -> bool:
    return 1e-100 < x < 1e300


@parallel
def lyapunov(a: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    out = np.empty(len(a))
    for cell in prange(len(a)):
        x, total, failed = w.X0, 0.0, False
        for _ in range(w.STEPS // _BLOCK):
            product = 1.0
            for _ in range(_BLOCK):
                x, slope = _grow(x, a[cell], gamma[cell])
                if _alive(x):
                    product *= slope
                else:
                    x, failed = 1.0, True
            total += math.log(abs(product))
        out[cell] = np.nan if failed else total / w.STEPS
    return out


@parallel
def lyapunov_interleaved(a: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """Several cells a step, so that one's exp need not wait for another's."""
    out = np.zeros(len(a))
    for group in prange(len(a) // _INTERLEAVED):
        first = group * _INTERLEAVED
        x, product = np.full(_INTERLEAVED, w.X0), np.ones(_INTERLEAVED)
        failed = np.zeros(_INTERLEAVED, np.bool_)
        for _ in range(w.STEPS // _BLOCK):
            for _ in range(_BLOCK):
                for i in range(_INTERLEAVED):
                    x[i], slope = _grow(x[i], a[first + i], gamma[first + i])
                    if _alive(x[i]):
                        product[i] *= slope
                    else:
                        x[i], failed[i] = 1.0, True
            for i in range(_INTERLEAVED):
                out[first + i] += math.log(abs(product[i])) / w.STEPS
                product[i] = 1.0
        for i in range(_INTERLEAVED):
            if failed[i]:
                out[first + i] = np.nan
    return out


@parallel
def spectrum(a2: np.ndarray, k: np.ndarray) -> np.ndarray:
    """The second exponent comes from the determinant."""
    out = np.empty((len(a2), 2))
    for cell in prange(len(a2)):
        (x, y), c = w.HABITAT_X0, k[cell]
        u, v, lengths, areas, failed = 0.6, 0.8, 0.0, 0.0, False
        for _ in range(w.STEPS // _BLOCK):
            area = 1.0
            for _ in range(_BLOCK):
                gx, dx = _grow(x, w.A1, w.HABITAT_GAMMA)
                gy, dy = _grow(y, a2[cell], w.HABITAT_GAMMA)
                x, y = gx - c * (x - y), gy + c * (x - y)
                u, v = (dx - c) * u + c * v, c * u + (dy - c) * v
                area *= (dx - c) * (dy - c) - c * c
                if not (_alive(x) and _alive(y)):
                    x, y, failed = 1.0, 1.0, True
            length = math.sqrt(u * u + v * v)
            u, v = u / length, v / length
            lengths, areas = lengths + math.log(length), areas + math.log(abs(area))
        out[cell, 0] = np.nan if failed else max(lengths, areas - lengths) / w.STEPS
        out[cell, 1] = np.nan if failed else min(lengths, areas - lengths) / w.STEPS
    return out


@parallel
def period(a: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    out = np.zeros(len(a))
    for cell in prange(len(a)):
        x, mark, found, failed = w.X0, 0.0, 0, False
        for lag in range(1 - w.STEPS, _LONGEST + 1):
            x, _ = _grow(x, a[cell], gamma[cell])
            if not _alive(x):
                x, failed = 1.0, True
            if lag == 0:
                mark = x
            elif lag > 0 and found == 0 and abs(x - mark) <= 1e-9 * mark:
                found = lag
        out[cell] = 0 if failed else found
    return out


@parallel
def diagram(a: np.ndarray) -> np.ndarray:
    out = np.empty((len(a), w.DIAGRAM_SAMPLES))
    for cell in prange(len(a)):
        x, failed = w.X0, False
        for row in range(w.DIAGRAM_SAMPLES - w.STEPS, w.DIAGRAM_SAMPLES):
            if row >= 0:
                out[cell, row] = np.nan if failed else x
            x, _ = _grow(x, a[cell], w.DIAGRAM_GAMMA)
            if not _alive(x):
                x, failed = 1.0, True
    return out


@parallel
def basins(x0: np.ndarray, y0: np.ndarray) -> np.ndarray:
    out = np.zeros(len(x0))
    for cell in prange(len(x0)):
        x, y, mark, found, failed = x0[cell], y0[cell], 0.0, 0, False
        for lag in range(1 - w.STEPS, _LONGEST + 1):
            flow = w.BASIN_K * (x - y)
            x = _grow(x, w.A1, w.HABITAT_GAMMA)[0] - flow
            y = _grow(y, w.BASIN_A2, w.HABITAT_GAMMA)[0] + flow
            if not (_alive(x) and _alive(y)):
                x, y, failed = 1.0, 1.0, True
            if lag == 0:
                mark = x
            elif lag > 0 and found == 0 and abs(x - mark) <= 1e-9 * mark:
                found = lag
        out[cell] = 0 if failed else found
    return out


@parallel
def noise(a: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    out = np.zeros(len(a))
    for cell in prange(len(a)):
        for _ in range(w.NOISE_REPLICATES):
            x, dead = w.X0, False
            for _ in range(w.NOISE_STEPS):
                x, _ = _grow(x, a[cell] - w.NOISE_SIGMA * np.random.randn(), gamma[cell])
                if x <= w.NOISE_THRESHOLD:
                    x, dead = 1.0, True
            out[cell] += dead / w.NOISE_REPLICATES
    return out


CONTENDERS = {f.__name__: f for f in (lyapunov, spectrum, period, diagram, basins, noise)}
INTERLEAVED = {"lyapunov": lyapunov_interleaved}
