"""Lyapunov exponents by QR with differenced Jacobians, and the dimension that they give."""

from typing import NamedTuple

import numpy as np

from zoo.reference.ensembles import orbits, spread_over
from zoo.reference.plain import Plain

ORBITS, ALIGNING, STEPS = 12, 200, 1000
STEP, PARTING = 1e-7, 1e-6
# Differences cannot see a contraction that is this much stronger than the largest slope.
UNSEEN = 1e-6


class Spectrum(NamedTuple):
    """Falling exponents. The doubt is infinite where differences cannot find one.

    Attributes:
        rates: The means over the orbits.
        scatter: The standard deviations of an average over `STEPS` steps of one orbit.
        doubts: How far the differences may have put them out.
    """

    rates: np.ndarray
    scatter: np.ndarray
    doubts: np.ndarray

    def errors(self, orbits: int = ORBITS) -> np.ndarray:
        """How far from these a right mean over so many orbits may be."""
        chance = 5 * self.scatter * np.sqrt(1 / ORBITS + 1 / orbits)
        return chance + self.doubts + 2 / STEPS


def spectrum(f: Plain, points: np.ndarray, longer: int = 1) -> Spectrum:
    # The points may be of one orbit, which all would retrace. A factor keeps zeros and symmetry.
    starts = spread_over(points, ORBITS) * (1 - PARTING * np.linspace([0.1], [1], ORBITS))
    states = orbits(f, starts, longer * (ALIGNING + STEPS))
    slopes = np.array([_jacobians(f, states, way) for way in (1, -1)])
    size = states.shape[-1]
    if not np.isfinite(slopes).all():
        return Spectrum(np.zeros(size), np.zeros(size), np.full(size, np.inf))
    frame, stretches = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0], []
    for jacobian in np.moveaxis(slopes, 2, 0):
        frame, triangle = np.linalg.qr(jacobian @ frame)
        stretches.append(abs(np.diagonal(triangle, axis1=-2, axis2=-1)))
    kept = np.array(stretches[longer * ALIGNING :])
    is_unseen = np.mean(kept <= UNSEEN * kept.max(axis=-1, keepdims=True), axis=(0, 1, 2)) > 1e-4
    ahead, behind = np.log(np.maximum(kept, 1e-300)).mean(axis=0)
    rates, scatter = ahead.mean(axis=0), ahead.std(axis=0, ddof=1) * np.sqrt(longer)
    doubts = np.where(is_unseen, np.inf, 3 * abs(ahead - behind).mean(axis=0))
    order = np.argsort(-rates)
    return Spectrum(rates[order], scatter[order], doubts[order])


def kaplan_yorke(rates: np.ndarray) -> float:
    """It never falls as an exponent rises, so bounds on the exponents give bounds on it."""
    total = 0.0
    for whole, rate in enumerate(sorted(rates, reverse=True)):
        if total + rate < 0:
            return float(whole + total / -rate)
        total += rate
    return float(len(rates))


def _jacobians(f: Plain, states: np.ndarray, way: int) -> np.ndarray:
    """By steps that go one `way`, or inward at an edge. They are in units of the box."""
    x = states.reshape(-1, states.shape[-1])
    sizes, inward = STEP * np.maximum(f.unit, abs(x)), f.inward(x, 1e3 * STEP)
    if way < 0:
        # Both ways go inward beside an edge, so a shorter step must show the doubt there.
        sizes = np.where(inward, sizes / 100, sizes)
    steps, image, columns = sizes * np.where(inward, inward, way), f.on_rows(x), []
    for j, axis in enumerate(np.eye(x.shape[1])):
        moved = x + steps * axis
        run = (moved - x)[:, j, None] / f.unit[j]
        columns.append(f.difference(f.on_rows(moved), image) / f.unit / run)
    return np.stack(columns, axis=-1).reshape(*states.shape, -1)
