"""The device's side of a sweep: functions of one cell, which `programs` compiles for many."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from continuation.maps import Map
from jaxmaps.dynamics.iteration import advance, record
from jaxmaps.dynamics.periods import recurrence
from jaxmaps.dynamics.system import Layout, System
from jaxmaps.dynamics.tallies import HIGHEST, LIFETIME, LOWEST, SUM, weighted_power
from jaxmaps.dynamics.tangents import frame_along
from jaxmaps.sweeps.components import MOST_COMPONENTS, Components

Row = dict[str, Any]

_TALLIES = {"lifetime": LIFETIME, "sum": SUM, "min": LOWEST, "max": HIGHEST}


@dataclasses.dataclass(frozen=True)
class Watch:
    """What to keep track of while stepping: tangent vectors, and tallies by name."""

    tangents: bool = False
    careful: bool = False
    tallies: tuple[str, ...] = ()


def run_stage(f: Map, watch: Watch, shared: Row, row: Row) -> Row:
    """Take `shared["steps"]` steps from time `shared["t"]`."""
    system = _system(f, shared, row)
    layout, x = system.layout, system.layout.split(row["x"])
    frame = (
        frame_along(row["directions"], layout, careful=watch.careful) if watch.tangents else None
    )
    tallies = {name: _TALLIES[name] for name in watch.tallies if name in _TALLIES}
    if "moment" in watch.tallies:
        tallies["moment"] = weighted_power(layout.split(row["centre"]), 2, *shared["window"])
    walker = advance(system, x, shared["t"], shared["steps"], frame, tallies)
    result = {
        name: layout.join(total) if isinstance(total, tuple) else total
        for name, total in walker.totals.items()
    }
    result |= {"x": layout.join(walker.x), "status": system.status(walker.x).astype(jnp.int8)}
    result["settled"] = system.alive(walker.x) & _unchanged(result["x"], row["x"], abs(row["x"]))
    if walker.frame is not None:
        directions, result["growth"] = walker.frame.finished()
        sign = jnp.sign(jnp.sum(directions * row["directions"], axis=1, keepdims=True))
        result["settled"] &= _unchanged(sign * directions, row["directions"], 16)
        result["directions"] = directions
    return result


def take_samples(f: Map, count: int, shared: Row, row: Row) -> Array:
    system = _system(f, shared, row)
    return record(system, system.layout.split(row["x"]), shared["t"], count)


def find_period(f: Map, longest: int, shared: Row, row: Row) -> Row:
    window = take_samples(f, 2 * longest, shared, row)
    system = _system(f, shared, row)
    period, closest = recurrence(window, row["x0"])
    survives = system.alive(system.layout.split(window[-1]))
    return {"period": jnp.where(survives, period, 0), "closest": jnp.where(survives, closest, 0)}


def find_start(start: Map, shared: Row, row: Row) -> Array:
    """`start` is a map that ignores its state and returns the initial one."""
    return start(shared["x0"], shared["params"] | row["params"])


def derive_key(shared: Row, row: Row) -> Array:
    """Each orbit's noise depends on the seed, its cell and its replicate, and on nothing else."""
    fold: Callable[[Array, Array], Array] = jax.random.fold_in
    key = jax.random.key(shared["seed"], impl="threefry2x32")
    return jax.random.key_data(fold(fold(key, row["cell"]), row["replicate"]))


def _system(f: Map, shared: Row, row: Row) -> System:
    shape = row["x"].shape
    layout = Components(shape) if math.prod(shape) <= MOST_COMPONENTS else Layout(shape)
    key = jax.random.wrap_key_data(row["key"], impl="threefry2x32") if f.takes_key else None
    return System(f, shared["params"] | row["params"], key, layout)


def _unchanged(new: Array, old: Array, scale: Array | float) -> Array:
    """Equal but for rounding, so that further steps could only repeat the last ones."""
    return jnp.all(jnp.abs(new - old) <= 8 * jnp.finfo(new.dtype).eps * scale)
