"""The largest exponent of the Ikeda map, the standard map and the rings, as Numba loops.

Each is written in several ways, so that the best can be quoted. `lanes` cells take each step side
by side, which hides the wait for a sine and lets LLVM use vector instructions.
"""

import math
from collections.abc import Callable

import numpy as np
from numba import prange

from benchmarks.sweeps import workloads as w
from benchmarks.sweeps.numba_loops import inline, parallel

_BLOCK, _TURN = 16, 2 * math.pi
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(9)))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in reversed(range(9)))

SineCosine = Callable[[float], tuple[float, float]]


@inline
def _library(x: float) -> tuple[float, float]:
    return math.sin(x), math.cos(x)


@inline
def _by_hand(x: float) -> tuple[float, float]:
    """Vectorises, but loses digits near a zero and in proportion to the argument."""
    quarters = np.rint(x * (2 / math.pi))
    rest = x - quarters * (math.pi / 2)
    square, a, b = rest * rest, _SINE, _COSINE
    sine = (((a[0] * square + a[1]) * square + a[2]) * square + a[3]) * square + a[4]
    sine = ((((sine * square + a[5]) * square + a[6]) * square + a[7]) * square + a[8]) * rest
    cosine = (((b[0] * square + b[1]) * square + b[2]) * square + b[3]) * square + b[4]
    cosine = (((cosine * square + b[5]) * square + b[6]) * square + b[7]) * square + b[8]
    quadrant = np.int32(quarters)
    sine, cosine = (cosine, -sine) if quadrant & 1 else (sine, cosine)
    return (-sine, -cosine) if quadrant & 2 else (sine, cosine)


def _ikeda(sine_cosine: SineCosine) -> Callable[..., tuple[float, ...]]:
    @inline
    def step(x: float, y: float, v: float, z: float, u: float, phase: float) -> tuple[float, ...]:
        near = 1 / (1 + x * x + y * y)
        sine, cosine = sine_cosine(phase - 6 * near)
        twist = 12 * near * near * (x * v + y * z)
        p, q = u * (x * cosine - y * sine), u * (x * sine + y * cosine)
        along = u * (v * cosine - z * sine) - q * twist
        return 1 + p, q, along, u * (v * sine + z * cosine) + p * twist

    return step


def _standard(sine_cosine: SineCosine) -> Callable[..., tuple[float, ...]]:
    @inline
    def step(x: float, p: float, v: float, z: float, K: float, drift: float) -> tuple[float, ...]:
        sine, cosine = sine_cosine(x)
        p, z = p + K * sine + drift, z + K * cosine * v
        p -= _TURN * np.floor(p / _TURN)
        x += p
        return x - _TURN * np.floor(x / _TURN), p, v + z, z

    return step


def _planar(step: Callable[..., tuple[float, ...]], lanes: int) -> w.Contender:
    @parallel
    def exponents(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        out = np.zeros(len(first))
        for group in prange(len(first) // lanes):
            cells = slice(group * lanes, (group + 1) * lanes)
            a, b = first[cells].copy(), second[cells].copy()
            x, y = np.full(lanes, w.PLANAR_X0[0]), np.full(lanes, w.PLANAR_X0[1])
            v, z = np.full(lanes, 0.6), np.full(lanes, 0.8)
            for _ in range(w.STEPS // _BLOCK):
                for _ in range(_BLOCK):
                    for i in range(lanes):
                        x[i], y[i], v[i], z[i] = step(x[i], y[i], v[i], z[i], a[i], b[i])
                for i in range(lanes):
                    length = math.sqrt(v[i] * v[i] + z[i] * z[i])
                    v[i], z[i] = v[i] / length, z[i] / length
                    out[group * lanes + i] += math.log(length) / w.STEPS
        return out

    return exponents


def _ring_by_sites(sites: int) -> w.Contender:
    """One cell at a time, in vectors along the ring."""
    start, direction = w.ring_start(sites), w.ring_direction(sites)

    @parallel
    def exponents(r: np.ndarray, coupling: np.ndarray) -> np.ndarray:
        out = np.zeros(len(r))
        for cell in prange(len(r)):
            x, v, y, u = start.copy(), direction.copy(), np.empty(sites + 2), np.empty(sites + 2)
            rate, own, side = r[cell], 1 - coupling[cell], coupling[cell] / 2
            for _ in range(w.STEPS // _BLOCK):
                for _ in range(_BLOCK):
                    for i in range(sites):
                        y[i + 1], u[i + 1] = rate * x[i] * (1 - x[i]), rate * (1 - 2 * x[i]) * v[i]
                    y[0], y[sites + 1], u[0], u[sites + 1] = y[sites], y[1], u[sites], u[1]
                    for i in range(sites):
                        x[i] = own * y[i + 1] + side * (y[i] + y[i + 2])
                        v[i] = own * u[i + 1] + side * (u[i] + u[i + 2])
                square = 0.0
                for i in range(sites):
                    square += v[i] * v[i]
                for i in range(sites):
                    v[i] *= 1 / math.sqrt(square)
                out[cell] += math.log(square) / (2 * w.STEPS)
        return out

    return exponents


def _ring_by_cells(sites: int, lanes: int) -> w.Contender:
    """In vectors across the cells of a group."""
    start, direction = (np.repeat(x(sites), lanes) for x in (w.ring_start, w.ring_direction))
    size = sites * lanes

    @parallel
    def exponents(r: np.ndarray, coupling: np.ndarray) -> np.ndarray:
        out = np.zeros(len(r))
        for group in prange(len(r) // lanes):
            x, v = start.copy(), direction.copy()
            y, u = np.empty(size + 2 * lanes), np.empty(size + 2 * lanes)
            rate, side, square = np.empty(size), np.empty(size), np.empty(lanes)
            for i in range(size):
                cell = group * lanes + i % lanes
                rate[i], side[i] = r[cell], coupling[cell] / 2
            for _ in range(w.STEPS // _BLOCK):
                for _ in range(_BLOCK):
                    for i in range(size):
                        y[i + lanes] = rate[i] * x[i] * (1 - x[i])
                        u[i + lanes] = rate[i] * (1 - 2 * x[i]) * v[i]
                    for i in range(lanes):
                        y[i], y[size + lanes + i] = y[size + i], y[lanes + i]
                        u[i], u[size + lanes + i] = u[size + i], u[lanes + i]
                    for i in range(size):
                        x[i] = y[i + lanes] + side[i] * (y[i] + y[i + 2 * lanes] - 2 * y[i + lanes])
                        v[i] = u[i + lanes] + side[i] * (u[i] + u[i + 2 * lanes] - 2 * u[i + lanes])
                square[:] = 0
                for site in range(sites):
                    for i in range(lanes):
                        square[i] += v[site * lanes + i] ** 2
                for i in range(lanes):
                    out[group * lanes + i] += math.log(square[i]) / (2 * w.STEPS)
                    square[i] = 1 / math.sqrt(square[i])
                for site in range(sites):
                    for i in range(lanes):
                        v[site * lanes + i] *= square[i]
        return out

    return exponents


def _both(sine_cosine: SineCosine, lanes: int) -> dict[str, w.Contender]:
    steps = {"ikeda": _ikeda(sine_cosine), "standard": _standard(sine_cosine)}
    return {name: _planar(step, lanes) for name, step in steps.items()}


CONTENDERS = _both(_library, 1) | {f"ring{n}": _ring_by_sites(n) for n in w.RING_SITES}
INTERLEAVED = _both(_library, 8) | {f"ring{n}": _ring_by_cells(n, 4) for n in w.RING_SITES}
OWN_SINE = _both(_by_hand, 128)
