"""The answers that have been corrected since 0.2.0, and the tiles of a store that may hold them."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from continuation.runtime.status import Status
from jaxmaps.dynamics.fates import Fate
from jaxmaps.extras import require
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.measures.measurement import Results
from jaxmaps.sweeps.periods_and_fates import FAILURES
from jaxmaps.sweeps.rechecking import may_have_faults
from jaxmaps.sweeps.stores.contents import CHECKS

_RELEASE = (0, 3)
# The array that holds the checksum of each tile that has been written since.
_RECORD = "corrected in 0.3"


def predates(version: str) -> bool:
    return tuple(map(int, re.findall(r"\d+", version)[:2])) < _RELEASE


def causes(job: Job) -> list[str]:
    """The corrections that bear on this sweep."""
    f, has_slopes, has_periods = job.problem.f, bool(job.from_slopes), _has_periods(job)
    applies = {
        "slopes on a floor or another border": has_slopes and f.has_borders,
        "slopes in a loop or a solver at rest": has_slopes and f.needs_slope_check,
        "periods under forcing by a phase": has_periods and f.recorded.has_phase,
        "periods where a power has no slope": has_periods and f.has_roots,
        "synchrony that turns unstable along a followed axis": _may_lock(job),
    }
    return [cause for cause, holds in applies.items() if holds]


def may_change(job: Job, cells: np.ndarray, stored: Results) -> bool:
    """Whether a tile may now give other results.

    A store does not hold the states in which orbits ended, so any that lived may have met a floor,
    and any that was followed may have been locked in synchrony.
    """
    if _may_lock(job):
        return True
    alive = ~np.isin(stored["status"], list(FAILURES))
    return bool(np.any(alive if may_have_faults(job) else misjudged(job, cells, stored)))


def misjudged(job: Job, cells: np.ndarray, stored: Results) -> np.ndarray:
    """For each of the `cells`, whether its stored results show that its period may be wrong."""
    f, found = job.problem.f, np.zeros(cells.size, bool)
    if not _has_periods(job):
        return found
    status = stored["status"].ravel()
    if f.recorded.has_phase and "fate" in stored:
        found |= np.isin(stored["fate"].ravel(), [Fate.UNSETTLED, Fate.QUASI_PERIODIC])
    elif f.recorded.has_phase:
        found |= (stored["period"].ravel() == 0) & (status == Status.OK)
    if f.has_roots and job.tangents:
        found |= status == Status.NOT_DIFFERENTIABLE
    elif f.has_roots:
        starts = job.problem.rows(cells.ravel(), job.batching)["x"].reshape(cells.size, -1)
        found |= (starts == 0).any(axis=1) & (stored["period"].ravel() > 0)
    return found


def record_in(path: Path) -> Any:
    """The checksums of the tiles that are up to date. None if there are none, or they are lost."""
    try:
        return require("zarr", "store").open_array(path / CHECKS / _RECORD, mode="r+")
    except (FileNotFoundError, KeyError, ValueError):
        return None


def new_record(path: Path, tiles: tuple[int, ...], dims: list[str]) -> Any:
    # The first format has no such group.
    group = require("zarr", "store").open_group(path / CHECKS, mode="a")
    options = {"chunks": (1,) * len(tiles), "dimension_names": dims, "compressors": None}
    return group.create_array(_RECORD, shape=tiles, dtype="uint64", overwrite=True, **options)


def _may_lock(job: Job) -> bool:
    return job.followed_axis is not None and job.problem.x0.size > 1


def _has_periods(job: Job) -> bool:
    return not {"period", "fate"}.isdisjoint(job.from_slopes)
