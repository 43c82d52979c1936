"""Finding every cycle of one period in a box."""

import dataclasses
import functools
import operator
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.maps.prepared import Map, prepared
from continuation.maps.signatures import MapFunction, Params, State
from continuation.maps.states import StateSpace, wrapped
from continuation.numerics import shooting, tolerances
from continuation.numerics.arrays import Index, take
from continuation.runtime.cellwise import Cellwise
from continuation.runtime.devices import in_chunks
from continuation.runtime.inputs import MAX_SEED, whole_number
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption, checkpoint
from continuation.runtime.status import Status
from continuation.runtime.warning import warn
from jaxmaps.dynamics.boxes import checked_box, shaped_like_a_state
from jaxmaps.dynamics.continua import Continua
from jaxmaps.dynamics.cycles import Cycle, Solved, as_given, checked_period, described, solve_cycle
from jaxmaps.dynamics.system import System, threshold_as_parameter

_FIRST_ROUND = 1024
# The fewest starts from which a continuum is looked for.
_FEWEST_GUESSES = 8


@driver
def find_cycles(
    f: MapFunction,
    low: State,
    high: State,
    params: Params | None = None,
    *,
    period: int = 1,
    max_starts: int = 2**17,
    seed: int = 0,
    progress: ProgressOption = True,
) -> list[Cycle]:
    """Every cycle of a minimal period that lies wholly in a box, each listed once. Driver.

    Newton's method runs from batches of scattered starts, doubling their number until a batch
    finds nothing new and every cycle has been found more than once. That is evidence, not
    proof, that none is missing. It warns if `max_starts` runs out first, and of any cycle whose
    multipliers cannot be had, which is listed with a `status` that says why. Cycles that form a
    continuum, such as a line of fixed points, are left out, and a warning gives one of them.

    Args:
        f: The map, a plain function or a `Model`.
        low: The lower corner of the box, shaped like a state.
        high: The upper corner. An angle is in the box if any turn of it is, and is given there.
        params: The map's parameters, by name.
        period: The minimal period.
        max_starts: The most starts to try.
        seed: The seed of their positions.
        progress: Whether long work shows a bar, or a function that is given each `Report`.

    Returns:
        Cycles of NumPy arrays, each beginning at its least point, in the order of those points.

    Examples:
        >>> import jaxmaps as jm
        >>> cycles = jm.find_cycles(lambda x, r: r * x * (1 - x), 0, 1, {"r": 4.0}, period=3)
        >>> [round(float(cycle.multipliers[0])) for cycle in cycles]
        [-8, 8]
    """
    mapping, x, values = prepared(f, shaped_like_a_state(low, high), params, float)
    low, high = checked_box(mapping.space, low, high)
    mapping.warn_of_undeclared_angles()
    mapping.require_autonomous("find_cycles")
    period = checked_period(period, x.size)
    max_starts = whole_number("max_starts", max_starts, 1, 10**7)
    rng = np.random.default_rng(whole_number("seed", seed, 0, MAX_SEED))
    mapping, values = threshold_as_parameter(mapping, values, x)
    # A call cannot be interrupted, and lasts as long as its slowest start.
    chunk = int(np.clip(2**15 // (period * x.size) ** 2, 1, 256))
    solve = functools.partial(Cellwise(_solved, (mapping, period), chunk), (values, low, high))

    census, tried = _KnownCycles(mapping.space, low, high), 0
    listed = functools.partial(_listed, mapping, values, high - low, chunk)
    continua = Continua(mapping, values, low, high, chunk)
    guess = functools.partial(Cellwise(_guessed, (mapping, period), chunk), (values, low, high))
    with Progress("cycles", None, progress) as bar:
        starts = _scattered(rng.spawn(1)[0], low, high, max(chunk, _FEWEST_GUESSES))
        on_continuum = continua.reached_from(in_chunks(guess, starts, chunk))
        while True:
            count = min(max(_FIRST_ROUND, tried), max_starts - tried)
            found = census.in_box(in_chunks(solve, _scattered(rng, low, high, count), chunk))
            isolated, others = continua.separated(found)
            on_continuum = on_continuum if len(on_continuum) else others
            new = census.add(isolated)
            tried += count
            bar.advance(count, functools.partial(listed, tuple(census.cycles)))
            if tried > count and not new and 1 not in census.hits:
                break
            if tried >= max_starts or len(census.hits) > 0.9 * tried:
                warn(
                    f"The list of {len(census.hits)} cycles may be incomplete: after {tried} "
                    "starts, some were found only once or only just. Raise max_starts or shrink "
                    "the box."
                )
                break
        cycles = listed(census.cycles)
    if len(on_continuum):
        _warn_of_continuum(on_continuum, low, high)
    for status in sorted({int(cycle.status) for cycle in cycles} - {Status.OK}):
        unknown = [cycle for cycle in cycles if cycle.status == status]
        warn(
            f"The stability of {len(unknown)} of the {len(cycles)} cycles is unknown, such as the "
            f"one with the points {unknown[0].points}: {Status(status).message}. Their multipliers "
            f"are NaN, and their status is {Status(status).name}."
        )
    return cycles


def _warn_of_continuum(cycles: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    # The most central is the least likely to be a special case, such as the origin.
    offsets = ((cycles[:, 0] - (low + high) / 2) / (high - low)).reshape(len(cycles), -1)
    point = cycles[np.linalg.norm(offsets, axis=1).argmin(), 0]
    point = np.where(np.abs(point) < tolerances.SAME_CYCLE * (high - low), 0, point)
    shown = ", ".join(f"{value:.8g}" for value in point.ravel())
    kind = "fixed points" if cycles.shape[1] == 1 else f"cycles of period {cycles.shape[1]}"
    warn(
        f"There is a continuum of {kind} through ({shown}). Only the isolated "
        "ones are listed. If the map conserves a quantity, use that to remove a component."
    )


def _listed(
    mapping: Map, values: Params, widths: np.ndarray, chunk: int, known: Sequence[Solved]
) -> list[Cycle]:
    if not known:
        return []
    solved, space = jax.tree.map(lambda *rows: np.stack(rows), *known), mapping.space
    chunk = min(chunk, 16)
    describe = functools.partial(Cellwise(_described, (mapping,), chunk), (values, widths))
    found = in_chunks(describe, solved, chunk)
    # An angle stays on the turn that is in the box.
    points = np.where(space.each(space.modulo) > 0, solved.points, found.points)
    found = dataclasses.replace(found, points=points)
    cycles = [jax.tree.map(operator.itemgetter(i), found) for i in range(len(points))]
    return [as_given(cycle, space) for cycle in _ordered(cycles)]


def _ordered(cycles: Sequence[Cycle]) -> list[Cycle]:
    """Each cycle begun at its least point, in the order of those points."""
    begun = []
    for cycle in cycles:
        least = np.lexsort(cycle.points.reshape(len(cycle.points), -1).T[::-1])[0]
        begun.append(dataclasses.replace(cycle, points=np.roll(cycle.points, -least, axis=0)))
    return sorted(begun, key=lambda cycle: cycle.points.ravel().tolist())


def _guessed(f: Map, period: int, shared: tuple[Params, Array, Array], start: Array) -> Array:
    params, low, high = shared

    def step(x: Array) -> Array:
        return jnp.clip(_into_box(f.space, f(x, System(f, params).params), low, high), low, high)

    return shooting.rough_points(step, start, period)


def _solved(f: Map, period: int, shared: tuple[Params, Array, Array], start: Array) -> Solved:
    return solve_cycle(System(f, shared[0]), _guessed(f, period, shared, start))


def _described(f: Map, shared: tuple[Params, Array], solved: Solved) -> Cycle:
    params, widths = shared
    return described(System(f, params), widths, solved)


def _into_box(space: StateSpace, x: Array, low: Array, high: Array) -> Array:
    """`x`, with each angle on the turn that is nearest to the middle of the box."""
    middle = (low + high) / 2
    return x + (space.difference(x, middle) - (x - middle))


def _scattered(
    rng: np.random.Generator, low: np.ndarray, high: np.ndarray, count: int
) -> np.ndarray:
    """Uniform starts, a quarter of them crowded towards `low`, as low densities need."""
    shares = rng.random((count, *low.shape))
    shares[::4] = 1e-8 ** shares[::4]
    return low + shares * (high - low)


class _KnownCycles:
    """The distinct cycles in the box so far, and how often each was found."""

    def __init__(self, space: StateSpace, low: np.ndarray, high: np.ndarray) -> None:
        self.space, self.low, self.high = space, low, high
        self.cycles: list[Solved] = []
        self.hits: list[int] = []

    def in_box(self, found: Solved) -> Solved:
        """Those of a batch of results that are cycles in the box."""
        found = jax.tree.map(operator.itemgetter(found.status == Status.OK), found)
        error = found.error + tolerances.SAME_CYCLE * (self.high - self.low)
        points = self._placed(found.points, error)
        inside = (points >= self.low - error) & (points <= self.high + error)
        found = found._replace(points=points, error=error)
        return take(found, inside.all(axis=tuple(range(1, inside.ndim))))

    def add(self, found: Solved) -> int:
        """Count a batch of cycles, and return how many were new."""
        points, error = np.asarray(found.points), np.asarray(found.error)
        waiting = np.arange(len(points))
        position, before = 0, len(self.cycles)
        while len(waiting):
            checkpoint()
            if position == len(self.cycles):
                self.cycles.append(jax.tree.map(operator.itemgetter(waiting[0]), found))
                self.hits.append(0)
            same = self._on(self.cycles[position], points[waiting], error[waiting])
            self.hits[position] += int(same.sum())
            waiting, position = waiting[~same], position + 1
        return len(self.cycles) - before

    def _placed(self, points: np.ndarray, error: np.ndarray) -> np.ndarray:
        """Each angle on its first turn from the low side of the box, which it may be on."""
        modulo = self.space.each(self.space.modulo)
        moved = wrapped(points + error, modulo, self.low) - (points + error)
        return np.where(modulo > 0, np.maximum(points + moved, self.low), points)

    def _on(self, known: Solved, points: np.ndarray, error: np.ndarray) -> np.ndarray:
        """Which of several cycles are `known`, in some phase, to within the errors of both."""
        axes = tuple(range(2, points.ndim))

        def meet(ours: Index, theirs: Index) -> np.ndarray:
            gaps = np.abs(self.space.difference(known.points[theirs], points[ours]))
            return np.all(gaps <= known.error[theirs] + error[ours], axis=axes)

        # The first point picks the phases that are worth comparing in full.
        rows, phases = np.nonzero(meet((slice(None), slice(1)), slice(None)))
        order = (phases[:, None] + np.arange(len(known.points))) % len(known.points)
        return np.isin(np.arange(len(points)), rows[meet(rows, order).all(axis=1)])
