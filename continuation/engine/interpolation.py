"""The Hermite cubic through two solved points, which stands in for the curve between them."""

from typing import NamedTuple

from continuation.numerics.arrays import Array, constant, namespace
from continuation.numerics.linalg import dot


class Cubic(NamedTuple):
    """Two solved points and their slopes, against the fraction of the segment's chord."""

    fractions: Array
    u: Array
    slopes: Array

    def at(self, fraction: Array) -> tuple[Array, Array]:
        width = self.fractions[1] - self.fractions[0]
        s = (fraction - self.fractions[0]) / width
        chord = (self.u[1] - self.u[0]) / width
        early, late = self.slopes[0] - chord, self.slopes[1] - chord
        u = self.u[0] + width * s * (chord + (1 - s) * ((1 - s) * early - s * late))
        return u, chord + (1 - s) * (1 - 3 * s) * early + s * (3 * s - 2) * late


def cubic_between(u: Array, tangent: Array, weights: Array) -> tuple[Cubic, Array]:
    """The cubic between two points, and the normal whose product with a move is its fraction."""
    chord = (u[1] - u[0]) / weights
    normal = chord / weights / dot(chord, chord)
    slopes = tangent / dot(tangent, normal)[:, None]
    return Cubic(namespace(u).asarray(constant([0, 1], u)), u, slopes), normal
