"""One tile of the plane or of the orbit diagram. All have one shape, so that no pan compiles."""

from typing import Annotated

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
    """The tile at `place`, from the low ends of the view's axes. So many `tiles` span each."""

    place: tuple[Index, Index] = (0, 0)
    tiles: Annotated[int, Meta(ge=1, le=16)] = 1


def run(scene: Scene, options: Options, job: Job) -> None:
    view = scene.view
    over = {
        axis.name: axis.centres(SIDE * index + np.arange(SIDE), SIDE * options.tiles)
        for axis, index in zip(view.axes, options.place, strict=False)
    }
    found = sweep(
        scene.model,
        scene.x0,
        scene.held(view.axes),
        over=over,
        **sweep_options(view),
        # With one seed, every tile would have the same pattern of noise.
        seed=hash(options.place) % MAX_SEED if any(options.place) else 0,
        # A coarse tile is spread over the cores. Fine ones have a core each, which costs less.
        tile=None if options.tiles == 1 else SIDE ** len(over),
        progress=job.watch,
    )
    part = {"values": found[view.measure].values.ravel(), "status": found["status"].values.ravel()}
    if "samples" in found:
        states = found["samples"].values.reshape(-1, scene.space.size)
        part["samples"] = states[:, scene.shown[0]]
    job.send(part)
