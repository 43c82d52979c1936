"""A figure, a table or a script of the view. A large file is sent in several parts."""

from collections.abc import Iterator
from typing import Literal

from continuation.runtime.warning import heard_by
from jaxmaps.explorer.exports import figures, tables
from jaxmaps.explorer.exports.plane import Estimates, Plane
from jaxmaps.explorer.exports.point import Point
from jaxmaps.explorer.exports.script import script
from jaxmaps.explorer.exports.subject import Subject
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scene import Scene
from jaxmaps.explorer.view import Record
from jaxmaps.explorer.wording import plain
from jaxmaps.portraits.rows import boundary_rows, special_point_rows
from jaxmaps.spreadsheets import Rows, csv_pieces

_FIGURES = ("png", "svg", "pdf")
_FORMATS = {
    "plane": (*_FIGURES, "csv"),
    "point": (*_FIGURES, "csv"),
    "boundaries": ("csv",),
    "special_points": ("csv",),
    "script": ("py",),
}
_ROWS_IN_EXCEL = 2**20


class Options(Record, frozen=True):
    what: Literal["plane", "point", "boundaries", "special_points", "script"]
    format: Literal["png", "svg", "pdf", "csv", "py"]
    estimates: Estimates | None = None

    def __post_init__(self) -> None:
        if self.format not in _FORMATS[self.what]:
            raise ValueError(f"There is no {self.format} of the {self.what}")


def run(scene: Scene, options: Options, job: Job) -> None:
    if not scene.view.axes and options.what not in ("point", "script"):
        raise ValueError("This map has no parameter, so there is no plane.")
    stem = {"plane": _name_of_plane(scene), "script": "view"}.get(options.what, options.what)
    with heard_by(lambda message: job.warn(plain(message))):
        for piece in _pieces(Subject(scene), options, job):
            job.send({"name": f"{stem}.{options.format}", "bytes": piece})


def _name_of_plane(scene: Scene) -> str:
    return "orbit_diagram" if len(scene.view.axes) == 1 else "plane"


def _pieces(subject: Subject, options: Options, job: Job) -> Iterator[bytes]:
    scene, estimates = subject.scene, options.estimates or Estimates()
    plane, point = Plane(subject, job), Point(subject, job)
    if options.what == "script":
        drawings = {_name_of_plane(scene): plane.drawing(estimates)} if scene.view.axes else {}
        yield script(subject, drawings | {"point": point.drawing()}).encode()
    elif options.format in _FIGURES:
        drawing = plane.drawing(estimates) if options.what == "plane" else point.drawing()
        yield figures.drawn(drawing, options.format, job)
    else:
        yield from _table(_rows(scene, options.what, plane, point), job)


def _rows(scene: Scene, what: str, plane: Plane, point: Point) -> Rows:
    names = [axis.name for axis in scene.view.axes]
    if what == "point":
        return tables.steps(scene, point.first.value, point.last.value)
    if what == "plane":
        return (tables.cells if len(names) == 2 else tables.samples)(scene, plane.swept.value)
    charts = [one.value for one in plane.portraits]
    if not any(chart.boundaries for chart in charts):
        raise ValueError("No boundaries have been found.")
    return (boundary_rows if what == "boundaries" else special_point_rows)(charts, names)


def _table(rows: Rows, job: Job) -> Iterator[bytes]:
    yield tables.BYTE_ORDER_MARK.encode()
    count = 0
    for piece in csv_pieces(rows, tables.FORMAT_VERSION):
        job.checkpoint()
        count += piece.count("\n")
        yield piece.encode()
    if count > _ROWS_IN_EXCEL:
        job.warn(f"The table has {count:,} rows, and Excel opens only {_ROWS_IN_EXCEL:,} of them.")
