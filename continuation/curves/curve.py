"""The result of a continuation driver."""

import dataclasses
import functools
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from continuation.curves import storage, tables
from continuation.curves.border_ends import with_border_ends
from continuation.curves.points import Event, Point, brief
from continuation.curves.slope_checks import wrong_slope
from continuation.curves.tongue_tips import with_tips
from continuation.curves.varying import Bounds, checked_ranges
from continuation.engine import sign_changes
from continuation.engine.defining_system import Settings
from continuation.engine.execution import Runner
from continuation.engine.fixed_size import MOST_STEPS
from continuation.engine.level_crossings import crossings_of
from continuation.engine.solutions import Solutions, SolvedCurve, SpecialPoints, outcome
from continuation.engine.tracer import Tracer
from continuation.maps.model import Model
from continuation.maps.signatures import State
from continuation.maps.sources import model_from
from continuation.maps.states import StateSpace
from continuation.normal_forms.taylor import Iterate
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, namespace, take
from continuation.orbits.scales import nearest_to_zero
from continuation.orbits.system import OrbitSystem
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.status import Status
from continuation.runtime.text import suggest
from continuation.runtime.warning import warn

if TYPE_CHECKING:
    import xarray

MAX_STEPS = 10_000


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """A branch of cycles or a bifurcation curve: solved points in order, and its events.

    Printing it gives a table of the events. `len(curve)` counts the points, and each array has a
    row for each. Events lie between the points.

    Examples:
        >>> import continuation as ct
        >>> logistic = lambda x, r: r * x * (1 - x)
        >>> curve = ct.cycle_branch(logistic, 0.5, {"r": 2}, vary={"r": (2, 3.5)})
        >>> float(curve.params["r"][-1]), bool(curve.stable[-1]), curve.ends[1].name
        (3.5, False, 'REACHED_BOUND')
    """

    _system: OrbitSystem
    _settings: Settings
    _solved: SolvedCurve

    @property
    def kind(self) -> str:
        """The name by which `trace_curve` knows it, such as "cycle" or "flip"."""
        return self._system.kind.name

    @property
    def period(self) -> int:
        """The period of the cycle."""
        return self._system.period

    @property
    def map(self) -> Model | None:
        """The model, if it was written as text, and otherwise None."""
        return model_from(self._system.f.source)

    @property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The range of each varied parameter, as in `vary`."""
        low, high = (
            self._system.varied(side).tolist() for side in (self._settings.low, self._settings.high)
        )
        return dict(zip(self._names, zip(low, high, strict=True), strict=True))

    @property
    def params(self) -> dict[str, np.ndarray]:
        """The values of each varied parameter."""
        return dict(
            zip(self._names, self._system.varied(self._solved.solutions.u).T.copy(), strict=True)
        )

    @property
    def fixed(self) -> dict[str, Any]:
        """The parameters that were not varied."""
        return self._system.f.parameters.shown(self._settings.params)

    @property
    def points(self) -> State:
        """The whole orbit at each point of the curve: shape (points, period, *state).

        Those of a crisis, a tangency or a contact are as in `Point`.
        If the state is a dict or another pytree, so is this, and so are the `states`.
        """
        return self._space.unflatten(self._rows)

    @property
    def states(self) -> State:
        """The first state of each orbit: shape (points, *state)."""
        return self._space.unflatten(self._rows[:, 0])

    @property
    def multipliers(self) -> np.ndarray:
        """Complex, by falling modulus: shape (points, dimension)."""
        return np.array(self._system.reported(self._solved.solutions.multipliers))

    @property
    def stable(self) -> np.ndarray:
        """Whether every multiplier is inside the unit circle, but for any that define the curve.

        One that is on the circle, to within rounding, is not inside it.
        """
        return np.array(self._solved.solutions.stable)

    @property
    def coefficients(self) -> np.ndarray:
        """On a flip or Neimark-Sacker curve, the normal-form coefficient at each point; else NaN.

        Its sign says whether the bifurcation is supercritical there, as in `Event.coefficient`.
        """
        return np.array(self._solved.solutions.coefficient)

    @functools.cached_property
    def events(self) -> list[Event]:
        """The special points, in order along the curve."""
        special = self._solved.special
        return [self._event(take(special, index)) for index in range(len(special.code))]

    @property
    def ends(self) -> tuple[Status, Status]:
        """Why the curve stops at its first and at its last point."""
        first, last = map(Status, self._solved.ends)
        return first, last

    @property
    def status(self) -> Status:
        """OK if the curve is complete, and otherwise the reason that it is not."""
        return Status(int(outcome(self._solved.ends))) if len(self) else self.ends[0]

    @property
    def tolerance(self) -> float:
        """That to which the points are solved. A slow or a noisy map may have had it loosened."""
        return float(self._settings.tolerance)

    @property
    def closed(self) -> bool:
        """Whether the curve is a loop. Its last point then repeats its first."""
        return Status.CLOSED in self.ends

    def __len__(self) -> int:
        return len(self._solved.solutions.u)

    @driver
    def at(self, /, **value: float) -> list[Point]:
        """Every point where one varied parameter has a given value, in order. Driver.

        Each is solved to full precision. The list is empty if the curve never gets there.
        """
        if len(value) != 1:
            raise TypeError(f"Give one parameter and its value, as in at({self._names[0]}=1.5).")
        ((name, wanted),) = value.items()
        if name not in self._names:
            raise ValueError(f"{name!r} does not vary on this curve.{suggest(name, self._names)}")
        if np.ndim(wanted) or not np.isfinite(wanted):
            raise ValueError(f"{name} must be one finite number, not {wanted!r}.")
        self._require_map("at")
        unknown = self._system.states + self._names.index(name)
        found = crossings_of(self._system, self._settings, self._solved, unknown, float(wanted))
        return [Point(**self._described(one), converged=converged) for one, converged in found]

    @driver
    def extend(
        self,
        *,
        max_steps: int = MAX_STEPS,
        vary: Bounds | None = None,
        progress: ProgressOption = True,
    ) -> "Curve":
        """A longer curve, carried on from each end that ran out of steps. Driver.

        Args:
            max_steps: The most steps to add at each end.
            vary: Wider bounds for any of the varied parameters, to go on past the old ones.
            progress: As in `cycle_branch`.
        """
        self._require_map("extend")
        steps = whole_number("max_steps", max_steps, 1, MOST_STEPS)
        low, high = self._settings.low.copy(), self._settings.high.copy()
        for name, limits in (checked_ranges(vary, len(vary)) if vary else {}).items():
            if name not in self._names:
                raise ValueError(f"{name!r} does not vary here.{suggest(name, self._names)}")
            index = self._system.states + self._names.index(name)
            if limits[0] > low[index] or limits[1] < high[index]:
                raise ValueError(f"The new range of {name!r} must hold {self.bounds[name]}.")
            low[index], high[index] = limits
        xp = namespace(low)
        # A state that was held to its narrow range may now go as much further as the parameters.
        widths = (self._system.varied(one) for one in (high - low, self._settings.ceiling))
        widening = max(
            np.inf if np.isinf(new) else new / old for new, old in zip(*widths, strict=True)
        )
        ceiling = self._settings.ceiling * np.where(self._system.is_linear_state, widening, 1)
        ceiling = xp.where(np.isfinite(high - low), high - low, ceiling)
        floor = xp.minimum(self._settings.floor, nearest_to_zero(low, high))
        settings = self._settings._replace(low=low, high=high, floor=floor, ceiling=ceiling)
        curve, run = Curve(self._system, settings, self._solved), Runner(self._system)
        with Progress("points", None, progress) as work:
            for row in (-1, 0):
                if curve.ends[row] in (Status.OUT_OF_STEPS, Status.REACHED_BOUND):
                    curve = traced(Tracer.beyond(run, settings, curve._solved, row, steps), work)
        return warned(curve)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the curve as JSON, for `load_curve`. The map is saved only if it has text."""
        storage.write(path, self._system, self._settings, self._solved)

    def to_xarray(self) -> "xarray.Dataset":
        """The points along dimension `point`, and the events along dimension `event`."""
        dataset = tables.as_dataset(
            self._space, self.params, self._rows, self.multipliers, self.stable, self.events
        )
        dataset["coefficient"] = "point", self.coefficients
        dataset.attrs = {
            "kind": self.kind,
            "period": self.period,
            "status": self.status.name,
            "ends": " ".join(end.name for end in self.ends),
            **{f"fixed_{name}": v for name, v in self.fixed.items() if isinstance(v, float)},
        }
        return dataset

    def __repr__(self) -> str:
        kind = self._system.kind
        title = (
            f"{kind.title} {kind.detail.format_map(vars(self._system))} in {', '.join(self.bounds)}"
        )
        if not len(self):
            return f"{title}: not found; {self.status.message}"
        lines = [f"{title}: {len(self)} points"]
        for word, row, end in zip(("from", "to"), (0, -1), self.ends, strict=True):
            place = ", ".join(f"{name}={values[row]:.10g}" for name, values in self.params.items())
            lines.append(f"  {word} {place} ({tables.ending_in_words(end)})")
        if self.events:
            return "\n".join(lines + tables.event_table(self.events, self._names))
        # The states show at once if a poor guess led to another curve, such as extinction.
        first, last = (brief(x, self._space) for x in self._rows[[0, -1], 0])
        return "\n".join([*lines, f"  no events; the state goes from {first} to {last}"])

    @property
    def _names(self) -> list[str]:
        return [name for name in self._system.names if name]

    @property
    def _space(self) -> StateSpace:
        return self._system.f.space

    @property
    def _rows(self) -> np.ndarray:
        """The `points` as analyses hold them."""
        return self._orbit(self._solved.solutions.u)

    def _require_map(self, method: str) -> None:
        if missing := storage.missing_functions(self._system):
            raise ValueError(
                f"`{method}` solves the curve's equations again, and a file holds no functions. "
                f"Load it with load_curve(path, {', '.join(missing)})."
            )

    def _orbit(self, u: Array) -> np.ndarray:
        points = np.asarray(self._system.points(u))
        return self._space.settled(points.reshape(*points.shape[:-1], *self._space.shape).copy())

    def _described(self, one: Solutions) -> dict[str, Any]:
        varied = dict(zip(self._names, self._system.varied(one.u).tolist(), strict=True))
        rows = self._orbit(one.u)
        return {
            "params": self._system.f.parameters.shown(
                {**varied, **self._settings.params, **varied}
            ),
            "points": self._space.unflatten(rows),
            "_space": self._space,
            "_rows": rows,
            "_scale": self._settings.floor[: self._space.size].reshape(self._space.shape),
            "_source": (self.kind, *sorted(self._names)),
            "_source_period": self._system.source_period,
            "period": self.period,
            "multipliers": self._system.reported(one.multipliers).copy(),
            "stable": bool(one.stable),
            "coefficient": float(one.coefficient),
        }

    def _event(self, one: SpecialPoints) -> Event:
        kind = self._system.event_names[one.code]
        turns = kind == "turning_point"
        return Event(
            **self._described(one.solutions._replace(coefficient=one.coefficient)),
            converged=bool(one.converged),
            kind=kind,
            multiplier=complex(one.multiplier),
            parameter=self._names[one.test] if turns else None,
            position=float(one.position),
            _neighbours=self._beside(float(one.position)),
            _unknowns=one.solutions.u,
            _iterate=self._iterate(one.solutions.u) if self._system.f.recording else None,
        )

    def _iterate(self, u: Array) -> Iterate:
        system, settings = self._system, self._settings
        units, cycle = (
            system.sizes(u, settings)[: system.dimension],
            system.points(u)[system.lead :],
        )
        return Iterate(system.f, system.params(u, settings), np.asarray(cycle), np.asarray(units))

    def _beside(self, position: float) -> tuple[Point, ...]:
        """Points on either side of an event, past any that close in on it by very short steps."""
        u = self._solved.solutions.u
        row = round(position)
        # At a thousandth of each unknown's size from a singular point, a tangent has ten digits.
        is_clear = (abs(u - u[row]) / self._system.weights(u[row], self._settings)).max(
            axis=1
        ) > 1e-3
        clear = np.flatnonzero(is_clear)
        rows = [*clear[clear > row][:1], *clear[clear < row][-1:]]
        found = (take(self._solved.solutions, row) for row in rows)
        return tuple(Point(**self._described(one), converged=True) for one in found)


def traced(tracer: Tracer, work: Progress | None = None) -> Curve:
    """The whole curve. `work` is told of the points as they are found."""

    def so_far(tracer: Tracer) -> Curve:
        system, settings = tracer.run.system, tracer.settings
        return with_named_ends(system, settings, tracer.curve())

    def report(points: int, tracer: Tracer) -> None:
        if work is not None:
            work.advance(points, functools.partial(so_far, tracer))

    return so_far(tracer.finished(report))


def with_named_ends(system: OrbitSystem, settings: Settings, curve: SolvedCurve) -> Curve:
    """With the reason for each stall that has one: a border, or the tip of a tongue."""
    curve = with_border_ends(system, settings, curve)
    return Curve(system, settings, with_tips(system, settings, curve))


def is_stub(curve: Curve) -> bool:
    """Whether it is one point, or stalls before it has gone any way: no arc to show."""
    lengths = sign_changes.lengths(curve._system, curve._settings, curve._solved.solutions.u)
    is_short = lengths.sum() < tolerances.SHORTEST_CURVE
    return len(curve) < 2 or bool(is_short and {Status.STALLED, Status.ON_BORDER} & set(curve.ends))


def collect(curve: Curve, curves: list[Curve], work: Progress) -> None:
    """Adds it to `curves`, which are the partial result of `work`."""
    curves.append(warned(curve))
    work.advance(1, list(curves).copy)


def warn_of_wrong_slope(curves: list[Curve]) -> None:
    """Once, for the first of the `curves` that has one."""
    for curve in curves:
        solutions, events = curve._solved.solutions.u, curve._solved.special.solutions.u
        if message := wrong_slope(curve._system, curve._settings, solutions, events):
            warn(f"The stability and the events of this curve may be wrong. {message}")
            return


def warned(curve: Curve) -> Curve:
    """`curve`, after a warning if its slopes are wrong, or it stops short for no good reason."""
    warn_of_wrong_slope([curve])
    for end, row in zip(curve.ends, (0, -1), strict=True):
        if end in (Status.OUT_OF_STEPS, Status.STALLED, Status.UNFOLDED, Status.NOT_A_SADDLE):
            place = ", ".join(f"{name}={brief(v[row])}" for name, v in curve.params.items())
            warn(f"Incomplete at {place}: {end.message}.")
    return curve
