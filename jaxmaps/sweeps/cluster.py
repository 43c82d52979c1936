"""Computing tiles on a Dask cluster."""

import functools
import itertools
import pickle
import time
from collections.abc import Generator, Iterable
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Any

from continuation.runtime.progress import Progress, checkpoint
from jaxmaps.extras import require
from jaxmaps.sweeps.grid import Tile
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.tiles import Results, compute_tile

if TYPE_CHECKING:
    from distributed import Client

_POLL_SECONDS = 0.005


def cluster_threads(client: "Client") -> int:
    if not isinstance(client, require("distributed", "cluster").Client):
        raise TypeError(f"client must be a dask.distributed.Client, not {client!r}.")
    _require_running(client)
    return max(1, sum(client.nthreads().values()))


def _require_running(client: "Client") -> None:
    if client.asynchronous:
        raise ValueError("A sweep waits for its tiles, so its client cannot be asynchronous.")
    if client.status != "running":
        raise ValueError(
            f"The Dask client is {client.status}, not running. Make a new one, and call sweep "
            "inside its `with` block."
        )


def on_cluster(
    client: "Client", job: Job, tiles: Iterable[Tile]
) -> Generator[tuple[Tile, Results], None, None]:
    """Yield each tile's results as it finishes. Dask reruns the tiles of a worker that is lost."""
    _require_running(client)
    packed = client.submit(bytes, require("cloudpickle", "cluster").dumps(job), pure=False)
    waiting = iter(tiles)
    running: set[Any] = set()
    finished = require("distributed", "cluster").as_completed(loop=client.loop)

    def top_up() -> None:
        # Only a few are submitted ahead, so that results cannot pile up on the workers.
        room = max(0, 3 * cluster_threads(client) - len(running))
        for tile in itertools.islice(waiting, room):
            future = client.submit(_compute, packed, _Bounds(tile), pure=False)
            running.add(future)
            finished.add(future)

    try:
        top_up()
        while running:
            # Dask's own waiting could not be stopped.
            while not finished.has_ready():
                time.sleep(_POLL_SECONDS)
                checkpoint()
                _require_running(client)
            future = next(finished)
            _require_running(client)
            result = future.result()
            running.remove(future)
            top_up()
            yield result
    finally:
        if client.status == "running":
            client.cancel([*running, packed])


class _Bounds:
    """Hides a tile's tuple from Dask, which looks inside tuples for tasks and keys."""

    def __init__(self, tile: Tile) -> None:
        self.tile = tile


def _compute(packed: bytes, bounds: _Bounds) -> tuple[Tile, Results]:
    worker = require("distributed", "cluster").get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def stop_if_cancelled(_: object) -> None:
        # Dask only marks a task that is running, and would let it go on to its end.
        if task.state == "cancelled":
            raise CancelledError

    with Progress("tile", None, stop_if_cancelled):
        return bounds.tile, compute_tile(_unpacked(packed), bounds.tile)


@functools.lru_cache(maxsize=4)
def _unpacked(packed: bytes) -> Job:
    """The job, once on each worker, and only if the worker's map is the one that was sent."""
    job: Job = pickle.loads(packed)
    for recording in job.recordings:
        recording.require_unchanged()
    return job
