"""The calls behind the parameter plane or the orbit diagram, and its boundaries."""

import functools
import math
from typing import Annotated

import numpy as np
from msgspec import Meta, field

from continuation import ConvergenceError
from jaxmaps.colours import GREY, RED
from jaxmaps.explorer import limits, obstacles, searches
from jaxmaps.explorer.exports import drawing, figures
from jaxmaps.explorer.exports.figures import Drawing
from jaxmaps.explorer.exports.subject import Subject
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scripts.terms import Call, Given, Term
from jaxmaps.explorer.scripts.writing import quoted
from jaxmaps.explorer.sweeps import sweep_options
from jaxmaps.explorer.view import Axis, Name, Record, Search
from jaxmaps.plots.orbit_diagrams import orbit_diagram
from jaxmaps.plots.planes import plane as plot_plane
from jaxmaps.plots.portraits import portrait as plot_portrait
from jaxmaps.portraits import portrait
from jaxmaps.sweeps import sweep

# NaN comes from a page as None.
Values = Annotated[list[float | None], Meta(max_length=limits.MOST_ESTIMATES)]

# Of an estimate on a slider.
_ROUNDING = 1e-5
_OUTLINED = {"mec": "black", "ls": "", "zorder": 6}


class Estimates(Record, frozen=True):
    """Of those parameters on the axes that were fitted: the fit's, and its bootstrap's."""

    fitted: Annotated[dict[Name, float], Meta(max_length=2)] = field(default_factory=dict)
    refits: Annotated[dict[Name, Values], Meta(max_length=2)] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if len({len(values) for values in self.refits.values()}) > 1:
            raise ValueError("Each parameter must have as many refits as the other")


class Plane:
    """Each property is a term, or a list of them."""

    def __init__(self, subject: Subject, job: Job) -> None:
        self._subject, self._job = subject, job
        self._scene, self._view = subject.scene, subject.scene.view
        self._names = [axis.name for axis in self._view.axes]

    @functools.cached_property
    def over(self) -> Term:
        axes, across = self._view.axes, self._view.across
        cells = {
            axis.name: Given(axis.centres(np.arange(across), across), _centres(axis))
            for axis in axes
        }
        return Given(cells).named("over")

    @functools.cached_property
    def swept(self) -> Term:
        subject, options = self._subject, sweep_options(self._scene)
        call = Call(sweep, subject.model, subject.x0, subject.held, over=self.over, **options)
        return call.reporting(self._job.watch).named("plane")

    @property
    def portraits(self) -> list[Term]:
        return [one for _, one in self._searched]

    @functools.cached_property
    def _searched(self) -> list[tuple[Search, Term]]:
        """The portrait of each search that works. The user is told of any other."""
        found = []
        for search in self._view.searches:
            try:
                found.append((search, self._portrait(search)))
            except (ValueError, ConvergenceError) as error:
                self._job.warn(f"A search for boundaries is left out of the export. {error}")
        for number, (_, one) in enumerate(found, 1):
            one.named(f"portrait_{number}" if len(found) > 1 else "portrait")
        return found

    def drawing(self, estimates: Estimates) -> Drawing:
        view, is_plane = self._view, len(self._names) == 2
        sides = list(zip("xy", view.axes, strict=False))
        scales = {f"{side}scale": "log" for side, axis in sides if axis.log}
        figure = figures.new_figure(7.0, 5.8 if is_plane else 5.2)
        ax = figure.method("add_subplot", **scales).named("ax")
        caption = self._subject.caption(at_point=False)
        steps = [
            figure,
            ax,
            ax.method("set", **{f"{side}lim": (axis.low, axis.high) for side, axis in sides}),
            *(self._plane(ax) if is_plane else self._diagram(ax)),
            *self._estimates(ax, estimates),
            *self._chosen_point(ax, estimates.fitted),
            figures.captioned(figure, caption),
            Call(drawing.key_below, figure),
        ]
        share = Given(None, f"(np.arange({view.across}) + 0.5) / {view.across}").named("share")
        return Drawing([share, self.over, self.swept, *self.portraits], figure, steps)

    def _portrait(self, search: Search) -> Term:
        subject, scene = self._subject, self._scene
        if obstacle := obstacles.of(scene).get("boundaries"):
            raise ValueError(obstacle)
        if [axis.name for axis in search.axes] != self._names:
            raise ValueError("It is in other parameters than those of the axes.")
        options = searches.portrait_options(scene, search)
        call = Call(portrait, subject.model, subject.x0, subject.held, **options)
        return call.known(searches.portrait_of(scene, search, self._job.watch))

    def _plane(self, ax: Term) -> list[Term]:
        marks = [
            (mark.label, *(mark.params[name] for name in self._names))
            for mark in self._view.marks
            if self._is_in_sight(mark.params)
        ]
        return [
            Call(plot_plane, self.swept, self._view.measure, ax=ax),
            *self._boundaries(ax),
            *([Call(drawing.mark_points, ax, marks)] if marks else []),
        ]

    def _diagram(self, ax: Term) -> list[Term]:
        view, shown = self._view, self._scene.shown[0]
        options = {"component": self._subject.component(shown)} if shown else {}
        # Black branches show on grey dots.
        looks = {"color": GREY} if self.portraits else {}
        return [
            Call(orbit_diagram, self.swept, **options, below=view.measure, ax=ax, **looks),
            ax.method("set_ylim", view.heights or ax.method("get_ylim")),
            ax.method("ticklabel_format", axis="y", useOffset=False),
            *self._boundaries(ax, **options),
            *self._subject.labelled(ax, ylabel=shown),
        ]

    def _boundaries(self, ax: Term, **options: int | str) -> list[Term]:
        """The page sends no search whose lines would be inexact at this zoom."""
        steps: list[Term] = []
        for search, found in self._searched:
            steps.append(Call(plot_portrait, found, ax=ax, swept=False, legend=False, **options))
            steps += self._ends(ax, search) if search.near is None else []
        return steps

    def _ends(self, ax: Term, search: Search) -> list[Term]:
        """Where a search for all boundaries ends, if that is in sight."""
        looks = {"color": GREY, "ls": ":", "lw": 1, "label": "end of the search"}
        lines = zip(("axvline", "axhline"), search.axes, self._view.axes, strict=False)
        return [
            ax.method(line, end, **looks)
            for line, own, axis in lines
            for end in (own.low, own.high)
            if axis.low < end < axis.high
        ]

    def _estimates(self, ax: Term, estimates: Estimates) -> list[Term]:
        """A parameter that was not fitted is where the chosen point has it."""
        fitted = {name: one for name, one in estimates.fitted.items() if name in self._names}
        refits = {name: one for name, one in estimates.refits.items() if name in self._names}
        best, steps = self._scene.point | fitted, list[Term]()
        if count := len(next(iter(refits.values()), ())):
            cloud = [
                np.array(refits.get(name, [best[name]] * count), float).tolist() for name in best
            ]
            looks = {"mfc": "white", "ms": 2.5, "mew": 0.4} | _OUTLINED
            steps.append(self._marked(ax, cloud, "o", label="bootstrap's estimates", **looks))
        if fitted and self._is_in_sight(best):
            looks = {"mfc": "#f0e442", "ms": 9, "mew": 0.6} | _OUTLINED
            steps.append(self._marked(ax, list(best.values()), "*", label="fit", **looks))
        return steps

    def _marked(self, ax: Term, place: list, marker: str, **looks: object) -> Term:
        """An orbit diagram has it near its foot."""
        if len(place) == 2:
            return ax.method("plot", *place, marker, **looks)
        foot = Call(np.full, np.size(place[0]), 0.04)
        transform = ax.method("get_xaxis_transform")
        return ax.method("plot", *place, foot, marker, transform=transform, **looks)

    def _chosen_point(self, ax: Term, fitted: dict[str, float]) -> list[Term]:
        point, label = self._scene.point, "chosen point"
        if not self._is_in_sight(point):
            return []
        place = [Given(point[name], f"point[{quoted(name)}]") for name in point]
        if len(place) == 1:
            return [ax.method("axvline", *place, color=RED, lw=0.8, label=label)]
        # A fit puts the sliders at its estimates, and its own mark would be hidden.
        is_at_fit = [
            math.isclose(point[k], v, rel_tol=_ROUNDING) for k, v in fitted.items() if k in point
        ]
        if is_at_fit and all(is_at_fit):
            return []
        return [ax.method("plot", *place, "P", mfc="white", ms=8, label=label, **_OUTLINED)]

    def _is_in_sight(self, params: dict[str, float]) -> bool:
        return all(one.low <= params.get(one.name, np.nan) <= one.high for one in self._view.axes)


def _centres(axis: Axis) -> str:
    """`Axis.centres`, operation for operation, since chaos would show any other rounding."""
    low, high = float(axis.low), float(axis.high)
    if axis.log:
        return f"{low!r} * ({high!r} / {low!r}) ** share"
    return f"{low!r} + share * ({high!r} {'+' if low < 0 else '-'} {abs(low)!r})"
