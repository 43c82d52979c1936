"""The first point of a curve that leaves a point of another, and whether that curve is new."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from continuation.curves.arguments import check_size
from continuation.curves.curve import Curve, is_stub, traced, with_named_ends
from continuation.engine import execution, tracer
from continuation.engine.defining_system import Settings
from continuation.engine.halves import Half
from continuation.engine.level_crossings import crossings_of
from continuation.engine.tracer import Tracer
from continuation.numerics import tolerances
from continuation.numerics.arrays import EitherArray, integer, take
from continuation.numerics.newton import Iterate, iterate
from continuation.orbits.kind import KINDS
from continuation.orbits.system import OrbitSystem, system_of
from continuation.runtime.status import Status

# NumPy's arrays, which the engine takes wherever its types name JAX's.
Unknowns = Any

# How far inside its end a Neimark-Sacker curve is started, in 1 - cos θ.
INSIDE = 1e-4
_ITERATIONS = 40


class Departure(NamedTuple):
    """On the edge of a tongue, `amplitude` gives the cycle's, over the least that is clear.

    The resonant term, which fixes the cycle's phase, grows as this `power` of it.
    """

    system: OrbitSystem
    settings: Settings
    u: Unknowns
    amplitude: np.ndarray | None = None
    power: int = 0

    def is_inside(self) -> bool:
        return bool(np.all((self.u >= self.settings.low) & (self.u <= self.settings.high)))

    def traced(self, max_steps: int) -> Curve | None:
        """The curve, unless it begins outside the bounds."""
        system, settings, u, amplitude, power = self
        if not self.is_inside():
            return None
        with execution.on_host():
            weights, jacobian = system.weights(u, settings), system.equations(u, settings)[1]
            tangent = np.linalg.svd(_by_rows(jacobian * weights)[0])[2][-1] * weights
        run = execution.Runner(system)
        if amplitude is None:
            tangent *= -1 if system.heading(tangent) < 0 else 1
            return traced(Tracer.through(run, settings, u, tangent, max_steps))
        tangent *= np.sign((amplitude @ tangent / (amplitude @ u)).real)
        outwards, inwards = Tracer.through(run, settings, u, tangent, max_steps).finished().halves()
        # Nearer to the tip, the cycle's phase is lost in rounding.
        sizes = abs(inwards.steps.u @ amplitude)
        clear = max(1, int(np.sum(np.minimum.accumulate(sizes) >= 1)))
        has_faded = sizes[-1] ** power < np.maximum(
            sizes[0] ** power / 8, tolerances.CLEAR_RESONANCE / tolerances.LEAST_RESONANCE
        )
        if clear < len(sizes) or (inwards.status == Status.STALLED and has_faded):
            # The first point that is not clear stands for the one past the ending.
            steps = take(inwards.steps, np.minimum(np.arange(clear + 1), clear - 1))
            inwards = Half(steps, integer(clear + 1), integer(Status.LOWER_PERIOD))
        edge = tracer.completed(run, settings, outwards, inwards, {})
        return with_named_ends(system, settings, edge)


def new_curves(
    starts: Iterable[Departure], parent: Curve, known: list[Curve], max_steps: int
) -> Iterator[Curve]:
    """The curves from `starts`, each once, but for any that are `known`."""
    found: list[Curve] = []

    for start in starts:
        if start.system.period == parent.period and _is_on(start.system, start.u, [*known, *found]):
            continue
        # Where a longer cycle is born, its curves are too close together to be told apart.
        curve = start.traced(max_steps)
        if curve is not None and is_new(curve, [*known, *found]):
            found.append(curve)
            yield curve


def is_new(curve: Curve, known: list[Curve]) -> bool:
    """Whether it is an arc, and none of the `known` ones."""
    return not is_stub(curve) and not _is_on(curve._system, _clear_point(curve), known)


def _is_on(system: OrbitSystem, u: Unknowns, curves: list[Curve]) -> bool:
    return is_known(curves, system.kind.name, system.points(u), u[system.states :])


def _clear_point(curve: Curve) -> Unknowns:
    """Well inside by length, as points crowd at a singular end, and off any centre of symmetry."""
    u = curve._solved.solutions.u
    steps = curve._system.displacement(u[1:], u[:-1]) / curve._system.weights(u[0], curve._settings)
    along = np.append(0, np.linalg.norm(steps, axis=1).cumsum())
    return u[np.argmin(abs(along - 0.382 * along[-1]))]


def is_known(curves: Iterable[Curve], kind: str, points: EitherArray, rest: Unknowns) -> bool:
    """Whether the cycle through `points` is on a curve of that `kind`.

    The `rest` of its unknowns are the parameters, and any angle: two pairs have a curve each.
    """
    for curve in (one for one in curves if (one.kind, one.period) == (kind, len(points))):
        system, settings, states = curve._system, curve._settings, curve._system.states
        # Where one parameter turns, the other does not.
        for index, value in enumerate(rest[:2], states):
            for one, _ in crossings_of(system, settings, curve._solved, index, float(value)):
                allowed = allowance(system, settings, one.u)
                gaps = system.between(system.points(one.u), points[0].ravel())
                same_cycle = (abs(gaps) <= system.points(allowed)).all(axis=1).any()
                if same_cycle and np.all(abs(one.u[states:] - rest) <= allowed[states:]):
                    return True
    return False


def allowance(system: OrbitSystem, settings: Settings, u: Unknowns) -> Unknowns:
    """How far each unknown may be from `u` in the same solution."""
    is_state = np.arange(len(u)) < system.states
    return np.where(is_state, tolerances.SAME_STATE, tolerances.SAME_PARAMETER) * system.sizes(
        u, settings
    )


def problem_beside(curve: Curve, kind: str, times: int) -> tuple[OrbitSystem, Settings]:
    """The curve's own bounds, scales and events, for a cycle of `times` its period."""
    parent, old = curve._system, curve._settings
    system = system_of(KINDS[kind], parent.f, times * parent.period, parent.names)
    check_size(system)
    events = tuple(event.for_length(system.period) for event in parent.events)
    system = dataclasses.replace(system, events=events)

    def spread(values: Unknowns, extra: Any) -> np.ndarray:
        states = np.tile(values[: parent.states], times)
        return np.concatenate([states, parent.varied(values), [extra] * system.extras])

    least = 2 * old.rate**2
    extras = {"low": -np.inf, "high": np.inf, "floor": least, "ceiling": 2.0, "typical": least}
    changed: dict[str, Any] = {name: spread(getattr(old, name), x) for name, x in extras.items()}
    return system, old._replace(**changed, symmetry=None)


def solved_holding(
    system: OrbitSystem, settings: Settings, u: Unknowns, held: np.ndarray
) -> Departure | None:
    """By Newton's method, with the products of `held` and the unknowns kept as they are."""
    sizes = system.sizes(u, settings)

    def improve(last: Iterate) -> Iterate:
        value, jacobian = system.equations(last.u, settings)
        matrix, lengths = _by_rows(np.vstack([jacobian, held]) * sizes)
        if not (np.isfinite(matrix).all() and np.isfinite(value).all()):
            return Iterate(last.u, last.error * np.nan)
        residual = np.append(value, np.zeros(len(held))) / lengths
        step = np.linalg.lstsq(matrix, -residual)[0]
        error = abs(step).max()
        is_rounding = last.error / 2 < error < tolerances.NOISY_NEWTON
        return Iterate(
            last.u + step * sizes, 0 * error if is_rounding else error, abs(residual).max()
        )

    with execution.on_host():
        tolerance = tolerances.LONG_ROUNDING(u)
        root = iterate(improve, u, tolerance, _ITERATIONS)
        # Where the equations are singular, least squares may come to rest on no solution.
        is_valid = root.error <= tolerance and root.kept <= tolerances.NOISY_NEWTON
        is_valid = is_valid and system.validity(root.u, settings) == Status.OK
    return Departure(system, settings, root.u) if is_valid else None


def _by_rows(matrix: EitherArray) -> tuple[np.ndarray, np.ndarray]:
    lengths = np.linalg.norm(matrix, axis=1)
    return matrix / lengths[:, None], lengths
