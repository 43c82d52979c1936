"""Covariant Lyapunov vectors."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from continuation.maps.prepared import Map, prepared
from continuation.maps.signatures import MapFunction, Params, State
from continuation.numerics import tolerances
from continuation.runtime.compiling import compiled
from continuation.runtime.inputs import whole_number
from continuation.runtime.status import Status
from jaxmaps.dynamics.system import (
    System,
    checked_stream,
    first_failure,
    nan_unless,
    threshold_as_parameter,
)
from jaxmaps.dynamics.tangents import first_directions
from jaxmaps.dynamics.units import needs_units, tangent_units

_MOST_STORED = 10**8


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class CovariantVectors:
    """The result of `covariant_vectors`. All but `status` is NaN if the orbit failed.

    Attributes:
        states: The orbit, one state a row.
        vectors: Of unit length, by step, component and exponent. The Jacobian takes each to a
            positive multiple of the next.
        angles: Between the lines of each pair of vectors, from 0 to π/2, by step and two exponents.
            One that comes near 0 shows a tangency.
        exponents: The mean growth of each vector over these steps.
        error: The largest angle between the vectors and those from other first guesses.
        status: `OK`; `NOT_CONVERGED` if `error` is over the square root of the precision, because
            the transient is short or two exponents are equal; `NOT_DIFFERENTIABLE` if a Jacobian is
            singular or not finite; or why the orbit failed.
    """

    states: State
    vectors: Array
    angles: Array
    exponents: Array
    error: Array
    status: Array


def covariant_vectors(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    steps: int,
    transient: int = 1000,
    count: int | None = None,
    key: Array | None = None,
) -> CovariantVectors:
    """The directions along an orbit that grow at each Lyapunov exponent. Kernel.

    By the method of Ginelli and others: orthonormal vectors are carried forward, and combinations
    of them back. The map needs no inverse.

    Args:
        f: The map, a plain function or a `Model`.
        x0: The start: a state, a function of `params`, or None for the model's own.
        params: The map's parameters, by name.
        steps: The number of states returned.
        transient: Steps taken before those, and as many after, in which the vectors settle.
        count: How many vectors, for the largest exponents. All of them by default.
        key: A JAX random key, for a map that takes one.

    Examples:
        >>> import jaxmaps as jm
        >>> shear = lambda x: [0.9 * x[0] + 0.4 * x[1], 0.5 * x[1]]
        >>> found = jm.covariant_vectors(shear, [0.0, 0.0], steps=3, transient=50)
        >>> round(float(found.angles[0, 0, 1]), 4)  # between (1, 0) and (-1, 1)
        0.7854
    """
    mapping, x, values = prepared(f, x0, params)
    count = x.size if count is None else whole_number("count", count, 1, x.size)
    most = max(1, _MOST_STORED // (x.size * count))
    lengths = whole_number("steps", steps, 1, most), whole_number("transient", transient, 0, most)
    mapping, values = threshold_as_parameter(mapping, values, x)
    found = _covariant(mapping, *lengths, count, x, values, checked_stream(mapping, key))
    return dataclasses.replace(found, states=mapping.space.unflatten(found.states))


@compiled(static=4)
def _covariant(
    f: Map, steps: int, transient: int, count: int, x: Array, params: Params, stream: Array | None
) -> CovariantVectors:
    system, size = System(f, params, stream), x.size
    units = tangent_units(system, x).reshape(size, 1) if needs_units(size, count) else 1
    # Two frames go side by side, from different guesses, to show how far they have settled.
    guesses = first_directions(size, count).T, first_directions(size + 1, count)[:, 1:].T
    frames = jnp.linalg.qr(jnp.asarray(np.array(guesses), x.dtype))[0]

    def forward(carried: tuple[Array, Array], t: Array) -> tuple[Any, Any]:
        state, frames = carried
        following, push = jax.linearize(lambda y: system.step(y, t), state)
        each = jax.vmap(lambda v: push(v.reshape(x.shape)).ravel(), 1, 1)
        q, r = jnp.linalg.qr(jax.vmap(each)(frames * units) / units)
        # A start is often a critical point, which would lose a direction for good.
        q = jnp.where(t < transient // 16, frames, q)
        r = jnp.where(t < transient // 16, jnp.eye(count, dtype=x.dtype), r)
        kept = system.kept(state, following, system.alive(state))
        return (kept, q), (state, frames, r)

    def backward(mixtures: Array, r: Array) -> tuple[Array, Array]:
        earlier = solve_triangular(r, mixtures)
        earlier /= jnp.max(jnp.abs(earlier), axis=1, keepdims=True)
        return earlier, earlier

    times = jnp.arange(steps + 2 * transient, dtype=jnp.int32)
    carried, _ = lax.scan(lambda c, t: (forward(c, t)[0], None), (x, frames), times[:transient])
    (end, _), (states, bases, factors) = lax.scan(forward, carried, times[transient:])
    last = np.triu(np.random.default_rng(0).uniform(0.5, 1, (2, count, count))).astype(x.dtype)
    mixtures = lax.scan(backward, jnp.asarray(last), factors, reverse=True)[1][:steps]
    both = jnp.matmul(bases[:steps], mixtures, precision="highest") * units
    both /= jnp.linalg.norm(both, axis=2, keepdims=True)

    vectors, error = both[:, 0], lax.stop_gradient(jnp.max(_angles(both[:, 0], both[:, 1], 1)))
    angles = _angles(vectors[..., None], vectors[:, :, None], 1)
    growth = jnp.log(jnp.abs(jnp.diagonal(factors[:steps, 0], axis1=1, axis2=2)))
    orbit = system.status(end)
    defined = jnp.all(jnp.isfinite(both)) & f.differentiable
    settled = error <= tolerances.HALF_DIGITS(x)
    contradicted = system.is_contradicted(end, len(times), x)
    failures = {
        Status.NOT_DIFFERENTIABLE: ~defined,
        Status.UNRELIABLE_SLOPE: contradicted,
        Status.NOT_CONVERGED: ~settled,
    }
    alive, results = orbit == Status.OK, (vectors, angles, growth.mean(axis=0), error)
    known = alive & defined & ~contradicted
    found = [nan_unless(alive, states[:steps]), *(nan_unless(known, one) for one in results)]
    return CovariantVectors(*[*found, first_failure(failures, orbit)])


def _angles(u: Array, v: Array, axis: int) -> Array:
    """Between the lines of unit vectors. An arc cosine would lose a small angle's digits."""

    def length(w: Array) -> Array:
        square = jnp.sum(w * w, axis)
        return jnp.where(square == 0, 0, jnp.sqrt(jnp.where(square == 0, 1, square)))

    chords = length(u - v), length(u + v)
    return 2 * jnp.arctan2(jnp.minimum(*chords), jnp.maximum(*chords))
