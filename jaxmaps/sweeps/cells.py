"""The device's side of a sweep: functions of one cell, which `programs` compiles for many."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from continuation.core.maps import Map
from continuation.core.recording import Recording
from jaxmaps.dynamics.iteration import advance, record
from jaxmaps.dynamics.layouts import for_many_orbits
from jaxmaps.dynamics.periods import Confirmation, by_following, by_multipliers
from jaxmaps.dynamics.returns import Candidate, candidate
from jaxmaps.dynamics.system import System, stream_of
from jaxmaps.dynamics.tallies import HIGHEST, LIFETIME, LOWEST, SUM
from jaxmaps.dynamics.tangents import frame_along
from jaxmaps.dynamics.tori import Motion, motion
from jaxmaps.dynamics.units import tangent_units

Row = dict[str, Any]
Route = Callable[[Map, Row, Row], Confirmation]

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
    frame = None
    if watch.tangents:
        frame = frame_along(
            row["directions"], layout, careful=watch.careful, units=row.get("units")
        )
    tallies = {name: _TALLIES[name] for name in watch.tallies}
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


def find_units(f: Map, shared: Row, row: Row) -> Array:
    return tangent_units(_system(f, shared, row), row["x"])


def find_candidate(f: Map, longest: int, shared: Row, row: Row) -> Candidate:
    return candidate(_system(f, shared, row), row["x"], shared["t"], longest, row["x0"])


def solve_candidate(f: Map, shared: Row, row: Row) -> Confirmation:
    return by_multipliers(_system(f, shared, row), row["candidate"])


def follow_candidate(f: Map, shared: Row, row: Row) -> Confirmation:
    return by_following(_system(f, shared, row), row["candidate"], shared["t"] + 1, shared["steps"])


def watch_motion(f: Map, shared: Row, row: Row) -> Motion:
    timing = {name: shared[name] for name in ("t", "length", "longest")}
    system = _system(f, shared, row)
    return motion(system, row["x"], row["directions"], row.get("units"), near=row["near"], **timing)


def find_start(start: Recording, shared: Row, row: Row) -> Array:
    return start(shared["params"] | row["params"])


def derive_stream(shared: Row, row: Row) -> Array:
    """Each orbit's noise depends on the seed, its cell and its replicate, and on nothing else."""
    key = jax.random.fold_in(jax.random.key(shared["seed"], impl="threefry2x32"), row["cell"])
    return stream_of(jax.random.fold_in(key, row["replicate"]))


def _system(f: Map, shared: Row, row: Row) -> System:
    params = shared["params"] | row["params"]
    return System(f, params, row.get("stream"), for_many_orbits(f.space))


def _unchanged(new: Array, old: Array, scale: Array | float) -> Array:
    """Equal but for rounding, so that further steps could only repeat the last ones."""
    return jnp.all(jnp.abs(new - old) <= 8 * jnp.finfo(new.dtype).eps * scale)
