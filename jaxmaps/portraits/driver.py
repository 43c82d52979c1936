"""The `portrait` driver."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from continuation.curves.curve import warn_of_wrong_slope
from continuation.curves.varying import Vary, ranges_to_vary
from continuation.maps.model import Limit, as_model
from continuation.maps.signatures import MapFunction, Params, State
from continuation.maps.sources import source_of
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import as_dict, driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.status import Status
from continuation.runtime.text import suggest
from jaxmaps.dynamics.system import without_threshold
from jaxmaps.portraits import plane
from jaxmaps.portraits.findings import Findings, Subject
from jaxmaps.portraits.lattice import USUAL_RESOLUTION, Lattice
from jaxmaps.portraits.result import Portrait
from jaxmaps.portraits.stages import stages
from jaxmaps.portraits.starts import default_start
from jaxmaps.portraits.survey import LONGEST_PERIOD, Survey
from jaxmaps.sweeps.driver import with_threshold
from jaxmaps.sweeps.problem import pose

_MOST_COMPONENTS = 200
# The most numbers in the monodromy matrices of all the cells, which take about 2 GB.
_MOST_ENTRIES = 2**25
_MOST_CELLS = 2**20
_UNFINISHED = "This portrait is unfinished, so boundaries may be missing."


@driver
def portrait(
    f: MapFunction,
    x0: State = None,
    params: Params | None = None,
    *,
    vary: Vary = None,
    near: Mapping[str, float] | None = None,
    max_period: int = 8,
    resolution: int | None = None,
    logarithmic: str | Iterable[str] = (),
    steps: int = 1000,
    starts: int = 3,
    crises: bool | None = None,
    extinct_below: Limit | None = None,
    progress: ProgressOption = True,
) -> Portrait:
    """What a map does over one or two parameters, and every boundary between its regimes. Driver.

    It sweeps from several starts, follows each stable cycle that it finds from cell to cell, and
    continues a curve from wherever one ends. Then it holds the sweep against the curves, and lists
    the edges that they do not explain. No guess is needed. A region that holds no cell is missed.

    Args:
        f: The map, a plain function or a `Model`.
        x0: The start: a state, a function of the params dict, or None for the model's own or for
            one inside its range, if that is finite.
        params: The parameters that stay fixed.
        vary: One or two parameters with their ranges, `{"a": (0, 2), "b": (-0.5, 0.5)}`. Names
            alone, or None, take the model's ranges.
        near: A value of each. Only the cells around that point are swept, 8 by 8 or 32 in a row,
            and the boundaries that pass among them are followed across the whole of `vary`.
        max_period: The longest period whose boundaries are followed, up to 64.
        resolution: Cells across each range. By default 128 for two parameters and 1,024 for one,
            and fewer if the state is large.
        logarithmic: The parameters whose cells are spaced by a constant factor.
        steps: Each orbit is judged over so many steps, after as many more. One that has not settled
            is given up to 512 times as long.
        starts: How many starts each cell has, `x0` among them.
        crises: Whether to find where chaotic attractors are destroyed. By default only for a
            scalar map, since in the plane it may take two minutes. Larger maps have no such curves.
        extinct_below: A quasi-extinction threshold, in place of the model's own.
        progress: Whether long work shows a bar, or a function that is given each `Report`. Its
            `partial` is the portrait so far, of which the first is a plain sweep of periods.

    Examples:
        >>> import jaxmaps as jm
        >>> henon = lambda x, a, b: [1 - a * x[0] ** 2 + x[1], b * x[0]]
        >>> vary = {"a": (0, 0.7), "b": (0.1, 0.5)}
        >>> (flip,) = jm.portrait(henon, [0, 0], vary=vary, max_period=1).curves
        >>> flip.kind, round(flip.at(b=0.3)[0].params["a"], 10)  # a = 3 (1 - b)² / 4
        ('flip', 0.3675)
    """
    f, params = with_threshold(f, extinct_below), as_dict(params)
    ranges = ranges_to_vary(f, vary, 1, 2, held=params)
    params = {name: value for name, value in params.items() if name not in ranges}
    lattice = _lattice(ranges, resolution, logarithmic)
    if near is not None:
        lattice = _near(lattice, near)
    x0 = default_start(f) if x0 is None else x0
    survey = Survey(
        pose(f, x0, params, lattice.axes, np.dtype(float)),
        lattice,
        whole_number("steps", steps, 8, 10**6),
        whole_number("max_period", max_period, 1, LONGEST_PERIOD),
    )
    survey = _fitted_to_state(survey, is_chosen=resolution is not None)
    starts, seeks_crises = whole_number("starts", starts, 1, 64), _seeks_crises(survey, crises)
    mapping = dataclasses.replace(survey.f, space=survey.space, source=source_of(as_model(f)))
    fixed = without_threshold(survey.problem.params)
    subject = Subject(
        mapping.name, f, params, mapping, fixed, survey.lattice, survey.max_period, extinct_below
    )
    with Progress("portrait", None, progress) as work, np.errstate(all="ignore"):
        for findings in stages(subject, survey, starts, seeks_crises):
            work.advance(1, functools.partial(_so_far, subject, findings))
        result = Portrait(subject, findings())
        warn_of_wrong_slope(result.curves)
        return work.finished(result)


def _so_far(subject: Subject, findings: Callable[[], Findings]) -> Portrait:
    found = findings()
    return Portrait(subject, found._replace(cautions=[_UNFINISHED, *found.cautions]))


def _lattice(ranges: dict, resolution: int | None, logarithmic: str | Iterable[str]) -> Lattice:
    names = (logarithmic,) if isinstance(logarithmic, str) else tuple(logarithmic)
    for name in set(names) - set(ranges):
        raise ValueError(
            f"{name!r} is not varied, so it cannot be logarithmic.{suggest(name, ranges)}"
        )
    for name, (low, high) in ranges.items():
        if not np.isfinite(high - low):
            raise ValueError(
                f"A portrait sweeps {name}, so its range must be finite, not ({low:g}, {high:g})."
            )
        if name in names and low <= 0:
            raise ValueError(f"{name} is logarithmic, so its range must be above zero.")
        if name in plane.RESERVED_NAMES:
            raise ValueError(
                f"The portrait's plane needs the name {name!r}. Rename that parameter."
            )
    usual, most = (
        (1024, _MOST_CELLS) if len(ranges) == 1 else (USUAL_RESOLUTION, int(_MOST_CELLS**0.5))
    )
    cells = whole_number("resolution", usual if resolution is None else resolution, 4, most)
    return Lattice(ranges, cells, names)


def _near(lattice: Lattice, near: Mapping[str, float]) -> Lattice:
    if not isinstance(near, Mapping):
        raise TypeError(f"near must be a dict with a value for {' and '.join(lattice.names)}.")
    return dataclasses.replace(lattice, near=lattice.checked_point(near))


def _fitted_to_state(survey: Survey, is_chosen: bool) -> Survey:
    """With fewer cells if the state is large, unless the user has chosen how many."""
    f, lattice, size = survey.f, survey.lattice, survey.space.size
    f.require_autonomous("A portrait")
    if len(survey.problem.swept) < len(lattice.ranges):
        raise ValueError("A portrait varies parameters. To vary the start, use basins.")
    if not f.differentiable:
        raise ValueError(
            f"{f.name} has no portrait: {Status.NOT_DIFFERENTIABLE.message}. Use sweep."
        )
    f.recorded.require_forward_mode()
    if size > _MOST_COMPONENTS:
        raise ValueError(
            f"The state has {size} components, and a portrait takes up to {_MOST_COMPONENTS}."
        )
    is_chosen |= lattice.near is not None
    while not is_chosen and lattice.size * size**2 > _MOST_ENTRIES / 32 and lattice.resolution > 16:
        lattice = dataclasses.replace(lattice, resolution=lattice.resolution // 2)
    if lattice.size * size**2 > _MOST_ENTRIES:
        raise ValueError(
            f"Cells × components² is {lattice.size * size**2:,}, and the limit is "
            f"{_MOST_ENTRIES:,}. Lower the resolution."
        )
    return dataclasses.replace(survey, lattice=lattice)


def _seeks_crises(survey: Survey, crises: bool | None) -> bool:
    if crises and survey.space.size > 2:
        raise ValueError(
            f"Crises are found for maps of one or two components, and this has {survey.space.size}."
        )
    return survey.space.size == 1 if crises is None else bool(crises)
