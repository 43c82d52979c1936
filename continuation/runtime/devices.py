"""Spreading independent pieces of work over the local devices and, on a CPU, its cores."""

import contextlib
import itertools
import os
import queue
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any, TypeVar

import jax
import numpy as np

from continuation.runtime.precision import in_64_bits
from continuation.runtime.progress import REPORT_SECONDS, checkpoint, is_stopped, worker_threads

Item = TypeVar("Item")
Result = TypeVar("Result")

# Set to 1, this sends a CPU down the path of an accelerator, so that the two can be compared.
AS_ACCELERATOR = "JAXMAPS_AS_ACCELERATOR"


def worker_devices() -> list[Any]:
    """The device of each host thread: one thread a device, and at least one a CPU core.

    They are of the kind that `jax.default_device` names, if it is set.
    """
    chosen = jax.default_device.value
    devices = jax.local_devices(backend=getattr(chosen, "platform", chosen))
    if devices[0].platform != "cpu":
        return devices
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return list(itertools.islice(itertools.cycle(devices), max(len(devices), cores or 1)))


def is_accelerated() -> bool:
    """Whether work in batches takes the path of a GPU or TPU."""
    return worker_devices()[0].platform != "cpu" or os.environ.get(AS_ACCELERATOR) == "1"


@contextlib.contextmanager
def with_setting(name: str, chosen: bool) -> Iterator[None]:
    """An environment variable of 1 or 0 in this block, which every thread sees."""
    before = os.environ.get(name, "")
    os.environ[name] = str(int(chosen))
    try:
        yield
    finally:
        os.environ[name] = before


def on_devices(
    work: Callable[[Item], Result], items: Iterable[Item], overlap: int = 1
) -> Generator[tuple[Item, Result], None, None]:
    """Yield `(item, work(item))` as each finishes, with every device kept busy.

    `work` runs in the caller's precision, and must wait for its result by fetching it. If it has
    much to do on the host besides, an `overlap` of 2 gives each device a second thread.
    """
    devices = worker_devices() * overlap
    idle: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for device in devices:
        idle.put(device)
    x64, alone, chosen = in_64_bits(), len(set(devices)) == 1, jax.default_device.value

    def run(item: Item) -> tuple[Item, Result]:
        device = idle.get()
        try:
            # Naming a lone device would compile again what the caller has compiled already.
            with jax.enable_x64(x64), jax.default_device(chosen if alone else device):
                return item, work(item)
        finally:
            idle.put(device)

    waiting = iter(items)
    pool = worker_threads(len(devices))
    running: set[Future[tuple[Item, Result]]] = set()
    try:
        # Only a few are submitted ahead, so finished results never pile up.
        running = {pool.submit(run, item) for item in itertools.islice(waiting, 2 * len(devices))}
        while running:
            done, running = wait(running, REPORT_SECONDS, FIRST_COMPLETED)
            running |= {pool.submit(run, item) for item in itertools.islice(waiting, len(done))}
            yield from (future.result() for future in done)
            checkpoint()
    finally:
        # After Ctrl-C or an error, the caller is not kept waiting for a worker that is compiling.
        pool.shutdown(wait=not running or is_stopped(), cancel_futures=True)


def in_chunks(batched: Callable[[Any], Any], batch: object, chunk: int) -> Any:
    """Apply a compiled function of `chunk` rows to a pytree of any number of rows.

    The last chunk is padded with copies of the last row, so one compilation serves every size.
    """
    batch = jax.tree.map(np.asarray, batch)
    size = len(jax.tree.leaves(batch)[0])

    def work(start: int) -> Any:
        rows = np.minimum(np.arange(start, start + chunk), size - 1)
        return jax.device_get(batched(jax.tree.map(lambda leaf: leaf[rows], batch)))

    parts = dict(on_devices(work, range(0, size, chunk)))
    ordered = [parts[start] for start in sorted(parts)]
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:size], *ordered)
