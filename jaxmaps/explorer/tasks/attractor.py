"""What the orbit at the chosen point settles on, in words and numbers."""

import numpy as np
import xarray as xr

from continuation import Status
from jaxmaps.dynamics import Fate, find_cycle
from jaxmaps.dynamics.fates import regime_name
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.view import Record
from jaxmaps.sweeps import sweep

# One orbit is cheap, so it is run for so many times as long as those of the plane.
_LONGER = 20
_MOST_EXPONENTS = 8
# Solving for a cycle cannot be cancelled, and takes about a second at this size.
_MOST_UNKNOWNS = 512

_MEANINGS = {
    Fate.FIXED: "The orbit comes to rest.",
    Fate.PERIODIC: "The orbit repeats itself every {period} steps.",
    Fate.QUASI_PERIODIC: "The orbit never repeats, but nearby ones stay near.",
    Fate.CHAOTIC: "Nearby orbits part, by a factor of 10 in about {decade:.3g} steps.",
    Fate.REPELLING: "The orbit rests on an unstable cycle, which any nudge would make it leave.",
    Fate.UNSETTLED: (
        "After {steps:,} steps the orbit has not settled, or has a period above 64. More steps "
        "may tell."
    ),
}
_AT_ZERO = (
    "The orbit comes to rest at zero. If that is extinction, give the map a threshold, such as "
    "“extinct below 0.01”, and the plane will show it."
)
_UNDER_NOISE = "Noise keeps the orbit moving. Orbits that meet the same noise {verb}."


class Options(Record, frozen=True):
    pass


def run(scene: Scene, options: Options, job: Job) -> None:
    cell, steps = _measured(scene, job), _LONGER * scene.view.steps
    fate, status, period = Fate(int(cell.fate)), Status(int(cell.status)), int(cell.period)
    exponents = np.atleast_1d(cell["spectrum"].values)
    name, meaning = regime_name(fate, period), _MEANINGS.get(fate, "")
    if fate == Fate.UNSETTLED and scene.prepared.f.takes_key:
        name = "noisy"
        meaning = _UNDER_NOISE.format(verb="draw together" if exponents[0] < 0 else "stay apart")
    if fate == Fate.FIXED and _is_at_zero(scene, cell) and scene.space.extinct_below is None:
        meaning = _AT_ZERO
    has_remark = status not in (Status.OK, Status.REPELLING)
    part = {
        "name": name,
        "meaning": meaning.format(period=period, decade=np.log(10) / exponents[0], steps=2 * steps),
        "remark": f"{status.message[0].upper()}{status.message[1:]}." if has_remark else "",
        "steps": steps,
        "exponents": exponents[~np.isnan(exponents)],
        "has_more_exponents": scene.space.size > _MOST_EXPONENTS,
        "dimension": float(cell["dimension"]) if fate == Fate.CHAOTIC else None,
        "pieces": 0 if period else int(cell["pieces"]),
        "rotation": float(cell["rotation"]) if "rotation" in cell else None,
        "ranges": [np.ravel(cell[end].values)[scene.shown] for end in ("min", "max")],
    }
    job.send(part)
    if 0 < period * scene.space.size <= _MOST_UNKNOWNS and scene.prepared.f.autonomous:
        job.checkpoint()
        last = scene.space.unflatten(cell["samples"].values.reshape(scene.space.shape))
        cycle = find_cycle(scene.model, last, scene.params, period=period)
        if int(cycle.status) == Status.OK:
            multipliers = np.atleast_1d(cycle.multipliers)[:_MOST_EXPONENTS]
            # A cycle's own exponents are exact, and an average along the orbit is not.
            exact = np.log(abs(multipliers)) / period
            part["exponents"] = part["exponents"] if np.isnan(exact).any() else exact
            job.send(part | {"multipliers": [multipliers.real, multipliers.imag]})


def _is_at_zero(scene: Scene, cell: xr.Dataset) -> bool:
    start = np.abs(scene.prepared.x).max()
    return bool(np.abs(cell["samples"].values).max() <= np.finfo(float).eps * start)


def _measured(scene: Scene, job: Job) -> xr.Dataset:
    """A sweep of one cell, which takes any map, and judges it as the plane does."""
    space, steps = scene.space, _LONGER * scene.view.steps
    measures = ["fate", "period", "pieces", "spectrum", "dimension", "min", "max", "samples"]
    measures += ["rotation"] if space.has_angles else []
    found = sweep(
        scene.model,
        None,
        scene.params,
        over={"x0": space.unflatten(np.asarray(scene.prepared.x)[None])},
        measure=measures,
        steps=steps,
        transient=steps,
        count=min(space.size, _MOST_EXPONENTS),
        samples=1,
        progress=job.watch,
    )
    return found.isel(x0=0)
