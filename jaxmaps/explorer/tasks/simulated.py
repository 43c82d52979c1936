"""The simulated counts of `jaxmaps fit --example`, for a page to try."""

from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.view import Record
from jaxmaps.reading.simulated import COUNTS


class Options(Record, frozen=True):
    pass


def run(scene: Scene, options: Options, job: Job) -> None:
    job.send({"name": COUNTS.name, "content": COUNTS.read_bytes()})
