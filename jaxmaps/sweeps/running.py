"""Running a job: choosing its tiles, handing them out, and showing progress."""

import contextlib
import math
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from continuation.runtime.devices import on_devices, worker_devices
from continuation.runtime.inputs import whole_number
from continuation.runtime.progress import Progress, ProgressOption
from jaxmaps.sweeps.batching import memory_limit
from jaxmaps.sweeps.cluster import cluster_threads, on_cluster
from jaxmaps.sweeps.grid import MAX_CELLS, Tile, shape_of
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.results import InMemory, bytes_per_cell
from jaxmaps.sweeps.stores.store import Store, open_store
from jaxmaps.sweeps.tiles import compute_tile

if TYPE_CHECKING:
    from distributed import Client

_MAX_WORK = 10**16
_SECONDS_A_TILE, _BYTES_A_TILE = 120, 2**28


def run(
    job: Job,
    tile: int | None,
    client: "Client | None",
    store: str | os.PathLike[str] | None,
    progress: ProgressOption,
) -> xr.Dataset:
    tile = None if tile is None else whole_number("tile", tile, 1, MAX_CELLS)
    work = total_work(job)
    workers = len(worker_devices()) if client is None else cluster_threads(client)
    shape = job.problem.grid.tile_shape(tile or _default_tile(job, workers), job.followed_axis)
    local_workers = workers if client is None else 1
    _require_room(job, math.prod(shape), local_workers)
    with Progress("sweep", work, progress) as bar:
        if store is None:
            return _fill(InMemory(job, shape), client, bar)
        with open_store(store, job, shape) as destination:
            # A store that is resumed keeps the tiles that it began with.
            _require_room(job, math.prod(destination.tile_shape), local_workers)
            return _fill(destination, client, bar)


def total_work(job: Job) -> int:
    """The steps of all the orbits, which must be within the limit."""
    work = job.problem.grid.size * job.work_per_cell
    if work > _MAX_WORK:
        raise ValueError(
            f"This sweep takes {work:.1e} steps in all, and the limit is {_MAX_WORK:.0e}. Use "
            "fewer cells, steps or replicates."
        )
    return work


def _fill(destination: InMemory | Store, client: "Client | None", bar: Progress) -> xr.Dataset:
    job = destination.job
    grid, work_per_cell = job.problem.grid, job.work_per_cell
    bar.advance(0, destination.so_far())

    def unfinished() -> Iterator[Tile]:
        for piece in grid.tiles(destination.tile_shape):
            if destination.has(piece):
                bar.advance(math.prod(shape_of(piece)) * work_per_cell)
            else:
                yield piece

    if client is None:
        finished = on_devices(lambda piece: compute_tile(job, piece, bar.advance), unfinished())
    else:
        finished = on_cluster(client, job, unfinished())
    with contextlib.closing(finished):
        for piece, results in finished:
            destination.write(piece, results)
            # Local threads count their steps as they go.
            steps = 0 if client is None else math.prod(shape_of(piece)) * work_per_cell
            bar.advance(steps, destination.so_far())
    return destination.dataset()


def _default_tile(job: Job, workers: int) -> int:
    """As many cells as one call holds, but few enough to share out evenly."""
    if job.followed_axis is not None:
        length = job.problem.grid.shape[job.followed_axis]
        lines = min(job.batching.capacity, -(-job.problem.grid.size // (length * workers)))
        return min(lines * length, max(1, _BYTES_A_TILE // bytes_per_cell(job)))
    orbits = max(1, job.replicates)
    batching = job.problem.batching(job.problem.grid.size * orbits) if orbits > 1 else job.batching
    each = -(-job.problem.grid.size * orbits // workers)
    a_second = batching.speed * orbits / job.work_per_cell
    # More tiles share uneven work out better, but each costs the host a few milliseconds.
    share = each if batching.accelerated else np.clip(a_second / 2, each / 4, each / 2)
    # A tile is the most that a crash can lose.
    share = math.ceil(min(share, _SECONDS_A_TILE * a_second))
    return max(1, min(batching.capacity, max(batching.lanes, share)) // orbits)


def _require_room(job: Job, cells: int, workers: int) -> None:
    at_once = min(cells * workers, job.problem.grid.size)
    state = job.problem.x0.nbytes * (1 + job.tangents)
    needed, available = at_once * (3 * bytes_per_cell(job) + 6 * state + 64), memory_limit()
    if needed > available:
        raise MemoryError(
            f"Tiles of {cells:,} cells need about {needed / 1e9:,.1f} GB, and this machine has "
            f"{available / 1e9:,.1f} GB. Pass a smaller tile, or ask for less in each cell."
        )
