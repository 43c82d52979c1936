"""Cycles that are not isolated, as on a line of fixed points or under a rational rotation.

Their equations are singular, so Newton's method may never reach one. So are those of a fold, but
only from a cycle on a continuum can one step away and find another.
"""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.maps.prepared import Map
from continuation.maps.signatures import Params
from continuation.numerics import shooting, tolerances
from continuation.numerics.arrays import take
from continuation.runtime.cellwise import Cellwise
from continuation.runtime.devices import in_chunks
from continuation.runtime.progress import checkpoint
from jaxmaps.dynamics.cycles import Solved
from jaxmaps.dynamics.system import System

# Steps away from a cycle, as shares of the box. Being irrational, they do not land on another
# isolated cycle by symmetry.
_STEPS = 0.5 ** np.arange(14.5, 2, -1)
# Enough for a double root, where each iteration only halves the error.
_MOST_ITERATIONS = 50


@dataclasses.dataclass(frozen=True)
class Continua:
    """For the cycles of `f` in a box. Each cycle has a row a point, and `chunk` go in a call."""

    f: Map
    params: Params
    low: np.ndarray
    high: np.ndarray
    chunk: int

    def reached_from(self, guesses: np.ndarray) -> np.ndarray:
        """The cycles on a continuum, in the box and of the full period, that `guesses` lead to."""
        cycles, misfit = self._solved(guesses)
        cycles, allowed = cycles[misfit <= 1], tolerances.TRIPLE_ROOT(cycles) * self._widths
        period = guesses.shape[1]
        for shift in (n for n in range(1, period) if period % n == 0):
            gaps = np.abs(self.f.space.difference(np.roll(cycles, shift, axis=1), cycles))
            cycles = cycles[np.any(_flat(gaps > allowed), axis=1)]
        if len(cycles):
            cycles = cycles[self._equations(cycles)[3]]
        return cycles[np.isinf(self._extents(cycles))]

    def separated(self, found: Solved) -> tuple[Solved, np.ndarray]:
        """The isolated cycles, each with an error that covers its flat part, and the others."""
        points = np.asarray(found.points)
        extents = self._extents(points)
        error: Any = np.maximum(found.error, np.multiply.outer(extents[:, None], self._widths))
        return take(found._replace(error=error), np.isfinite(extents)), points[np.isinf(extents)]

    def with_flat_parts(self, guesses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cycles near `guesses`, and for each a state's error, which a continuum makes inf."""
        cycles, misfit = self._solved(guesses)
        cycles[misfit > 1] = guesses[misfit > 1]
        # The damped steps stall beside a cycle that is flatter than a double root.
        least = np.where(misfit > 1, tolerances.STANDOFF(cycles), tolerances.TRIPLE_ROOT(cycles))
        return cycles, np.multiply.outer(np.maximum(self._extents(cycles), least), self._widths)

    @np.errstate(all="ignore")
    def _extents(self, cycles: np.ndarray) -> np.ndarray:
        """For each cycle, the share of the box over which its equations hold to rounding.

        That is infinite on a continuum, and 0 unless an isolated cycle is very flat.
        """
        if not len(cycles):
            return np.zeros(0)
        # An isolated cycle is found many times over, and is tested once.
        places = np.round(_flat(cycles / self._widths) / tolerances.HALF_DIGITS(cycles))
        _, first, copies = np.unique(places, axis=0, return_index=True, return_inverse=True)
        cycles, found = cycles[first], np.zeros(len(first))
        for some in np.array_split(np.arange(len(first)), -(-len(first) // (4 * self.chunk))):
            matrices = self._equations(cycles[some])[1]
            is_singular = _have_unit_multiplier(matrices, self.low.size)
            some, nulls = some[is_singular], np.linalg.svd(matrices[is_singular])[2][:, -1]
            for sign in (1, -1):
                chosen = np.isfinite(found[some])
                where, along = some[chosen], sign * nulls[chosen]
                found[where] = np.maximum(found[where], self._extent_along(cycles[where], along))
        return found[copies.ravel()]

    @property
    def _widths(self) -> np.ndarray:
        return self.high - self.low

    def _extent_along(self, cycles: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """On a continuum, ever longer steps lead to cycles, up to the last or to an abrupt end.

        Beside a point as flat as that of x + x⁹ they do too for a while, but fail little by little.
        """
        found, where = np.zeros(len(cycles)), np.arange(len(cycles))
        for step in _STEPS:
            start, along = cycles[where], directions[where]
            guesses = start + step * along.reshape(start.shape) * self._widths
            reached, misfit = self._solved(guesses, along)
            # Otherwise it has jumped to some other solution.
            is_near = np.linalg.norm(_flat((reached - guesses) / self._widths), axis=1) < step
            holds = (misfit <= 1) & is_near
            fades = ~holds & is_near & (misfit < tolerances.ABRUPT_END)
            found[where[holds]] = np.inf
            found[where[fades]] = np.minimum(found[where[fades]], step)
            where = where[holds]
        return found

    @np.errstate(all="ignore")
    def _solved(
        self, guesses: np.ndarray, fixed: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """By Levenberg and Marquardt's steps: the cycles, and their misfits in units of rounding.

        They stay in the box, or else do not move in the directions that are `fixed`.
        """
        cycles, misfit = guesses.copy(), np.full(len(guesses), np.inf)
        where, half = np.arange(len(guesses)), tolerances.HALF_DIGITS(guesses)
        for _ in range(_MOST_ITERATIONS):
            if not len(where):
                break
            checkpoint()
            residual, matrix, misfit[where], _ = self._equations(cycles[where])
            going = (misfit[where] > 1) & np.isfinite(misfit[where])
            where, residual, matrix = where[going], residual[going, :, None], matrix[going]
            if fixed is not None:
                matrix = matrix - (matrix @ fixed[where, :, None]) * fixed[where, None]
            step = _damped_step(matrix, residual).reshape(cycles[where].shape) * self._widths
            before, moved = cycles[where], cycles[where] + step
            cycles[where] = np.clip(moved, self.low, self.high) if fixed is None else moved
            # A step that is nothing beside the residual has come to a minimum that is no root.
            lengths = np.linalg.norm(_flat((cycles[where] - before) / self._widths), axis=1)
            where = where[lengths > half * np.linalg.norm(residual, axis=(1, 2))]
        return cycles, misfit

    def _equations(self, cycles: np.ndarray) -> tuple[np.ndarray, ...]:
        evaluate, shared = Cellwise(_linearised, (self.f,), self.chunk), (self.params, self._widths)
        return in_chunks(functools.partial(evaluate, shared), cycles, self.chunk)


def _have_unit_multiplier(matrices: np.ndarray, size: int) -> np.ndarray:
    """Singular values would depend on units, and take a cycle with a deep trough for degenerate."""
    # This takes each point's change to the next's, so its eigenvalues are roots of the multipliers.
    onward = np.roll(matrices, size, axis=1) + np.eye(matrices.shape[1])
    return np.abs(np.linalg.eigvals(onward) - 1).min(axis=1) < tolerances.SINGULAR_CYCLE


def _damped_step(matrix: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """A step that is finite however singular the `matrix`, and converges as fast as Newton's."""
    scale = np.maximum(np.abs(matrix).max(axis=(1, 2)), np.abs(residual).max(axis=(1, 2)))
    matrix, residual = (one / scale[:, None, None] for one in (matrix, residual))
    size, transposed = matrix.shape[1], matrix.swapaxes(1, 2)
    damping = np.sum(residual**2, axis=1, keepdims=True) + size * tolerances.STATE_ROUNDING(matrix)
    return -np.linalg.solve(transposed @ matrix + damping * np.eye(size), transposed @ residual)


def _linearised(f: Map, shared: tuple[Params, Array], points: Array) -> tuple[Array, ...]:
    """The residual and Jacobian in units of the box, the misfit, and whether the points live."""
    system, widths = System(f, shared[0]), shared[1]

    def residual(u: Array) -> Array:
        moved = points + u.reshape(points.shape) * widths
        return (shooting.cycle_residual(system.step, moved, f.space.difference) / widths).ravel()

    zero = jnp.zeros(points.size, points.dtype)
    value, matrix = residual(zero), jax.jacfwd(residual)(zero)
    sizes = jax.vmap(system.size, (0, None))(points, jnp.int32(0))
    sizes = (jnp.where(jnp.isfinite(sizes), sizes, 0) / widths).ravel()
    misfit = jnp.max(jnp.abs(value) / (1 + sizes)) / tolerances.STATE_ROUNDING(points)
    alive = jax.vmap(system.alive)(f.space.wrap(points)).all()
    return value, jnp.where(jnp.isfinite(matrix), matrix, 0), misfit, alive


def _flat(cycles: np.ndarray) -> np.ndarray:
    return cycles.reshape(len(cycles), np.prod(cycles.shape[1:], dtype=int))
