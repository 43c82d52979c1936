"""The border collision curve: a cycle whose first point lies on a border of a piecewise map.

The equation is g(x₀, p) = 0, for one of the map's switching functions g. That point is held on one
side of the border, so the equations are smooth there even if the map jumps. So is any other that
meets a border with it all along the curve, as in a symmetric cycle. The rest of the points take
whichever formula the map gives them, and the curve has a corner or an end where that changes.
"""

import dataclasses
import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from continuation.curves.arguments import EventFunctions, Request, Tuning
from continuation.curves.curve import MAX_STEPS, Curve
from continuation.curves.departures import Departure, problem_beside, solved_holding
from continuation.curves.points import Event, least_period
from continuation.curves.solving import curve_for
from continuation.curves.varying import Vary
from continuation.engine.defining_system import Attempt, Settings
from continuation.engine.execution import on_host
from continuation.engine.first_point import FirstPoint, solved_from
from continuation.maps.signatures import MapFunction, Params, State
from continuation.numerics import tolerances
from continuation.numerics.arrays import Array, Integer, namespace, number, select
from continuation.orbits import border_sides, multiple_shooting
from continuation.orbits.border_sides import Border, Switches, crossing, with_side
from continuation.orbits.equations import Equations
from continuation.orbits.events import Events, Inspection
from continuation.orbits.kind import Kind, Option, registered
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.rough_guesses import TRANSIENT
from continuation.orbits.starts import Start
from continuation.orbits.unknowns import OrbitUnknowns
from continuation.runtime.precision import driver
from continuation.runtime.progress import ProgressOption
from continuation.runtime.status import ConvergenceError, Status

# From each orbit that a guess leads to, so many of the nearest switches are tried.
_MOST_TRIED = 12
_SHAKES = np.geomspace(0.1, 3, 6)


class FirstOnBorder(Equations):
    any_phase = False
    endings = (Status.ON_BORDER, Status.LOWER_PERIOD)

    def slopes(
        self, system: OrbitUnknowns, u: Array, z: Array, settings: Settings
    ) -> tuple[Array, Array]:
        borders, (images, jacobians) = _borders(system), super().slopes(system, u, z, settings)
        own = border_sides.on_side(system, settings, u, borders, stays_if_clear=True)
        return with_side(images, own.images, borders), with_side(jacobians, own.jacobians, borders)

    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        system, (_, switch, side) = orbit.system, _borders(orbit.system)[0]
        sizes = system.rows(orbit.sizes)[:1]
        found = border_sides.switches_at(system, orbit.settings, orbit.z[:1], sizes)
        # Just inside, so that the map as it is written has this cycle.
        inside = side * tolerances.STATE_ROUNDING(orbit.u) * found.terms[:, switch]
        rows = multiple_shooting.in_all_unknowns(system, found.gradients[None, :, switch])
        return found.values[:, switch] - inside, rows

    def margins(self, system: OrbitUnknowns, u: Array, settings: Settings) -> Array:
        """The first is negative past the border's own end, or if a held point has crossed it.

        The second stops the curve clear of a cycle of lower period. They meet in a corner at which
        the equations are singular, and from which Newton's method would follow the shorter cycle.
        """
        borders = _borders(system)
        is_border = crossing(system, settings, u, borders).changes
        if len(borders) > 1:
            values, _, terms = _switches(system, settings, u)
            for point, switch, side in borders[1:]:
                allowed = tolerances.SAME_ZERO(u) * terms[point, switch]
                is_border &= side * values[point, switch] > -allowed
        xp, one = namespace(u), number(1, u)
        apart = xp.array([one, *(abs(gap).max() for gap in system.repeat_gaps(u, u, settings))])
        return xp.array([select(is_border, one, -one), apart.min() - tolerances.STANDOFF(u)])


class BothSides(Events):
    crossings = (
        "border_collision_fold",
        "border_collision_flip",
        "border_collision_neimark_sacker",
    )

    def inspect(self, orbit: Linearisation, multipliers: Array) -> Inspection:
        """Both sides' multipliers are watched, and those of the more stable side are shown."""
        other, exists = _multipliers_across(orbit)
        both = orbit.xp.concatenate([multipliers, orbit.xp.where(exists, other, 0)])
        shown = select(exists & (abs(other[0]) < abs(multipliers[0])), other, multipliers)
        return Inspection(both[orbit.xp.argsort(-abs(both), stable=True)], shown=shown)


class _Found(NamedTuple):
    distance: float
    system: OrbitUnknowns
    u: Array


class FromNearestBorder(Start):
    def with_scales(self, system: OrbitUnknowns, settings: Settings, guess: Array) -> Settings:
        """At the largest point. A border is often at zero, which says nothing about sizes."""
        largest = abs(system.points(guess / settings.typical)).sum(axis=1).argmax()
        return super().with_scales(system, settings, _shifted(system, guess, largest))

    def chosen(
        self, system: OrbitUnknowns, settings: Settings, guess: Array, given: object
    ) -> tuple[OrbitUnknowns, Array]:
        settings = self.with_scales(system, settings, guess)
        if not _switches(system, settings, guess).values.size:
            raise ValueError(
                f"{system.f.name} has no border: it does not choose between formulas, as where, "
                "minimum, abs or floor do. Any inside a while_loop cannot be followed."
            )
        for ways in _ways_to_start(system):
            found: list[_Found] = []
            for attempt, noise in ways:
                seed = super().rough(system, guess, attempt, noise, settings)
                for one in _collisions_near(system, settings, seed, guess, given):
                    if one.distance < tolerances.SAME_ZERO(guess):
                        return _on_stabler_side(one.system, settings, one.u), one.u
                    found.append(one)
            if found:
                _, held, u = min(found, key=lambda one: one.distance)
                return _on_stabler_side(held, settings, u), u
        raise ConvergenceError(
            f"No cycle of period {system.period} with a point on a border of {system.f.name} was "
            "found inside the bounds. Give a closer guess of the state and the parameters, such "
            "as a border_collision event of cycle_branch, or widen `vary`."
        )

    def attempts(self, system: OrbitUnknowns) -> list[Attempt]:
        """The guess is a solution by now."""
        return [Attempt()]


def _off_border(curve: Curve, event: Event, through: bool) -> tuple[list[Departure], str]:
    """The fold, flip or Neimark-Sacker curve that begins on the border, on either side of it."""
    parent, u, starts = curve._system, event._unknowns, list[Departure]()
    system, settings = problem_beside(curve, event.kind.removeprefix("border_collision_"), 1)
    switch, sizes = _borders(parent)[0].switch, parent.sizes(u, curve._settings)
    with on_host():
        gradient = _switches(parent, curve._settings, u).gradients[None, :1, switch]
    normal = multiple_shooting.in_all_unknowns(parent, gradient)[0]
    way = normal * sizes / np.linalg.norm(normal * sizes)
    held = np.append(normal, np.zeros(system.extras))[None]
    for side in (1, -1):
        moved = u + side * tolerances.STANDOFF(u) * way * sizes
        guess = np.append(moved, system.kind.start.extras_from(event.multiplier))
        start = solved_holding(system, settings, guess, held)
        # The side that does not have this multiplier may have it somewhere else.
        if start and np.all(abs(start.u[: len(u)] - u) < tolerances.STANDOFF(u) ** 0.5 * sizes):
            starts.append(start)
    return starts, "no cycle with this multiplier was found beside the border"


def _checked_borders(name: str, value: Any) -> tuple[Border, ...]:
    return tuple(Border(*map(int, one)) for one in value)


BORDER_COLLISION = registered(
    Kind(
        "border_collision",
        "Border collision curve",
        FirstOnBorder(),
        BothSides(),
        FromNearestBorder(),
        options=(Option("borders", _checked_borders, default=()),),
        departures=dict.fromkeys(BothSides.crossings, _off_border),
    )
)


@driver
def border_collision_curve(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    vary: Vary = None,
    period: int | None = None,
    events: EventFunctions | None = None,
    scale: State = None,
    max_step: float | None = None,
    max_steps: int = MAX_STEPS,
    tolerance: float | None = None,
    progress: ProgressOption = True,
) -> Curve:
    """Follow a cycle with a point on a border of a piecewise map, in two parameters. Driver.

    The borders are read from the map, and the collision nearest the guess is followed. The curve's
    state is the point on the border. It is `stable` where the cycle is so on either side, and its
    multipliers are those of the more stable side. If the map jumps, the cycle has only one side.

    The events are turning points, and the places where a multiplier of either side crosses the unit
    circle: "border_collision_fold", "border_collision_flip" and "border_collision_neimark_sacker".
    The arguments are those of `cycle_branch`, with two parameters in `vary`.

    Examples:
        >>> import jax.numpy as jnp
        >>> import continuation as ct
        >>> tent = lambda x, a, b: 1 + jnp.where(x <= 0, a * x, b * x)
        >>> vary = {"a": (0.2, 0.9), "b": (-8, -1)}
        >>> curve = ct.border_collision_curve(tent, 1, {"a": 0.5, "b": -3.2}, vary=vary, period=3)
        >>> round(curve.at(a=0.4)[0].params["b"], 10)  # b = -1 - 1/a
        -3.5
    """
    if period is None and isinstance(x0, Event):
        # A branch that is born in a collision ends on the shorter cycle, which is what collides.
        period = least_period(x0)
    tuning = Tuning(period, events, scale, max_step, tolerance)
    return curve_for(Request(BORDER_COLLISION, f, x0, params, vary, tuning), max_steps, progress)


def _borders(system: OrbitUnknowns) -> tuple[Border, ...]:
    borders: Any = dict(system.constants)["borders"]
    if not borders:
        raise ValueError(
            "Only border_collision_curve can choose the border to follow. In a kernel, trace a "
            "branch and pick the event: trace_curve(...).event('border_collision')."
        )
    return borders


def _holding(system: OrbitUnknowns, borders: Sequence[Border]) -> OrbitUnknowns:
    return dataclasses.replace(system, constants=(("borders", tuple(borders)),))


def _switches(system: OrbitUnknowns, settings: Settings, u: Array) -> Switches:
    sizes = system.rows(system.sizes(u, settings))
    return border_sides.switches_at(system, settings, system.rows(u), sizes)


def _multipliers_across(orbit: Linearisation) -> tuple[Array, Array]:
    """Those on the other side of the border, and whether the cycle exists there."""
    system, borders = orbit.system, _borders(orbit.system)
    other, _, jumps = crossing(system, orbit.settings, orbit.u, borders)
    values = orbit.with_jacobians(
        with_side(orbit.jacobians, other.jacobians, borders)
    ).multipliers()
    return values, ~jumps & namespace(values).isfinite(values[0])


def _on_stabler_side(system: OrbitUnknowns, settings: Settings, u: Array) -> OrbitUnknowns:
    """The other may have a slope that is infinite on the border, as a square root's is."""
    orbit = Linearisation(system, u, settings)
    other, exists = _multipliers_across(orbit)
    if exists and abs(other[0]) < abs(orbit.multipliers()[0]):
        return _holding(system, border_sides.opposite(_borders(system)))
    return system


def _ways_to_start(system: OrbitUnknowns) -> Iterator[list[tuple[Attempt, Any]]]:
    """In rounds, with noise: the guess and the cycle near it, its attractor, and then shakes."""
    size, random = system.states + system.rates, np.random.default_rng(0)
    rounds = [[Attempt(refine=True), Attempt()], [Attempt(transient=TRANSIENT, refine=True)]]
    rounds += [[Attempt(shake_state=s, shake_params=s / 6, refine=True)] for s in _SHAKES]
    for ways in rounds:
        yield [(way, random.uniform(-1, 1, size)) for way in ways]


def _collisions_near(
    system: OrbitUnknowns, settings: Settings, seed: Array, guess: Array, given: object
) -> Iterator[_Found]:
    """What Newton's method makes of the orbit `seed`, for each of the borders that are nearest."""
    first, second = system.states, system.states + 1
    # Against its own size, a point that is near a border at zero would always be far from it.
    extent = np.append(np.tile(abs(system.points(seed)).max(axis=0), system.period), [0, 0])
    whole = settings._replace(typical=namespace(seed).fmax(settings.typical, extent))
    for borders in itertools.islice(_nearest_borders(system, settings, seed, given), _MOST_TRIED):
        shift = borders[0].point
        start = _shifted(system, seed, shift)
        borders = [one._replace(point=(one.point - shift) % system.period) for one in borders]
        held = _holding(system, borders)
        for hold in (-1, first, second):
            found = solved_from(held, settings, start, hold)
            if found.status == Status.OK:
                back = _shifted(system, found.u, -shift)
                distance = Start().distances(system, back[None], guess, whole)[0]
                yield _Found(float(distance), _without_chance_ties(held, settings, found), found.u)


def _nearest_borders(
    system: OrbitUnknowns, settings: Settings, u: Array, given: object
) -> Iterator[list[Border]]:
    """Each border from the nearest on, followed by any others that are exactly as near."""
    values, gradients, terms = _switches(system, settings, u)
    normals = gradients * system.rows(system.sizes(u, settings))[:, None] / terms[:, :, None]
    is_real = abs(normals[:, :, : system.dimension]).sum(axis=2) > 0
    distances = np.where(is_real & np.isfinite(values), abs(values) / terms, np.inf)
    sides = np.sign(values)
    if isinstance(given, Event) and given._neighbours and given.period == system.period:
        # At the event itself rounding decides the side.
        beside = given._neighbours[0]
        varied = [beside.params[name] for name in system.names if name]
        there: Any = np.append(beside._rows, varied)
        is_on = distances < tolerances.HALF_DIGITS(u)
        sides = np.where(is_on, np.sign(_switches(system, settings, there).values), sides)
    while np.isfinite(least := distances.min()):
        is_tied = distances <= least + tolerances.HALF_DIGITS(u)
        distances, tied = np.where(is_tied, np.inf, distances), list[Border]()
        for point, switch in np.argwhere(is_tied).tolist():
            own = [normals[point, one.switch] for one in tied if one.point == point]
            if not any(_is_parallel(normals[point, switch], other) for other in own):
                tied.append(Border(point, switch, int(sides[point, switch])))
        for border in tied:
            others = [one for one in tied if one != border and one.side]
            listed = [border._replace(side=border.side or 1), *others]
            yield listed
            if least < tolerances.HALF_DIGITS(u):
                yield list(border_sides.opposite(listed))


def _is_parallel(a: Array, b: Array) -> bool:
    return bool(min(abs(a - b).max(), abs(a + b).max()) < tolerances.SAME_ENTRY)


def _without_chance_ties(
    system: OrbitUnknowns, settings: Settings, found: FirstPoint
) -> OrbitUnknowns:
    """Holding only the points that are on their borders, and stay so along the curve."""
    values, gradients, terms = _switches(system, settings, found.u)
    rates = (gradients * system.rows(found.tangent)[:, None]).sum(axis=2)
    stays = abs(values) + abs(rates) < tolerances.SAME_ZERO(values) * terms
    first, *others = _borders(system)
    return _holding(system, [first, *(one for one in others if stays[one.point, one.switch])])


def _shifted(system: OrbitUnknowns, u: Array, steps: Integer) -> Array:
    """The same cycle, from so many points on."""
    xp = namespace(u)
    return xp.append(xp.roll(system.points(u), -steps, axis=0), system.varied(u))
