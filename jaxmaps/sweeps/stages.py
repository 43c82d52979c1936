"""One stage of steps, for a group of orbits side by side."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
from jax import Array

from continuation.maps.prepared import Map
from continuation.numerics import tolerances
from jaxmaps.dynamics.iteration import Walker, take_step
from jaxmaps.dynamics.tallies import OrbitTally
from jaxmaps.dynamics.tangents import frame_along, stirred
from jaxmaps.sweeps.accumulators import Accumulator, Ending, added
from jaxmaps.sweeps.cells import Row, system_of
from jaxmaps.sweeps.loops import Loop, UnrolledLoop

# Among the totals, the logarithm of the growth of each tangent vector. No measure has this name.
GROWTH = "tangent growth"


@dataclasses.dataclass(frozen=True)
class Watch:
    """What to keep track of while stepping. To `record` states fixes the length of a stage."""

    tangents: bool = False
    careful: bool = False
    accumulators: tuple[tuple[str, Accumulator], ...] = ()
    record: int = 0


def run_stage(f: Map, watch: Watch, accelerated: bool, shared: Row, group: Row) -> Row:
    """The rows of `group` after `shared["stage"]`, with each `status` and whether it `retires`."""
    stage, orbit = shared["stage"], _OrbitStage(f, watch)
    rows = jax.tree.map(lambda x: jnp.moveaxis(x, 0, -1), group)
    loop = (UnrolledLoop if accelerated else Loop)(shared, rows, orbit.step, orbit.tidy)
    walkers = jax.vmap(functools.partial(orbit.begin, shared), 0, -1)(group)
    finish = jax.vmap(functools.partial(orbit.finish, shared), (0, -1))
    if not watch.record:
        return finish(group, loop.until(stage.t, stage.t + stage.steps, walkers))
    walkers, states = loop.recording(orbit.state, stage.t, watch.record, walkers)
    return finish(group, walkers) | {"states": jnp.moveaxis(states, -1, 0)}


@dataclasses.dataclass(frozen=True)
class _OrbitStage:
    """The parts of a stage, for one orbit. Its walker holds no time, which all orbits share."""

    f: Map
    watch: Watch

    def begin(self, shared: Row, row: Row) -> Walker:
        layout, frame = system_of(self.f, shared, row).layout, None
        x = layout.split(row["x"])
        if self.watch.tangents:
            careful, units = self.watch.careful, row.get("units")
            frame = frame_along(row["directions"], layout, careful=careful, units=units)
        tallies = self._tallies(shared, row)
        return Walker(x, None, frame, {name: tally.begin(x) for name, tally in tallies.items()})

    def step(self, shared: Row, t: Array, row: Row, walker: Walker) -> Walker:
        system, tallies = system_of(self.f, shared, row), self._tallies(shared, row)
        return take_step(system, walker._replace(t=t), tallies)._replace(t=None)

    def tidy(self, shared: Row, t: Array, row: Row, walker: Walker) -> Walker:
        return walker if walker.frame is None else walker._replace(frame=walker.frame.tidied())

    def state(self, shared: Row, t: Array, row: Row, walker: Walker) -> Array:
        return system_of(self.f, shared, row).layout.join(walker.x)

    def finish(self, shared: Row, row: Row, walker: Walker) -> Row:
        system, stage, before = system_of(self.f, shared, row), shared["stage"], row["totals"]
        x = system.layout.join(walker.x)
        result = {"x": x, "status": system.status(walker.x).astype(jnp.int8)}
        settled = system.alive(walker.x) & _unchanged(x, row["x"], abs(row["x"]))
        if walker.frame is not None:
            directions, growth = walker.frame.finished()
            sign = jnp.sign(jnp.sum(directions * row["directions"], axis=1, keepdims=True))
            settled &= _unchanged(sign * directions, row["directions"], 16)
            result["directions"] = jnp.where(stage.stir, stirred(directions), directions)
        retires = settled & (stage.repeats >= 0)
        ending = Ending(retires, 1 + jnp.where(retires, stage.repeats, 0))
        totals = {
            name: accumulator.merged(stage, before[name], walker.totals[name], ending)
            for name, accumulator in self.watch.accumulators
        }
        if walker.frame is not None:
            totals[GROWTH] = added(before[GROWTH], growth * ending.times)
        return result | {"totals": totals, "retires": retires}

    def _tallies(self, shared: Row, row: Row) -> dict[str, OrbitTally]:
        system = system_of(self.f, shared, row)
        return {
            name: accumulator.tally(system, shared["stage"], row["totals"][name])
            for name, accumulator in self.watch.accumulators
        }


def _unchanged(new: Array, old: Array, scale: Array | float) -> Array:
    """Equal but for rounding, so that further steps could only repeat the last ones."""
    return jnp.all(jnp.abs(new - old) <= tolerances.REPEATED_STAGE(new) * scale)
