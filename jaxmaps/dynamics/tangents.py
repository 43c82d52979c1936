"""Tangent vectors carried along an orbit, whose growth gives the Lyapunov exponents."""

import dataclasses
import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.numerics import tolerances
from continuation.numerics.arrays import AnArray

Push = Callable[[Array], Array]

# Beyond this many vectors, written-out Gram-Schmidt compiles too slowly to beat LAPACK.
_MOST_WRITTEN_OUT = 6
# In a sweep, up to this many go as one matrix without it.
_MOST_WITHOUT_LAPACK = 32


def unaligned_steps(transient: int) -> int:
    """How much of a transient passes before tangent vectors join the orbit.

    A start is often a critical point, which would send them into a subspace that they never leave.
    """
    return min(transient, 1 + transient // 16)


def stirred(directions: AnArray) -> AnArray:
    """Directions, one a row, with a rounding error in general position added.

    That is enough for them to leave any subspace into which a later critical point sent them.
    """
    count, size = directions.shape[-2:]
    stir = tolerances.LAST_DIGIT(directions) * first_directions(size, count)
    return directions + stir.astype(directions.dtype)


@functools.lru_cache(maxsize=8)
def first_directions(size: int, count: int) -> np.ndarray:
    """Orthonormal rows in general position, so that none misses the fastest direction."""
    basis, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(count, size)).T)
    return basis.T


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class WrittenOutFrame:
    """Orthogonal vectors rescaled by powers of two, which is exact and needs no logarithm.

    A `careful` frame rescales at every step. Otherwise it rescales only when tidied, and turns
    to NaN if a vector came near to overflow or underflow meanwhile. Vectors are in `units`, if any.
    """

    vectors: tuple[Array, ...]
    recent_doublings: tuple[Array, ...]
    doublings: tuple[Array, ...]
    units: Array | None
    careful: bool = dataclasses.field(metadata={"static": True})

    def pushed(self, push: Push) -> "WrittenOutFrame":
        vectors: list[Array] = []
        recent = list(self.recent_doublings)
        for index, old in enumerate(self.vectors):
            vector = _in_units(push, self.units, old)
            for earlier in vectors:
                length = _dot(earlier, earlier)
                if self.careful:
                    length = jnp.where(length == 0, 1, length)
                vector = vector - _dot(vector, earlier) / length * earlier
            if self.careful:
                vector, doublings = _rescaled(vector)
                recent[index] += doublings
            vectors.append(vector)
        return dataclasses.replace(self, vectors=tuple(vectors), recent_doublings=tuple(recent))

    def squared_lengths(self) -> Array:
        return jnp.stack([_dot(vector, vector) for vector in self.vectors])

    def tidied(self) -> "WrittenOutFrame":
        vectors, recent = self.vectors, self.recent_doublings
        if not self.careful:
            vectors, recent = zip(*map(_rescaled, vectors), strict=True)
            safe = 0.48 * jnp.finfo(recent[0].dtype).maxexp
            recent = tuple(jnp.where(jnp.abs(count) < safe, count, jnp.nan) for count in recent)
        return dataclasses.replace(
            self,
            vectors=vectors,
            recent_doublings=tuple(map(jnp.zeros_like, recent)),
            doublings=tuple(map(jnp.add, self.doublings, recent)),
        )

    def finished(self) -> tuple[Array, Array]:
        """The unit directions now, one a row, and the logarithm of each vector's growth."""
        rows = jnp.stack([vector.ravel() for vector in self.vectors])
        lengths = jnp.sqrt(jnp.sum(rows**2, axis=1))
        growth = jnp.stack(self.doublings) * math.log(2) + jnp.log(lengths)
        return _without_collapsed(rows / lengths[:, None]), growth


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class MatrixFrame:
    """Many vectors, made orthonormal at every step by a QR decomposition.

    Each one's growth is `stretch` times a power of two, since a sum of logarithms would drift.
    """

    rows: Array
    stretch: Array
    doublings: Array
    units: Array | None
    shape: tuple[int, ...] = dataclasses.field(metadata={"static": True})
    by_lapack: bool = dataclasses.field(metadata={"static": True})

    def pushed(self, push: Push) -> "MatrixFrame":
        def push_row(row: Array) -> Array:
            return _in_units(push, self.units, row.reshape(self.shape)).ravel()

        orthonormalised = _householder if self.by_lapack else _gram_schmidt
        rows, lengths = orthonormalised(jax.vmap(push_row)(self.rows))
        stretch, doublings = jax.vmap(_rescaled)(self.stretch * lengths)
        doublings += self.doublings
        return dataclasses.replace(self, rows=rows, stretch=stretch, doublings=doublings)

    def tidied(self) -> "MatrixFrame":
        return self

    def finished(self) -> tuple[Array, Array]:
        return _without_collapsed(self.rows), self.doublings * math.log(2) + jnp.log(self.stretch)


Frame = WrittenOutFrame | MatrixFrame


def frame_along(
    directions: Array,
    shape: tuple[int, ...],
    *,
    careful: bool,
    units: Array | None = None,
    in_sweep: bool = False,
) -> Frame:
    """A frame that starts from orthonormal `directions`, one a row, for states of this `shape`."""
    if len(directions) > _MOST_WRITTEN_OUT:
        ones = jnp.ones(len(directions), directions.dtype)
        by_lapack = not in_sweep or len(directions) > _MOST_WITHOUT_LAPACK
        return MatrixFrame(directions, ones, 0 * ones, units, shape, by_lapack)
    vectors = tuple(row.reshape(shape) for row in directions)
    zeros = (jnp.zeros((), directions.dtype),) * len(vectors)
    return WrittenOutFrame(vectors, zeros, zeros, units, careful)


def _householder(rows: Array) -> tuple[Array, Array]:
    """Orthonormal rows, and the length of the part of each that the earlier ones do not span."""
    q, r = jnp.linalg.qr(rows.T)
    return q.T, jnp.abs(jnp.diagonal(r))


def _gram_schmidt(rows: Array) -> tuple[Array, Array]:
    """The same in plain arithmetic, which runs across the cells of a sweep as LAPACK cannot."""

    def project(rest: Array, _: None) -> tuple[Array, tuple[Array, Array]]:
        # Dividing by the largest component first keeps the squares finite.
        size = jnp.max(jnp.abs(rest[0]))
        row = rest[0] * (1 / jnp.where(size == 0, 1, size))
        length = jnp.sqrt(jnp.sum(row * row))
        unit = row * (1 / jnp.where(size == 0, 1, length))
        # The next row comes to the top. What goes to the bottom is never used.
        rest = jnp.roll(rest, -1, axis=0)
        return rest - jnp.sum(rest * unit, axis=1, keepdims=True) * unit, (unit, size * length)

    return lax.scan(project, rows, length=len(rows))[1]


def _in_units(push: Push, units: Array | None, vector: Array) -> Array:
    return push(vector) if units is None else push(vector * units) / units


def _dot(u: Array, v: Array) -> Array:
    return jnp.sum(u * v)


def _rescaled(vector: Array) -> tuple[Array, Array]:
    """`vector` divided by the power of two that brings it near 1, and that power's exponent."""
    # Any norm will do, and a sum is quicker than a maximum.
    size = jnp.sum(jnp.abs(vector))
    info = jnp.finfo(size.dtype)
    bias = info.maxexp - 1
    bits = lax.bitcast_convert_type(lax.stop_gradient(size), f"int{info.bits}")
    exponent = jnp.clip((bits >> info.nmant) - bias, 1 - bias, bias - 1)
    factor = lax.bitcast_convert_type((bias - exponent) << info.nmant, size.dtype)
    return vector * factor, exponent.astype(size.dtype)


def _without_collapsed(rows: Array) -> Array:
    """Replace any direction that collapsed to nothing, as at a critical point."""
    lost = ~jnp.all(jnp.isfinite(rows), axis=1, keepdims=True)
    return jnp.where(lost, first_directions(rows.shape[1], len(rows)).astype(rows.dtype), rows)
