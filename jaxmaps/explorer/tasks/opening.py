"""What a page asks for first: the opening view, the examples, the colours and the limits."""

from continuation import Status
from jaxmaps import colours
from jaxmaps.dynamics import Fate
from jaxmaps.dynamics.fates import in_words
from jaxmaps.explorer import limits, tasks
from jaxmaps.explorer.examples import examples
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.view import FORMAT, Record


class Options(Record, frozen=True):
    pass


def run(scene: Scene, options: Options, job: Job) -> None:
    setting = scene.setting
    job.send(
        {
            "view": setting.view,
            "draft": setting.draft,
            "examples": examples(),
            "stamp": FORMAT.stamp,
            "workers": tasks.at_once("tile"),
            "limits": {
                "file_bytes": limits.MOST_FILE_BYTES,
                "characters": limits.MOST_CHARACTERS,
                "steps": limits.MOST_STEPS,
                "searches": limits.MOST_SEARCHES,
                "refits": limits.MOST_ESTIMATES,
                "steps_ahead": limits.MOST_STEPS_AHEAD,
            },
            "key": {
                "periods": {str(period): one for period, one in colours.PERIOD_COLOURS.items()},
                "other_periods": colours.OTHER_PERIODS,
                "fates": [_entry(*pair) for pair in colours.FATE_COLOURS.items()],
                "statuses": [_entry(*pair) for pair in colours.STATUS_COLOURS.items()],
                "boundaries": colours.BOUNDARY_COLOURS,
            },
        }
    )


def _entry(code: Fate | Status, colour: str) -> dict[str, object]:
    return {"code": int(code), "label": in_words(code.name), "colour": colour}
