"""A view's map, or that of newly typed equations with the view made to suit it."""

from msgspec.structs import replace

from jaxmaps.explorer.descriptions import adapted, description
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.view import Record


class Options(Record, frozen=True):
    typed: str | None = None


def run(scene: Scene, options: Options, job: Job) -> None:
    if options.typed is not None:
        typed = Scene(replace(scene.view, equations=options.typed), scene.setting)
        scene = Scene(adapted(typed, scene), scene.setting)
    job.send({"view": scene.view, "description": description(scene)})
