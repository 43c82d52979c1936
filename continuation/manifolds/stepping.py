"""One step along a branch of a one-dimensional manifold.

The part that is known is a cubic spline H(s). With F an iterate of the map that fixes the saddle, a
new point x is linked to a place s on that part:

    unstable:  x - F(H(s)) = 0        stable:  F(x) - H(s) = 0

Each is a curve in (x, s), which is followed by its arclength τ, and τ is the new points' own s. So
τ is the arclength of a point's whole orbit, back to the saddle. In τ the sharpest tip of a manifold
is smooth, and so is its passage over a fold of the map, where s turns back. No inverse is needed.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.manifolds.knots import Knot, hermite
from continuation.maps.prepared import Map
from continuation.maps.signatures import Params
from continuation.maps.states import shortest
from continuation.numerics import linalg, tolerances
from continuation.numerics.arrays import TRUE, integer, number
from continuation.numerics.autodiff import value_and_jacobian
from continuation.numerics.linalg import dot, length
from continuation.numerics.newton import Iterate, iterate
from continuation.runtime.status import Status

# These lengths are in the saddle's units. The first keeps the spline far more accurate than its
# chords. Only a step under the second may cross a branch point, and one that still fails at the
# third is at a corner.
_LONGEST, _BRIEF, SHORTEST = 0.05, 1e-6, 1e-10
_ITERATIONS = 6
_WIDEST_ANGLE = 0.1
# A chord may use this share of the accuracy. The rest is for dropping points that add nothing.
_SAG = 0.7
# No corner takes this many of the shortest steps in a row.
_MOST_SHORTEST = 200
_FARTHEST = 1e12


class GrowthSettings(NamedTuple):
    """F is `steps` steps of the map. Each branch ends at its length, or outside `low` to `high`."""

    params: Params
    units: Array
    steps: Array
    accuracy: Array
    lengths: Array
    low: Array
    high: Array


class BranchTip(NamedTuple):
    """The state of a branch between steps.

    Attributes:
        row: Of its last knot in the table.
        linked: The row that begins the segment to which that is linked.
        length: Its arclength.
        step: The next to try.
        shortest: How many of the shortest steps it has just taken or tried.
        orientation: The sign of the bordered determinant, which a corner does not change.
        mark: The τ and the length at which it was last seen to be getting anywhere.
        status: PENDING until it ends.
    """

    row: Array
    linked: Array
    length: Array
    step: Array
    shortest: Array
    orientation: Array
    mark: Array
    status: Array


class _NewPoint(NamedTuple):
    """`u` is (x, s), and `error` the size of Newton's last step."""

    u: Array
    tangent: Array
    orientation: Array
    drift: Array
    linked: Array
    error: Array


class Stepper(NamedTuple):
    """For the table of knots as it stands, from its `first` to its `last` row."""

    f: Map
    stable: bool
    moving: str | None
    settings: GrowthSettings
    table: Array
    first: Array
    last: Array

    def knot(self, row: Array | int) -> Knot:
        packed = lax.dynamic_index_in_dim(self.table, row, keepdims=False)
        return Knot.unpacked(packed, self.f.space.size)

    def tried(
        self, branch: BranchTip, tip: Knot, side: Array, room: Array
    ) -> tuple[Knot, BranchTip]:
        """The next knot, and the branch moved on to it, or left in place with a shorter step."""
        u, tangent = jnp.append(tip.x, tip.link), side * jnp.append(tip.velocity, tip.rate)
        rounding = 1e-14 * (abs(tip.x).max() + abs(tip.place))
        least, settings = SHORTEST + rounding, self.settings
        # Detail that is now too small to see may be stretched again, so it is given up slowly.
        span = self.knot(branch.linked + 1).place - self.knot(branch.linked).place
        step = jnp.maximum(jnp.minimum(branch.step, 2 * span / abs(tip.rate)), least)
        is_least, step = step <= least, jnp.minimum(step, room)

        # Round a corner the usual plane may miss the curve, but s or else x keeps its direction.
        of_link, turn = np.arange(len(u)) == len(tip.x), branch.shortest % 3
        normal = jnp.where((turn == 0) | jnp.where(turn == 1, of_link, ~of_link), tangent, 0)
        point = self._corrected(u + step * tangent, normal, branch.linked)
        reverses = point.orientation * branch.orientation < 0
        facing = jnp.where(reverses & is_least, -1, 1)
        along, chord = facing * point.tangent / length(point.tangent), length(point.u - u)
        arc, strain = self._strain(point.u - u, tangent, along)

        x, slack = point.u[:-1] * settings.units, tolerances.MANIFOLD_NEWTON * settings.units
        inside = ((x >= settings.low - slack) & (x <= settings.high + slack)).all()
        converged = point.error <= tolerances.MANIFOLD_NEWTON + rounding
        is_usable = converged & inside & (step > 0) & (~reverses | (step <= _BRIEF))
        is_smooth = (strain <= 1) & (chord < 2 * step)
        good = is_usable & (is_smooth | (is_least & (chord < 1e4 * least)))
        place, grown = tip.place + side * arc, tip.length + length(x - tip.x * settings.units)
        velocity = side * along
        new = Knot(
            place, point.u[-1], velocity[-1], grown, point.u[:-1], velocity[:-1], point.drift
        )

        aimed = step * jnp.where(is_usable, jnp.fmax(0.85 / strain, 0.25), 0.25)
        aimed = jnp.minimum(aimed, jnp.where(good, 2 * branch.step, step / 2))
        longest = _LONGEST * (1 + length(tip.x - self.knot(len(self.table) // 2).x) / 10)
        shortest = jnp.where(is_least | (step < least), branch.shortest + 1, 0)

        # A branch has converged if it has gone nowhere for half as long again as it took to come.
        is_due, gained = good & (abs(place) > 1.5 * branch.mark[0]), grown - branch.mark[1]
        rests = is_due & (gained < settings.accuracy.min() / 10) & (gained < grown / 1000)
        status = integer(Status.PENDING)
        for reached, reason in [
            (shortest > _MOST_SHORTEST, Status.STALLED),
            (is_least & converged & ~inside, Status.OUT_OF_RANGE),
            (good & (abs(new.x).max() > _FARTHEST), Status.DIVERGED),
            (rests, Status.ENDS_ON_CYCLE),
        ]:
            status = jnp.where(reached, integer(reason), status)
        return new, BranchTip(
            branch.row + jnp.where(good, side, 0),
            jnp.where(good, point.linked, branch.linked),
            jnp.where(good, grown, branch.length),
            jnp.clip(aimed, least, longest),
            shortest,
            jnp.where(good, facing * point.orientation, branch.orientation),
            jnp.where(is_due, jnp.stack([abs(place), grown]), branch.mark),
            status,
        )

    def _strain(self, chord: Array, before: Array, after: Array) -> tuple[Array, Array]:
        """A step's arclength, and that over the longest that the angle and the accuracy allow."""
        turned, shares = after - before, self.settings.units / self.settings.accuracy
        arc = length(chord) * (1 + dot(turned, turned) / 24)
        # The cubic leaves its chord by these two terms, the second of which is its inflection.
        skew = chord / length(chord) - (before + after) / 2
        sag = arc * (length(turned[:-1] * shares) / 8 + length(skew[:-1] * shares) / 10)
        angle = jnp.maximum(length(turned), 10 * length(skew))
        return arc, jnp.maximum(angle / _WIDEST_ANGLE, jnp.sqrt(sag / _SAG))

    def _corrected(self, predicted: Array, normal: Array, linked: Array) -> _NewPoint:
        def improve(last: Iterate) -> Iterate:
            u, row = last.u, self._segment(last.u[-1], last.kept.linked)
            residual = functools.partial(self._residual, self.knot(row), self.knot(row + 1))
            value, jacobian = value_and_jacobian(residual, jnp.append(u, 0))
            sides = jnp.stack([-value, 0 * u[:-1], -jacobian[:, -1]], axis=1)
            solved = linalg.solve(
                jnp.concatenate([jacobian[:, :-1], normal[None]]),
                jnp.concatenate([sides, np.array([[0.0, 1.0, 0.0]])]),
            )
            move, tangent, drift = solved.solution.T
            point = _NewPoint(u + move, tangent, solved.sign, drift[:-1], row, abs(move).max())
            return Iterate(point.u, point.error, point)

        zero = number(0, predicted)
        start = _NewPoint(predicted, predicted, zero, predicted[:-1], linked, zero)
        return iterate(improve, predicted, tolerances.MANIFOLD_NEWTON, _ITERATIONS, start).kept

    def _segment(self, place: Array, row: Array) -> Array:
        """The row at which the segment that holds `place` begins, sought from `row`."""

        def moved(state: tuple[Array, Array]) -> tuple[Array, Array]:
            row = state[0]
            low, high = lax.dynamic_slice(self.table, (row, integer(0)), (2, 1))[:, 0]
            up, down = (place > high) & (row < self.last - 1), (place < low) & (row > self.first)
            return row + up.astype(np.int32) - down.astype(np.int32), up | down

        return lax.while_loop(lambda state: state[1], moved, (row, TRUE))[0]

    def _residual(self, before: Knot, after: Knot, v: Array) -> Array:
        """In x, s, and a change in the `moving` parameter, with which the known part drifts."""
        x, place, change = v[:-2], v[-2], v[-1]
        space, units, params = self.f.space, self.settings.units, dict(self.settings.params)
        width = after.place - before.place
        share = (place - before.place) / width
        known = hermite(before.x, after.x, before.velocity, after.velocity, width, share)[0]
        if self.moving is not None:
            params[self.moving] += change
            known += change * (before.drift + share * (after.drift - before.drift))

        def step(_: Array, state: Array) -> Array:
            return self.f(space.wrap(state), params)

        start, end = (x * units, known * units) if self.stable else (known * units, x * units)
        image = lax.fori_loop(integer(0), self.settings.steps, step, start.reshape(space.shape))
        return shortest(image.ravel() - end, space.each(space.modulo).ravel()) / units
