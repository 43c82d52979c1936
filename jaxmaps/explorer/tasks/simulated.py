"""The simulated counts of `jaxmaps fit --example`, for a page to try."""

from importlib.resources import files

from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.view import Record

_NAME = "simulated_counts.csv"


class Options(Record, frozen=True):
    pass


def run(scene: Scene, options: Options, job: Job) -> None:
    job.send({"name": _NAME, "content": (files("jaxmaps") / "cli" / _NAME).read_bytes()})
