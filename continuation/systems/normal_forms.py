"""Normal-form coefficients of a cycle's bifurcations, in the conventions of MatContM.

With ‖q‖ = 1, ⟨p, q⟩ = 1, and A, B, C the derivatives of the period's iterate at the first point
(Kuznetsov, Elements of Applied Bifurcation Theory):

    fold:            ½ ⟨p, B(q,q)⟩
    flip:            ⅙ ⟨p, C(q,q,q) + 3 B(q, (I - A)⁻¹ B(q,q))⟩
    Neimark-Sacker:  ½ Re e^(-iθ) ⟨p, C(q,q,q̄) + 2 B(q, (I - A)⁻¹ B(q,q̄))
                                      + B(q̄, (e^(2iθ) I - A)⁻¹ B(q,q))⟩

Each is computed with the state divided by `units`. The functions return it in those coordinates,
with the q that was used, so that `in_plain_units` can convert it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.core.linalg import NullSpace, length, product, resolvent

# Three directions in the critical plane are enough to separate the harmonics that are needed.
_PHASES = np.exp(1j * np.pi * np.arange(3) / 3)


class Cycle(NamedTuple):
    """A cycle of `step`, as flat points, and its monodromy `matrix` for the state over `units`."""

    step: Callable[[Array], Array]
    points: Array
    units: Array
    matrix: Array


def fold(cycle: Cycle, space: NullSpace) -> tuple[Array, Array]:
    q, p = _normalised(space.right[:, 0], space.left[:, 0])
    sign = jnp.sign(q[jnp.argmax(jnp.abs(q * cycle.units))])
    return sign * jnp.sum(p * _jet(cycle, q, 0 * q)[0]) / 2, q


def flip(cycle: Cycle, space: NullSpace) -> tuple[Array, Array]:
    q, p = _normalised(space.right[:, 0], space.left[:, 0])
    bend = resolvent(cycle.matrix, 1.0, _jet(cycle, q, 0 * q)[0])
    return jnp.sum(p * _jet(cycle, q, bend)[1]) / 6, q


def neimark_sacker(cycle: Cycle, space: NullSpace, cosine: Array) -> tuple[Array, Array]:
    turn = lax.complex(cosine, jnp.sqrt(1 - cosine**2))
    right, left = space.right[:, 0], space.left[:, 0]
    q, p = _normalised(
        product(cycle.matrix, right) - jnp.conj(turn) * right,
        product(cycle.matrix.T, left) - jnp.conj(turn) * left,
    )
    phases = _PHASES.astype(q.dtype)[:, None]
    jets = jax.vmap(lambda v, h: _jet(cycle, v, h))
    directions = 2 * jnp.real(phases * q)
    second = jets(directions, 0 * directions)[0]
    mixed = resolvent(cycle.matrix, 1.0, jnp.mean(second, axis=0))
    doubled = resolvent(cycle.matrix, turn * turn, jnp.mean(second / phases**2, axis=0))
    third = jets(directions, mixed + 2 * jnp.real(phases**2 * doubled))[1]
    return jnp.real(jnp.sum(p * jnp.mean(third / phases, axis=0)) / turn) / 6, q


def in_plain_units(coefficient: Array, q: Array, units: Array, degree: int) -> Array:
    """The coefficient of the term of `degree`, for ‖q‖ = 1 in the user's coordinates."""
    return coefficient / length(jnp.abs(q) * units) ** (degree - 1)


def _normalised(right: Array, left: Array) -> tuple[Array, Array]:
    """q of length 1, and the row p̄ whose plain product with q is 1."""
    q = right / jnp.sqrt(jnp.sum(jnp.real(right * jnp.conj(right))))
    return q, left / jnp.sum(left * q)


def _jet(cycle: Cycle, v: Array, h: Array) -> tuple[Array, Array]:
    """The second and third derivatives of the iterate along x + s v + s² h / 2.

    They are B(v,v) + A h and C(v,v,v) + 3 B(v,h). Each factor is taken at the cycle's own point,
    so rounding does not grow along an unstable cycle.
    """

    def through(jet: tuple[Array, ...], x: Array) -> tuple[tuple[Array, ...], None]:
        def image(s: Array) -> Array:
            return cycle.step(x + s * (jet[0] + s * (jet[1] / 2 + s * jet[2] / 6)))

        def rate(function: Callable[[Array], Any]) -> Callable[[Array], Any]:
            return lambda s: jax.jvp(function, (s,), (jnp.ones_like(s),))

        (_, (first, second)), (_, (_, third)) = rate(rate(rate(image)))(jnp.zeros((), x.dtype))
        return (first, second, third), None

    start: tuple[Array, ...] = (v * cycle.units, h * cycle.units, 0 * v)
    _, second, third = lax.scan(through, start, cycle.points)[0]
    return second / cycle.units, third / cycle.units
