"""The view in a saved file, or that for a file of equations."""

from jaxmaps.equations import EquationError, read_map
from jaxmaps.explorer.descriptions import adapted, description
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.uploads import Upload
from jaxmaps.explorer.view import Record, SavedView, View, load_view


class Options(Record, frozen=True):
    file: Upload


def run(scene: Scene, options: Options, job: Job) -> None:
    with options.file.on_disk() as path:
        try:
            is_view = path.suffix == ".json"
            saved = load_view(path) if is_view else SavedView(View(read_map(path).text))
        except EquationError as error:
            # Its line and column are not those of the text on the page.
            raise ValueError(str(error)) from None
    scene = Scene(saved.view, scene.setting)
    if not saved.view.axes:
        scene = Scene(adapted(scene), scene.setting)
    job.send({"view": scene.view, "description": description(scene), "draft": saved.draft})
