"""Stages of steps, for one orbit of a sweep."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from continuation.maps.prepared import Map
from continuation.numerics import tolerances
from continuation.numerics.arrays import take
from continuation.runtime.status import Status
from jaxmaps.dynamics.iteration import Walker, advance, take_step
from jaxmaps.dynamics.tangents import frame_along, stirred
from jaxmaps.sweeps.accumulators import Accumulator, Ending, Stage, added
from jaxmaps.sweeps.cells import Row, system_of
from jaxmaps.sweeps.unrolling import in_rounds

# Among the totals, the logarithm of the growth of each tangent vector. No measure has this name.
GROWTH = "tangent growth"
# A call has room for this many.
MOST_STAGES = 16


@dataclasses.dataclass(frozen=True)
class Watch:
    """What to keep track of while stepping."""

    tangents: bool = False
    careful: bool = False
    accumulators: tuple[tuple[str, Accumulator], ...] = ()


def run_stages(f: Map, watch: Watch, shared: Row, row: Row) -> Row:
    """The orbit after the first `count` of the `stages`, or as many as it takes to retire."""

    def one(stage: Stage, so_far: Row) -> Row:
        orbit = _OrbitStage(f, watch, shared, stage, row | so_far)
        x, t, frame, _ = orbit.first
        return orbit.finished(advance(orbit.system, x, t, stage.steps, frame, orbit.tallies))

    def next_stage(number: Array, so_far: Row) -> Row:
        stage = take(shared["stages"], number)
        return lax.cond(so_far["going"], one, lambda _, same: same, stage, so_far)

    first: Row = {name: row[name] for name in ("x", "directions", "totals") if name in row}
    first |= {"status": np.int8(Status.OK), "going": np.True_}
    return lax.fori_loop(np.int32(0), shared["count"], next_stage, first)


def record_stage(f: Map, watch: Watch, steps: int, shared: Row, row: Row) -> Row:
    """The orbit after a `stage` of so many `steps`, and its `states` before each of them."""
    orbit = _OrbitStage(f, watch, shared, shared["stage"], row)

    def visit(walker: Walker, _: None) -> tuple[Walker, Array]:
        return orbit.step(walker).tidied(), walker.x

    walker, states = lax.scan(visit, orbit.first, length=steps)
    return orbit.finished(walker) | {"states": states}


def accelerated_stage(f: Map, watch: Watch, shared: Row, group: Row) -> Row:
    """A `group` of orbits after a `stage`, in the loops that suit an accelerator."""
    stage = shared["stage"]

    def one(row: Row, left: Array) -> Row:
        orbit = _OrbitStage(f, watch, shared, stage, row)
        return orbit.finished(in_rounds(orbit.step, orbit.first, stage.t + stage.steps, left))

    # Each orbit counts for itself, since arithmetic on one shared number takes a launch.
    return jax.vmap(one)(group, jnp.full(len(group["x"]), stage.steps))


class _OrbitStage:
    """How an orbit begins a stage, steps, and ends it."""

    def __init__(self, f: Map, watch: Watch, shared: Row, stage: Stage, row: Row) -> None:
        self._watch, self._stage, self._row = watch, stage, row
        self._may_retire = shared.get("retire", np.False_)
        self.system, x, frame = system_of(f, shared, row), row["x"], None
        self.tallies = {
            name: accumulator.tally(self.system, stage, row["totals"][name])
            for name, accumulator in watch.accumulators
        }
        if watch.tangents:
            directions, units, careful = row["directions"], row.get("units"), watch.careful
            frame = frame_along(directions, x.shape, careful=careful, units=units, in_sweep=True)
        totals = {name: tally.begin(x) for name, tally in self.tallies.items()}
        self.first = Walker(x, stage.t, frame, totals)

    def step(self, walker: Walker) -> Walker:
        return take_step(self.system, walker, self.tallies)

    def finished(self, walker: Walker) -> Row:
        """What has changed in the row, the orbit's `status`, and whether it is still `going`."""
        stage, row, before = self._stage, self._row, self._row["totals"]
        alive = self.system.alive(walker.x)
        result = {"x": walker.x, "status": self.system.status(walker.x).astype(jnp.int8)}
        settled = alive & _unchanged(walker.x, row["x"], abs(row["x"]))
        if walker.frame is not None:
            directions, growth = walker.frame.finished()
            sign = jnp.sign(jnp.sum(directions * row["directions"], axis=1, keepdims=True))
            settled &= _unchanged(sign * directions, row["directions"], 16)
            result["directions"] = jnp.where(stage.stir, stirred(directions), directions)
        retires = settled & (stage.repeats >= 0)
        ending = Ending(retires, 1 + jnp.where(retires, stage.repeats, 0))
        totals = {
            name: accumulator.merged(stage, before[name], walker.totals[name], ending)
            for name, accumulator in self._watch.accumulators
        }
        if walker.frame is not None:
            totals[GROWTH] = added(before[GROWTH], growth * ending.times)
        return result | {"totals": totals, "going": ~self._may_retire | (alive & ~retires)}


def _unchanged(new: Array, old: Array, scale: Array | float) -> Array:
    """Equal but for rounding, so that further steps could only repeat the last ones."""
    return jnp.all(jnp.abs(new - old) <= tolerances.REPEATED_STAGE(new) * scale)
