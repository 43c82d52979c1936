"""The `sweep` driver."""

import dataclasses
import os
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np
import numpy.typing as npt
import pandas as pd
import xarray as xr

from continuation.maps.model import Limit, as_model, with_knowledge
from continuation.maps.signatures import MapFunction, Params, State
from continuation.runtime.inputs import MAX_SEED, number_between, whole_number
from continuation.runtime.precision import driver
from continuation.runtime.progress import ProgressOption
from continuation.runtime.text import suggest
from jaxmaps.dynamics.returns import MAX_PERIOD
from jaxmaps.dynamics.system import MAX_STEPS
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.measures import MEASURES, Maker, checked_measures
from jaxmaps.sweeps.measures.custom import Measure
from jaxmaps.sweeps.problem import SweepProblem, SweepSettings, pose
from jaxmaps.sweeps.running import run

_DEFAULT_SAMPLES = 128


@driver
def sweep(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    over: Mapping[str, Any] | pd.DataFrame,
    measure: str | Measure | Iterable[str | Measure] = "lyapunov",
    steps: int,
    transient: int = 0,
    count: int | None = None,
    samples: int | None = None,
    max_period: int = 64,
    extinct_below: Limit | None = None,
    replicates: int = 1000,
    level: float = 0.95,
    seed: int = 0,
    dtype: npt.DTypeLike = "float64",
    retire: bool = True,
    tile: int | None = None,
    client: Any = None,
    store: str | os.PathLike[str] | None = None,
    progress: ProgressOption = True,
    follow: str | None = None,
    centre: State = None,
    subspace: Any = None,
) -> xr.Dataset:
    """Measure a map's orbit at every point of a grid, on all cores and local devices. Driver.

    A cell whose orbit fails is flagged in `status` and holds NaN, or a period of 0.

    Args:
        f: The map, a plain function or a `Model`.
        x0: The start: a state, a function of the params dict, or None for the model's own.
        params: The parameters that stay fixed.
        over: The values of each axis, by name: a parameter; a part of one, such as "a[2]",
            "p.r" or "c.real"; "x0" for whole starts; or "x0_0", "x0_prey" and so on for one
            component of the start. Or a DataFrame with such columns and one cell a row, which lie
            along the dimension "point".
        measure: Any of "lyapunov" (the largest exponent), "spectrum", "dimension", "period",
            "fate", "pieces", "extinction_time", "min", "mean", "max", "samples", "rotation",
            "transverse", "extinction_probability", and your own as a `Measure`.
        steps: The number of steps measured.
        transient: Steps taken first. Extinction in them still counts.
        count: How many exponents "spectrum" holds and "dimension" uses. All of them by default.
        samples: How many of the last states "samples" holds. Up to 128 by default.
        max_period: The longest period looked for, and the most pieces.
        extinct_below: A quasi-extinction threshold, in place of the model's own.
        replicates: Noisy orbits in each cell for "extinction_probability".
        level: The coverage of its Monte Carlo interval.
        seed: The seed of the noise, for a map that takes a `key`.
        dtype: "float64" or "float32".
        retire: Whether to stop stepping cells that have failed or that repeat to within rounding.
        tile: The most cells in one piece of work. It never changes the result.
        client: A `dask.distributed.Client` to compute the tiles on.
        store: A Zarr folder to write tiles to as they finish. The same call resumes it.
        progress: Whether long work shows a bar, or a function that is given each `Report`.
            Its `partial` is the dataset, with the status `PENDING` in unfinished tiles.
        follow: An axis along which each cell starts where the one before it ended, even if
            that one failed. It leaves a point of rest, or a synchrony, that has turned unstable.
        centre: A point for "rotation" to go round, or a function of the params dict that gives it.
        subspace: For "transverse", as in `transverse_exponents`. By default, that of the zeros and
            equal components that the starts share.

    Returns:
        A dataset with dimensions in the order of `over`, a variable per measure, and `status`.

    Examples:
        >>> import jaxmaps as jm
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> line = jm.sweep(logistic, 0.3, over={"r": [2.5, 3.2, 3.5]}, measure="period", steps=500)
        >>> line.period.values.tolist()
        [1, 2, 4]
    """
    job = planned(
        with_threshold(f, extinct_below),
        x0,
        params,
        over,
        measure,
        dtype,
        steps=steps,
        transient=transient,
        count=count,
        samples=samples,
        max_period=max_period,
        replicates=replicates,
        level=level,
        seed=seed,
        retire=retire,
        follow=follow,
        centre=centre,
        subspace=subspace,
    )
    return run(job, tile, client, store, progress)


def planned(
    f: MapFunction,
    x0: State,
    params: Params | None,
    over: Any,
    measure: str | Measure | Iterable[str | Measure],
    dtype: npt.DTypeLike,
    **options: Any,
) -> Job:
    """The job of a call to `sweep`, with nothing computed."""
    if str(getattr(dtype, "__name__", dtype)) not in ("float32", "float64", "float"):
        raise ValueError(f"dtype must be 'float64' or 'float32', not {dtype!r}.")
    precision, measures = np.dtype(dtype), checked_measures(measure)
    with jax.enable_x64(precision.itemsize == 8):
        return checked_job(pose(f, x0, params, over, precision), measures, **options)


def with_threshold(f: MapFunction, extinct_below: Limit | None) -> MapFunction:
    if extinct_below is None:
        return with_knowledge(f)
    return dataclasses.replace(as_model(f), extinct_below=extinct_below)


def checked_job(
    problem: SweepProblem,
    measures: tuple[Maker, ...],
    *,
    steps: int,
    transient: int,
    max_period: int = 64,
    count: int | None = None,
    samples: int | None = None,
    replicates: int = 1000,
    level: float = 0.95,
    seed: int = 0,
    retire: bool = True,
    follow: str | None = None,
    centre: State = None,
    subspace: Any = None,
) -> Job:
    steps, size = whole_number("steps", steps, 1, MAX_STEPS // 2), problem.x0.size
    samples = min(steps, _DEFAULT_SAMPLES) if samples is None else samples
    settings = SweepSettings(
        steps=steps,
        transient=whole_number("transient", transient, 0, MAX_STEPS),
        count=size if count is None else whole_number("count", count, 1, size),
        samples=whole_number("samples (which cannot exceed steps)", samples, 1, steps),
        max_period=whole_number("max_period", max_period, 1, MAX_PERIOD),
        replicates=whole_number("replicates", replicates, 1, 10**8),
        level=number_between("level", level, 0, 1),
        seed=whole_number("seed", seed, 0, MAX_SEED),
        retire=bool(retire),
        follow=_followed(problem, follow),
        centre=centre,
        subspace=subspace,
    )
    job = Job(problem, settings, tuple(make(problem, settings) for make in measures))
    _require_free_names(job)
    if centre is not None and "rotation" not in job.variables:
        raise ValueError("centre is for the measure 'rotation'. Add that, or leave centre out.")
    if subspace is not None and MEASURES["transverse"] not in measures:
        raise ValueError("subspace is for the measure 'transverse'. Add that, or leave it out.")
    return job


def _followed(problem: SweepProblem, follow: str | None) -> str | None:
    if follow is None:
        return None
    if not isinstance(follow, str) or follow not in problem.grid.dims:
        raise ValueError(
            f"follow must name one axis of the sweep, not {follow!r}."
            f"{suggest(follow, problem.grid.dims)}"
        )
    along = [follow] if problem.grid.points is None else problem.grid.axes
    for name in along:
        if name not in problem.swept:
            raise ValueError(
                f"With follow={follow!r}, each cell starts where the last ended, so {name} could "
                "not set its start. Follow a parameter."
            )
    return follow


def _require_free_names(job: Job) -> None:
    variables = [name for one in job.measurements for name in one.variables] + ["status"]
    dims = {name for variable in job.variables.values() for name in variable.dims}
    for name in job.problem.grid.coords:
        if name in dims or name in variables:
            raise ValueError(
                f"The result needs the name {name!r} for what is measured. Rename that parameter "
                "of the map, or rename or leave out the measure."
            )
    for name in variables:
        if name in dims or variables.count(name) > 1:
            raise ValueError(f"The result needs the name {name!r} twice. Rename your measure.")
