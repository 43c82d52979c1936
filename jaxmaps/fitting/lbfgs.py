"""Optax's L-BFGS with a line search that evaluates the cost in one place.

Optax's own line searches compile the cost two or three times, and under `vmap` make every lane
wait for the longest search. Here each pass of one loop tries one point.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

_MEMORY = 8
_ENOUGH_DECREASE = 1e-4
_STILL_STEEP = 0.9
_SHORTEST_MOVE = 1e-9
_ROUNDING = 1e-14


class Point(NamedTuple):
    position: Array
    cost: Array
    gradient: Array
    extra: Any


class _Search(NamedTuple):
    best: Point
    move: Array
    memory: Any
    evaluations: Any
    going: Any


def minimise(
    evaluate: Callable[[Array], Point], origin: Point, *, tolerance: Array, evaluations: int
) -> Point:
    """The best point found from `origin`, of which only the position matters.

    It stops once the gradient's norm is below `tolerance`.
    """
    import optax  # Slow to import, and only fits need it.

    lbfgs = optax.scale_by_lbfgs(_MEMORY)

    def attempt(search: _Search) -> _Search:
        best, move, memory, count, _ = search
        trial = evaluate(best.position + move)
        slope = best.gradient @ move
        allowed = best.cost + _ENOUGH_DECREASE * slope + _ROUNDING * jnp.abs(best.cost)
        accepted = (count == 0) | ((trial.cost <= allowed) & jnp.isfinite(trial.gradient).all())
        # Wolfe's curvature condition keeps the remembered Hessian positive definite.
        turns = accepted & (trial.gradient @ move >= _STILL_STEEP * slope)
        ascent, updated = lbfgs.update(trial.gradient, memory, trial.position)
        move = jnp.where(turns, -ascent, jnp.where(accepted, 2.0, 0.25) * move)
        best, memory = _either(accepted, trial, best), _either(turns, updated, memory)
        going = (jnp.linalg.norm(best.gradient) > tolerance) & (count + 1 < evaluations)
        going &= jnp.linalg.norm(move) > _SHORTEST_MOVE
        return _Search(best, move, memory, count + 1, going)

    still = jnp.zeros_like(origin.position)
    start = _Search(origin._replace(gradient=still), still, lbfgs.init(still), 0, True)
    return lax.while_loop(lambda search: search.going, attempt, start).best


def _either(condition: Array, first: Any, second: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)
