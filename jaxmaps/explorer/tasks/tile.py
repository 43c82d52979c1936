"""Tiles of the plane or of the orbit diagram. All have one shape, so that no pan compiles."""

from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from continuation.runtime.inputs import MAX_SEED
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.sweeps import sweep_options
from jaxmaps.explorer.view import Record
from jaxmaps.sweeps import sweep

# Cells along each side. The page has the same number.
SIDE = 128

Index = Annotated[int, Meta(ge=-(2**30), le=2**30)]


class Options(Record, frozen=True):
    """
    Attributes:
        tiles: So many span each of the view's axes.
        place: Of the first that is wanted, counted from their low ends.
        span: So many are wanted along each axis.
    """

    tiles: Annotated[int, Meta(ge=1, le=16)] = 1
    place: tuple[Index, Index] = (0, 0)
    span: Literal[1, 2] = 1


def run(scene: Scene, options: Options, job: Job) -> None:
    """A part for each tile."""
    view, cells = scene.view, np.arange(SIDE * options.span)
    over = {
        axis.name: axis.centres(SIDE * index + cells, SIDE * options.tiles)
        for axis, index in zip(view.axes, options.place, strict=False)
    }
    found = sweep(
        scene.model,
        scene.x0,
        scene.held(view.axes),
        over=over,
        **sweep_options(scene),
        # With one seed, every tile would have the same pattern of noise.
        seed=hash(options.place) % MAX_SEED if any(options.place) else 0,
        # A coarse tile is spread over the cores. Fine ones have a core each, which costs less.
        tile=None if options.tiles == 1 else SIDE ** len(over),
        progress=job.watch,
    )
    # Periods go up to 64, and a small message is read sooner.
    values = found[view.measure].values.astype(float if view.measure == "lyapunov" else np.int8)
    arrays = {"values": values, "status": found["status"].values}
    if "samples" in found:
        states = found["samples"].values.reshape(len(cells), -1, scene.space.size)
        arrays["samples"] = states[..., scene.shown[0]]
    for corner in np.ndindex((options.span,) * len(over)):
        tile = tuple(slice(SIDE * index, SIDE * (index + 1)) for index in corner)
        job.send({name: array[tile].ravel() for name, array in arrays.items()})
