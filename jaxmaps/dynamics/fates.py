"""Telling kinds of long-term motion apart."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.core.status import Code, Status
from jaxmaps.dynamics.iteration import advance
from jaxmaps.dynamics.system import System
from jaxmaps.dynamics.tangents import frame_along

# Tangent vectors that grew or shrank by less than e to this power show no clear exponent.
CLEAR_GROWTH = 10.0
_NO_GROWTH = 3e-3
_NEARLY_PERIODIC = 1e-4


class Fate(Code):
    """What an orbit does in the long run. The numbers are stored in saved files.

    `UNSETTLED` means that the run was too short to tell, or that the period is too long.

    Examples:
        >>> import jaxmaps as jm
        >>> jm.Fate(7).name
        'CHAOTIC'
    """

    UNSETTLED = 0
    EXTINCT = 1
    DIVERGED = 2
    OUT_OF_RANGE = 3
    FIXED = 4
    PERIODIC = 5
    QUASI_PERIODIC = 6
    CHAOTIC = 7


def classify(
    status: np.ndarray, period: np.ndarray, growth: np.ndarray, swelling: np.ndarray
) -> np.ndarray:
    """The fate of each orbit, leaving quasi-periodic ones unsettled.

    `growth` and `swelling` are the logarithms of the growth of a tangent vector and of the state.
    An orbit on its way to infinity stretches both alike, and is not chaotic.
    """
    cases = {
        Fate.EXTINCT: status == Status.EXTINCT,
        Fate.DIVERGED: status == Status.DIVERGED,
        Fate.OUT_OF_RANGE: status == Status.OUT_OF_RANGE,
        Fate.FIXED: period == 1,
        Fate.PERIODIC: period > 1,
        Fate.CHAOTIC: (growth > CLEAR_GROWTH) & ~(swelling > growth / 2),
    }
    return np.select(list(cases.values()), list(cases), Fate.UNSETTLED).astype(np.int8)


def may_be_quasi_periodic(fate: np.ndarray, growth: np.ndarray, closest: np.ndarray) -> np.ndarray:
    """Unsettled orbits with a zero exponent that are not creeping towards a cycle."""
    return (
        (fate == Fate.UNSETTLED) & (np.abs(growth) <= CLEAR_GROWTH) & (closest > _NEARLY_PERIODIC)
    )


def is_quasi_periodic(system: System, x: Array, direction: Array, t: Array, steps: Array) -> Array:
    """Whether the next `steps` steps come back near `x` with an exponent of exactly zero.

    Under a smooth window the exponent of quasi-periodic motion converges very fast (Das and
    Yorke), which sets it apart from weak chaos and from a slow spiral.
    """
    layout = system.layout

    def visit(index: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        state, pointing, total, nearest, farthest = carry
        walker = advance(system, state, t + index, 1, frame_along(pointing, layout, careful=True))
        assert walker.frame is not None
        pointing, growth = walker.frame.finished()
        weight = jnp.sin(jnp.pi * (index / steps).astype(x.dtype)) ** 8 * (128 / 35)
        distance = jnp.max(jnp.abs(layout.join(walker.x) - x))
        nearest = jnp.where(2 * index >= steps, jnp.minimum(nearest, distance), nearest)
        return (
            walker.x,
            pointing,
            total + weight * growth[0],
            nearest,
            jnp.maximum(farthest, distance),
        )

    zero = jnp.zeros((), x.dtype)
    start = layout.split(x), direction[None], zero, zero + jnp.inf, zero
    end, _, growth, nearest, farthest = lax.fori_loop(jnp.int32(0), steps, visit, start)
    return system.alive(end) & (jnp.abs(growth) < _NO_GROWTH) & (nearest < farthest / 4)
