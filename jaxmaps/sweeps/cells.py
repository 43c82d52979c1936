"""The device's side of a sweep: functions of one cell, which `programs` compiles for many."""

from typing import Any

import jax
import numpy as np
from jax import Array

from continuation.maps.prepared import Map
from continuation.maps.recording import Recording
from jaxmaps.dynamics.iteration import record
from jaxmaps.dynamics.periods import (
    Closed,
    Confirmation,
    by_following,
    by_multipliers,
    closed,
    judged,
)
from jaxmaps.dynamics.quasi_periodic_forcing import is_stationary, never_repeats
from jaxmaps.dynamics.returns import Candidate, candidate
from jaxmaps.dynamics.system import System, stream_of
from jaxmaps.dynamics.tori import Motion, motion
from jaxmaps.dynamics.units import looks_uneven, tangent_units
from jaxmaps.sweeps.batching import Batching
from jaxmaps.sweeps.programs import program

Row = dict[str, Any]


def take_samples(f: Map, count: int, shared: Row, row: Row) -> Array:
    return record(system_of(f, shared, row), row["x"], shared["t"], count)


def screen_units(f: Map, shared: Row, row: Row) -> Array:
    return looks_uneven(system_of(f, shared, row), row["x"])


def find_units(f: Map, shared: Row, row: Row) -> Array:
    return tangent_units(system_of(f, shared, row), row["x"])


def find_candidate(f: Map, longest: int, shared: Row, row: Row) -> Candidate:
    return candidate(system_of(f, shared, row), row["x"], shared["t"], longest, row["x0"])


def solve_candidate(f: Map, shared: Row, row: Row) -> Confirmation:
    return by_multipliers(system_of(f, shared, row), row["candidate"])


def close_candidate(f: Map, shared: Row, row: Row) -> Closed:
    return closed(system_of(f, shared, row), row["candidate"])


def judge_candidate(f: Map, shared: Row, row: Row) -> Confirmation:
    return judged(system_of(f, shared, row), row["candidate"], row["cycle"], row["radius"])


def follow_candidate(f: Map, shared: Row, row: Row) -> Confirmation:
    system = system_of(f, shared, row)
    return by_following(system, row["candidate"], shared["t"] + 1, shared["steps"])


def watch_motion(f: Map, shared: Row, row: Row) -> Motion:
    timing = {name: shared[name] for name in ("t", "length", "longest")}
    system = system_of(f, shared, row)
    return motion(system, row["x"], row["directions"], row.get("units"), near=row["near"], **timing)


def find_aperiodic(f: Map, shared: Row, row: Row) -> Array:
    return never_repeats(system_of(f, shared, row), row["x"], shared["t"], shared["length"])


def find_stationary(f: Map, shared: Row, row: Row) -> Array:
    return is_stationary(system_of(f, shared, row), row["x"], shared["t"], shared["length"])


def find_start(start: Recording, shared: Row, row: Row) -> Array:
    return start(shared["params"] | row["params"])


def derive_stream(shared: Row, row: Row) -> Array:
    """Each orbit's noise depends on the seed, its cell and its replicate, and on nothing else."""
    key = jax.random.fold_in(jax.random.key(shared["seed"], impl="threefry2x32"), row["cell"])
    return stream_of(jax.random.fold_in(key, row["replicate"]))


def system_of(f: Map, shared: Row, row: Row) -> System:
    params = shared["params"] | row["params"]
    return System(f, params, row.get("stream"), row.get("jitter"), row.get("start"))


def with_streams(f: Map, seed: int, rows: Row, replicate: np.ndarray, batching: Batching) -> Row:
    """The rows that a pool needs: their parameters, their state and, with noise, their stream."""
    needed: Row = {name: rows[name] for name in ("params", "x", "jitter") if name in rows}
    if f.takes_key:
        identity = {"cell": rows["cell"], "replicate": replicate.astype(np.uint32)}
        needed["stream"] = program(derive_stream, batching)({"seed": np.uint32(seed)}, identity)
    return needed
