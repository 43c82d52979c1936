"""Telling whether a store was begun by the same sweep."""

from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax import Array, lax

from continuation.maps.prepared import Map
from continuation.numerics.tolerances import SAME_RESULT
from jaxmaps.dynamics.system import System
from jaxmaps.dynamics.tallies import Step
from jaxmaps.sweeps.batching import Batching
from jaxmaps.sweeps.cells import Row, take_samples, with_streams
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.measures.measurement import Observable
from jaxmaps.sweeps.programs import program
from jaxmaps.sweeps.results import provenance
from jaxmaps.sweeps.stores.contents import grid_digest

OTHERWISE = "It was left as it is. Give another path, or delete it to start again."

_VERSIONS = ("jaxmaps_version", "jax_version")
_OPTIONAL = ("modulo", "names", "follow", "measure_options")
_PROBED_CELLS, _PROBED_TIMES, _PROBED_NUMBERS = 8, 256, 2**14
_FEW = Batching(1, _PROBED_CELLS)


def identity_of(job: Job) -> dict[str, Any]:
    """The attributes of a store: how it was made, and digests of the grid and of the functions."""
    grid = grid_digest(job.problem.grid.axes, job.problem.grid.points)
    fingerprint = "".join(recording.digest for recording in job.recordings)
    return provenance(job) | {"grid": grid, "fingerprint": fingerprint}


def require_same(path: Path, stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    for name, value in (dict.fromkeys(_OPTIONAL) | wanted).items():
        if name in ("map", "text", "fingerprint", "format_version", *_VERSIONS):
            continue
        if stored.get(name) != value:
            was = "other values in over" if name == "grid" else f"{name} = {stored.get(name)}"
            instead = "" if name == "grid" else f", not {value}"
            raise ValueError(f"The store {path} was made with {was}{instead}. {OTHERWISE}")
    # An upgrade changes how the same map is traced, so then its values have to decide.
    is_upgraded = any(stored.get(name) != wanted[name] for name in _VERSIONS)
    may_be_same = is_upgraded and stored.get("map") == wanted["map"]
    if stored.get("fingerprint") != wanted["fingerprint"] and not may_be_same:
        raise another_map(path, stored)


def another_map(path: Path, stored: dict[str, Any]) -> ValueError:
    return ValueError(
        f"The store {path} was made with another map, start or measure ({stored.get('map')}, as it "
        f"was then). {OTHERWISE}"
    )


def probes_of(job: Job, stored: np.ndarray | None = None) -> np.ndarray:
    """For some cells and times: a state, the next, a derivative, and each measure's value.

    The states are those of `stored` if it is given, so that chaos cannot part the two.
    """
    problem, settings, size = job.problem, job.settings, job.problem.x0.size
    count = max(4, min(_PROBED_TIMES, _PROBED_NUMBERS // size))
    # The first steps one by one, and then the whole run.
    later = np.linspace(count // 2, settings.transient + settings.steps - 1, count - count // 2)
    times = np.minimum(np.r_[: count // 2, later], settings.transient + settings.steps - 1)
    golden = np.arange(_PROBED_CELLS) * (5**0.5 - 1) / 2 % 1
    rows = _rows(job, (golden * problem.grid.size).astype(int))
    given = np.full((_PROBED_CELLS, count, size), np.nan) if stored is None else stored[..., :size]
    rows["given"] = given.astype(problem.x0.dtype)
    functions = tuple(function for one in job.measurements for function in one.observables)
    shared = {"params": problem.params, "times": times.astype(np.int32)}
    return program(_probe, _FEW, problem.f, functions)(shared, rows)


def probes_agree(stored: np.ndarray, now: np.ndarray, size: int) -> bool:
    if stored.shape != now.shape:
        return False
    with np.errstate(all="ignore"):
        sizes = np.where(np.isfinite(now), np.abs(now), 0)
        scale = sizes + np.median(sizes, axis=1, keepdims=True)
        # Where the map is very steep, rounding of its argument alone can explain anything.
        steep = np.any(sizes[..., 2 * size : 3 * size] > 1e4 * scale[..., size : 2 * size], axis=2)
        return not np.any((np.abs(stored - now) > SAME_RESULT[now.dtype.name] * scale)[~steep])


def first_states_agree(job: Job, stored: str) -> bool:
    """Version 1 kept only the first four states of five cells along the diagonal, as text."""
    problem, shape = job.problem, job.problem.grid.shape
    corners = [[round(share * (length - 1)) for length in shape] for share in np.linspace(0, 1, 5)]
    rows = _rows(job, np.ravel_multi_index(tuple(np.transpose(corners)), shape))
    shared = {"params": problem.params, "t": np.int32(0)}
    states = program(take_samples, _FEW, problem.f, 4)(shared, rows)
    before, now = np.array(stored.split(), float), states.reshape(5, -1)[:, -32:].ravel()
    tolerance = SAME_RESULT[now.dtype.name]
    return before.shape == now.shape and np.allclose(before, now, tolerance, 0, equal_nan=True)


def _rows(job: Job, cells: npt.NDArray[np.intp]) -> Row:
    rows = job.problem.rows(cells, _FEW)
    return with_streams(job.problem.f, job.settings.seed, rows, np.zeros(len(cells)), _FEW)


def _probe(f: Map, functions: tuple[Observable, ...], shared: Row, row: Row) -> Array:
    system, start = System(f, shared["params"] | row["params"], row.get("stream")), row["x"]
    weights = np.cos(np.arange(start.size)).reshape(start.shape).astype(start.dtype)

    def visit(x: Array, moment: tuple[Array, Array]) -> tuple[Array, Array]:
        t, given = moment
        x = jnp.where(jnp.isnan(given[0]), x, given.reshape(x.shape))

        def step(state: Array) -> Array:
            return system.unwrapped(state, t)

        if f.recorded.has_derivative:
            following, change = jax.jvp(step, (x,), (x * weights,))
        else:
            following, change = step(x), 0 * x
        taken = Step(x, t, system.alive(x), f.space.wrap(following))
        values = [jnp.ravel(one.value(system, taken))[: start.size + 8] for one in functions]
        seen = jnp.concatenate([x.ravel(), following.ravel(), change.ravel(), *values])
        return jnp.where(system.alive(taken.following), taken.following, start), seen

    return lax.scan(visit, start, (shared["times"], row["given"]))[1]
