"""Finding coexisting attractors, and labelling a grid of starts by the one it reaches."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from continuation.maps import signatures
from continuation.maps.model import Limit
from continuation.maps.signatures import MapFunction, Params, State
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from jaxmaps.attractors.finding.outcomes import outcomes_of
from jaxmaps.attractors.finding.result import Basins
from jaxmaps.attractors.finding.runner import MEASURED
from jaxmaps.attractors.finding.tracking import Slice, numbered, tracked
from jaxmaps.sweeps.driver import checked_job, with_threshold
from jaxmaps.sweeps.grid import Grid
from jaxmaps.sweeps.job import Job
from jaxmaps.sweeps.problem import pose
from jaxmaps.sweeps.results import labelled, require_memory
from jaxmaps.sweeps.running import total_work


@driver
def basins(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    over: Mapping[str, Any],
    steps: int = 2000,
    transient: int = 2000,
    max_period: int = 64,
    max_attractors: int = 64,
    extinct_below: Limit | None = None,
    progress: ProgressOption = True,
) -> Basins:
    """The coexisting attractors of a map, and which of them each start reaches. Driver.

    Starts share an attractor when their orbits end on the same cycle, or visit the same places.
    Those too slow to classify, or still on a chaotic transient, are reported together as
    unsettled, with `cautions` that say why. Those that stay on a set which does not draw back a
    nudge are reported together as repelling. A continuum of cycles is one outcome.

    Args:
        f: The map, a plain function or a `Model`.
        x0: The components of the start that are not swept, or None if all are.
        params: The map's parameters, by name.
        over: The starts: "x0" for whole states, or "x0_0", "x0_prey" and so on for components.
            With one parameter too, each attractor keeps its label as that moves it.
        steps: Steps over which the motion is classified.
        transient: Steps taken first.
        max_period: The longest period looked for.
        max_attractors: Finding more than this raises an error.
        extinct_below: A quasi-extinction threshold, in place of the model's own.
        progress: Whether long work shows a bar, or a function that is given each `Report`.
            With a parameter in `over`, its `partial` has the values that are finished.

    Examples:
        >>> import numpy as np, jaxmaps as jm
        >>> allee = jm.basins(jm.models.scaled_consensus, None, {"a": 1.0, "gamma": 0.1875},
        ...                   over={"x0": np.linspace(0.005, 0.995, 100)})
        >>> [(found.name, found.share) for found in allee.attractors]
        [('fixed point', 0.75), ('extinct', 0.25)]
    """
    signatures.require_autonomous(signatures.function_name(f), signatures.supplied(f), "basins")
    problem = pose(with_threshold(f, extinct_below), x0, params, over, np.dtype(float))
    _require_one_parameter(problem.swept, problem.grid)
    most = whole_number("max_attractors", max_attractors, 1, 10**4)
    steps = whole_number("steps", steps, 8, 10**8)
    job = checked_job(problem, MEASURED, steps=steps, transient=transient, max_period=max_period)
    work = total_work(job)
    require_memory(job, "Use fewer starts.")
    with Progress("basins", work, progress) as bar:
        if problem.swept:
            return _along(job, most, bar)
        starts = _starts(job)
        labels, attractors, _ = outcomes_of(
            job, starts, len(starts), most, bar.advance, explain=True
        )
        on_grid = _on_grid(problem.grid, labels)
        return bar.finished(Basins(on_grid, tuple(attractors), problem.f.space, _job=job))


def _require_one_parameter(swept: tuple[str, ...], grid: Grid) -> None:
    if len(swept) > 1:
        raise ValueError(
            f"basins varies the start and at most one parameter. Move {', '.join(swept[1:])} from "
            "over to params."
        )
    for name in swept:
        if grid.points is not None or grid.axes[name].ndim > 1 or name == "label":
            raise ValueError(
                f"basins follows a parameter that is an axis of numbers in a dict, and is not "
                f"called 'label'. Give {name} so, or move it to params."
            )
        if len(grid.axes) == 1:
            raise ValueError(f"basins needs starts. Add 'x0' to over, or move {name} to params.")


def _along(job: Job, most: int, bar: Progress) -> Basins:
    problem, (name,) = job.problem, job.problem.swept
    grid = Grid({axis: values for axis, values in problem.grid.axes.items() if axis != name})

    def job_at(value: np.ndarray) -> tuple[Job, np.ndarray]:
        fixed = dataclasses.replace(
            problem, params=problem.params | {name: value}, grid=grid, swept=()
        )
        own = dataclasses.replace(job, problem=fixed)
        return own, _starts(own)

    found: list[Slice] = []
    for one in tracked(map(job_at, problem.grid.axes[name]), most, bar.advance):
        found = [*found, one]
        bar.advance(0, functools.partial(_joined, job, found))
    return _joined(job, found)


def _joined(job: Job, found: list[Slice]) -> Basins:
    """The basins at the first values of the parameter, as many as are `found`."""
    problem, (name,) = job.problem, job.problem.swept
    grid = Grid(problem.grid.axes | {name: problem.grid.axes[name][: len(found)]})
    labels, slices = numbered(found)
    starts = [size for dim, size in zip(grid.dims, grid.shape, strict=True) if dim != name]
    labels = np.moveaxis(labels.reshape(-1, *starts), 0, grid.dims.index(name))
    attractors = []
    for label in range(1 + max(max(present) for present in slices)):
        forms = [present[label] for present in slices if label in present]
        share = sum(form.share for form in forms) / len(slices)
        attractors.append(dataclasses.replace(max(forms, key=lambda one: one.share), share=share))
    on_grid = _on_grid(grid, labels)
    return Basins(on_grid, tuple(attractors), problem.f.space, name, tuple(slices), job)


def _starts(job: Job) -> np.ndarray:
    return job.problem.rows(np.arange(job.problem.grid.size), job.batching)["x"]


def _on_grid(grid: Grid, labels: np.ndarray) -> xr.DataArray:
    return labelled({"basin": (grid.dims, labels.reshape(grid.shape))}, grid.coords)["basin"]
