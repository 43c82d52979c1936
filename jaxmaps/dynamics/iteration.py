"""The one iteration loop, which every orbit, exponent and sweep runs through."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxmaps.dynamics.system import System
from jaxmaps.dynamics.tallies import OrbitTally, Step
from jaxmaps.dynamics.tangents import Frame

# Tangent vectors can go this many steps without rescaling unless an exponent passes about 13.
BLOCK = 24


class Walker(NamedTuple):
    """An orbit under way. Once it fails, `x` stays at the state that shows why."""

    x: Array
    t: Any
    frame: Frame | None
    totals: dict[str, Any]

    def tidied(self) -> "Walker":
        return self if self.frame is None else self._replace(frame=self.frame.tidied())


def advance(
    system: System,
    x: Array,
    t: int | Array,
    steps: Array,
    frame: Frame | None = None,
    tallies: Mapping[str, OrbitTally] | None = None,
) -> Walker:
    """Take `steps` steps from time `t`, carrying `frame` along and updating the `tallies`."""
    tallies = tallies or {}
    totals = {name: tally.begin(x) for name, tally in tallies.items()}
    start = Walker(x, jnp.asarray(t, jnp.int32), frame, totals)
    end = start.t + steps

    def block(walker: Walker) -> Walker:
        return take_steps(system, walker, jnp.minimum(BLOCK, end - walker.t), tallies)

    return lax.while_loop(lambda walker: walker.t < end, block, start)


def take_steps(
    system: System,
    walker: Walker,
    length: int | Array,
    tallies: Mapping[str, OrbitTally] | None = None,
) -> Walker:
    """One block of steps, at the end of which the frame is tidied."""
    return lax.fori_loop(0, length, lambda _, w: take_step(system, w, tallies), walker).tidied()


def record(system: System, x: Array, t: int | Array, count: int) -> Array:
    """The state `x` and the `count - 1` that follow it."""

    def visit(walker: Walker, _: None) -> tuple[Walker, Array]:
        return take_step(system, walker), walker.x

    return lax.scan(visit, Walker(x, jnp.asarray(t, jnp.int32), None, {}), length=count)[1]


def take_step(
    system: System, walker: Walker, tallies: Mapping[str, OrbitTally] | None = None
) -> Walker:
    x, t, frame, totals = walker
    if frame is None:
        following = system.step(x, t)
    else:
        following, push = jax.linearize(lambda state: system.step(state, t), x)
        frame = frame.pushed(push)
    alive = system.alive(x)
    step = Step(x, t, alive, following)
    totals = {name: tally.update(totals[name], step) for name, tally in (tallies or {}).items()}
    # Freezing a failed state keeps its status without carrying another array through the loop.
    return Walker(system.kept(x, following, alive), t + 1, frame, totals)
