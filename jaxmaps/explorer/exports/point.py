"""The calls behind the chosen point: its orbit, its phase plane or cobweb, and its time series."""

import functools

import jax
import numpy as np

from continuation import ConvergenceError, Status
from jaxmaps.colours import BLUE, GREY, INK
from jaxmaps.dynamics import orbit
from jaxmaps.dynamics.fates import in_words
from jaxmaps.explorer import overlays, windows
from jaxmaps.explorer.exports import drawing, figures
from jaxmaps.explorer.exports.figures import Drawing
from jaxmaps.explorer.exports.subject import Subject
from jaxmaps.explorer.jobs import Job
from jaxmaps.explorer.scripts.terms import Call, Given, Term
from jaxmaps.explorer.view import Overlay
from jaxmaps.plots.attractors import basins
from jaxmaps.plots.critical import critical_curves
from jaxmaps.plots.manifolds import manifold
from jaxmaps.plots.orbits import cobweb, time_series
from jaxmaps.plots.phase_planes import phase_plane

# As on the page.
_TRANSIENT = {"color": GREY, "alpha": 0.6, "label": "transient"}
_IN_THE_END = {"color": BLUE, "label": "in the end"}
_COBWEB_STEPS, _SERIES_STEPS = 60, 100


class Point:
    """`first` is the orbit from its start, and `last` is the orbit after the transient."""

    def __init__(self, subject: Subject, job: Job) -> None:
        self._subject, self._scene, self._job = subject, subject.scene, job
        self._given = subject.model, subject.x0, subject.params
        key = {"key": Call(jax.random.key, 0)} if self._scene.prepared.f.takes_key else {}
        transient = self._scene.view.steps
        self.first = Call(orbit, *self._given, steps=windows.FIRST, **key).named("first")
        self.last = Call(orbit, *self._given, steps=windows.LAST, transient=transient, **key)
        self.last.named("last")

    def drawing(self) -> Drawing:
        scene, subject = self._scene, self._subject
        window = windows.window(scene, self._seen)
        figure = figures.new_figure(5.2, 6.6)
        ax = figure.method("add_subplot", 4, 1, (1, 3)).named("ax")
        below = figure.method("add_subplot", 4, 1, 4).named("below")
        is_scalar = scene.space.size == 1
        caption = subject.caption(at_point=True)
        if "basins" in self._overlays and scene.space.size > 2:
            caption += "; the basins are a slice through the start"
        steps = [
            *(figure, ax, below),
            *(self._on_line(ax, window[0]) if is_scalar else self._on_plane(ax)),
            ax.method("set", xlim=window[0], ylim=window[1]),
            ax.method("ticklabel_format", useOffset=False),
            *self._critical(ax),
            *self._series(below),
            figures.captioned(figure, caption),
            Call(drawing.key_below, figure),
        ]
        return Drawing([self.first, self.last, *self._overlays.values()], figure, steps)

    @functools.cached_property
    def _seen(self) -> windows.Visited:
        return windows.visited(self._scene)

    @functools.cached_property
    def _overlays(self) -> dict[Overlay, Term]:
        """The results of each that works. The user is told of any other."""
        found: dict[Overlay, Term] = {}
        for name in dict.fromkeys(self._scene.view.overlays):
            try:
                calls = list(overlays.computed(self._scene, name, self._job.watch))
            except (ValueError, ConvergenceError) as error:
                self._job.warn(f"The {name.replace('_', ' ')} are left out of the export. {error}")
                continue
            is_one = name == "basins" or (name == "critical_curves" and self._scene.space.size > 1)
            if calls:
                found[name] = (calls[0] if is_one else Given(calls)).named(name)
        return found

    def _on_plane(self, ax: Term) -> list[Term]:
        across, up = self._scene.shown
        x, y = self._subject.component(across), self._subject.component(up)
        found, steps = self._overlays, list[Term]()
        if "basins" in found:
            steps.append(Call(basins, found["basins"], ax=ax))
        steps += self._dots(ax, x=x, y=y)
        if "manifolds" in found:
            steps.append(Call(manifold, found["manifolds"], ax=ax))
        labels = self._subject.labelled(ax, xlabel=across, ylabel=up) if across != up else []
        return steps + self._cycles(ax) + labels

    def _on_line(self, ax: Term, span: tuple[float, float]) -> list[Term]:
        if not self._scene.prepared.f.autonomous:
            return self._dots(ax)
        options = {"steps": _COBWEB_STEPS, "span": span, "ax": ax}
        steps: list[Term] = [Call(cobweb, *self._given, **options, **_TRANSIENT)]
        if self._seen.status == Status.OK:
            transient = self._scene.view.steps
            steps.append(Call(cobweb, *self._given, transient=transient, **options, **_IN_THE_END))
        if "basins" in self._overlays:
            strip = ax.method("inset_axes", (0, 0, 1, 0.03), zorder=1).named("strip")
            steps += [strip, Call(basins, self._overlays["basins"], ax=strip)]
            steps += [strip.method("set_xlim", span), strip.method("set_axis_off")]
        return steps + self._cycles(ax)

    def _dots(self, ax: Term, **components: int | str) -> list[Term]:
        """An orbit that fails has no end to show, and the key says why."""
        if self._seen.status != Status.OK:
            return [Call(phase_plane, self.first, **components, ax=ax, color=INK, label="orbit")]
        # Pale dots would be lost on a basin.
        looks = _TRANSIENT | ({"color": INK} if "basins" in self._overlays else {})
        return [
            Call(phase_plane, self.first, **components, ax=ax, **looks, ms=2.5, zorder=1.2),
            Call(phase_plane, self.last, **components, ax=ax, **_IN_THE_END),
        ]

    def _cycles(self, ax: Term) -> list[Term]:
        cycles = self._overlays.get("cycles")
        return [Call(phase_plane, cycles=cycles, ax=ax)] if cycles and any(cycles.value) else []

    def _critical(self, ax: Term) -> list[Term]:
        """Last, since the curves' names keep clear of what is there."""
        if (found := self._overlays.get("critical_curves")) is None:
            return []
        if self._scene.space.size > 1:
            return [Call(critical_curves, found, ax=ax)]
        return [Call(drawing.mark_critical, ax, found)]

    def _series(self, ax: Term) -> list[Term]:
        scene, seen = self._scene, self._seen
        names = {index: scene.names[index] for index in scene.shown}
        steps: list[Term] = [Call(time_series, self.first, ax=ax, color=INK, ms=2.5, lw=0.6)]
        if scene.space.size > 1:
            steps.append(Call(drawing.keep_lines, ax, names))
        steps.append(ax.method("set_ylabel", ", ".join(names.values()), parse_math=False))
        if seen.status == Status.OK:
            return [*steps, ax.method("set_xlim", -1, _SERIES_STEPS)]
        if seen.status == Status.DIVERGED:
            # The last steps to infinity would flatten the rest.
            heights = seen.in_sight[:, scene.shown]
            room = 0.1 * (np.ptp(heights) or abs(heights).max() or 1)
            steps.append(ax.method("set_ylim", heights.min() - room, heights.max() + room))
        if seen.stopped_at < windows.FIRST:
            steps.append(ax.method("set_xlim", -0.5, max(seen.stopped_at, 10) + 0.5))
        else:
            failure = f"{in_words(seen.status.name)} at step {seen.stopped_at}"
            steps.append(ax.method("plot", [], [], ls="", label=failure))
        return steps
