"""The natural scale of each unknown, measured from the map at the guess.

A guess of 10⁶ does not say that nothing happens near 1, nor does a guess of 0 say what is small.
So each component and parameter in turn is raised from nearly zero, a decade at a time, until the
Jacobian J changes. What is watched is the diagonal of each power of J - I, which is the same in
any units. Below that scale the map is as good as linear in the unknown, and a step may cross zero.
"""

from typing import Any, NamedTuple

import numpy as np

from continuation.engine.defining_system import Settings
from continuation.numerics import tolerances
from continuation.numerics.arrays import (
    Array,
    constant,
    integer,
    namespace,
    number,
    select,
    while_loop,
)
from continuation.numerics.linalg import identity, product
from continuation.orbits.unknowns import OrbitUnknowns

# How far to look on either side of the guess.
_DECADES = 24
# A change of 1% in a decade is the first sign of a feature.
_NOTICEABLE = 0.01
# Steps are 3% of the guess, so they resolve by themselves a scale that is within this factor.
_RESOLVED = 30
# With more components than this, they are probed together. Longer delays go unseen.
_MOST_SINGLY = 12
_MOST_POWERS = 6
_PROBES_ACROSS = 64


class _Probe(NamedTuple):
    """A row for each group of unknowns: z with that group moved, f(z), and the diagonals."""

    z: Array
    image: Array
    diagonals: Array


class _Climb(NamedTuple):
    """`onset` is the multiple of a group's guess at which the map is nonlinear in it, once known.

    `offset` is what the map adds to each component when a group is near zero, as immigration does.
    `change` is the Jacobian's over the last decade.
    """

    decade: Array
    probe: _Probe
    rate: Array
    onset: Array
    offset: Array
    change: Array


def measured(system: OrbitUnknowns, settings: Settings, guess: Array) -> Settings:
    """`settings`, with the rate of the map, and with scales for each unknown whose floor is NaN."""
    xp, size = namespace(guess), system.dimension

    def of_first_point(values: Array) -> Array:
        return xp.concatenate([values[:size], system.varied(values)])

    z, given, low, high, stated = map(
        of_first_point, (guess, settings.typical, settings.low, settings.high, settings.floor)
    )
    # A millionth of the size that it was given is a guess of zero, not of a small number.
    is_state, is_zero = np.arange(len(z)) < size, abs(z) < 1e-6 * given
    groups = _groups(is_state, is_zero)
    sign = xp.where((z < 0) | ((z == 0) & (high <= 0)), -1, 1).astype(z.dtype)
    if system.f.has_borders:
        sign = _off_floors(system, settings, z, xp.where(is_state & is_zero, given, 0), sign)
    base = sign * xp.where(is_state & (z != 0), abs(z), given)
    climb = _climbed(system, settings, z, base, given, groups, (low, high))

    # The last group is the whole state, which is probed for its offsets alone.
    natural = xp.where(groups[:-1], climb.onset[:-1, None], np.inf).min(axis=0) * abs(base)
    is_larger = is_state & (natural > _RESOLVED * given) & (natural < np.inf)
    is_smaller = natural < given / _RESOLVED
    typical = xp.where(is_larger | (is_smaller & is_zero & is_state), natural, given)
    floor = xp.where(is_smaller | (is_larger & is_zero), natural, given)
    # An offset may be only the rounding error in a guess that stands for zero, or come from a tiny
    # component that this one feeds. Moving the whole state clears both, but not a parameter's.
    is_rounding = (
        (z != 0) & (abs(z) < tolerances.LONG_ROUNDING(z) * given) & (low <= 0) & (high >= 0)
    )
    any_tiny = (is_zero | is_larger)[:size].any()
    offset = select(any_tiny, climb.offset[-1], climb.offset.min(axis=0)) / climb.rate
    offset = xp.concatenate([offset, given[size:]])
    is_real = (offset < 1e-3 * floor) & ~is_rounding[size:].any()
    floor = xp.where(is_real, offset, floor)
    floor = xp.minimum(floor, nearest_to_zero(low, high))
    floor, typical = (xp.where(xp.isnan(stated), found, given) for found in (floor, typical))

    def of_all_points(values: Array) -> Array:
        extras = settings.typical[len(guess) - system.extras :]
        return xp.concatenate(
            [xp.tile(values[:size], system.states // size), values[size:], extras]
        )

    # In a slow map, f(x) - x has fewer digits than x, and no solution can have more.
    tolerance = xp.maximum(settings.tolerance, tolerances.TIGHTEST_NEWTON(z) / climb.rate)
    floor, typical = of_all_points(floor), of_all_points(typical)
    return settings._replace(floor=floor, typical=typical, tolerance=tolerance, rate=climb.rate)


def narrowed(system: OrbitUnknowns, settings: Settings, u: Array) -> Settings:
    """On the host: with a ceiling for each component whose features are tiny beside its size.

    A state is measured from zero, so steps would pass over them. They show as a change in the
    Jacobian across the little that the component moves along the curve `u`.
    """
    size, points = system.dimension, system.points(u).reshape(-1, system.dimension).T.copy()
    low, high = points.min(axis=1), points.max(axis=1)
    extent, sizes = high - low, np.minimum(abs(low), settings.ceiling[:size])
    is_narrow = (extent < sizes / _RESOLVED) & (extent > 1000 * settings.tolerance * sizes)
    middle = u[len(u) // 2]
    for component in np.flatnonzero(is_narrow)[:_MOST_SINGLY]:
        z: Any = np.tile(np.append(middle[:size], system.varied(middle)), (_PROBES_ACROSS, 1))
        z[:, component] = np.linspace(low[component], high[component], _PROBES_ACROSS)
        motion = system.derivatives.first(z, settings.params)[1][:, :, :size] - np.eye(size)
        traces = np.einsum("pii->p", motion), np.einsum("pij,pji->p", motion, motion)
        least = settings.rate ** np.array([1, 2]) + np.min(np.abs(traces), axis=1)
        if np.any(np.ptp(traces, axis=1) > least / 3):
            ceiling: Any = np.array(settings.ceiling)
            ceiling[component : system.states : size] = extent[component]
            settings = settings._replace(ceiling=ceiling)
    return settings


def nearest_to_zero(low: Array, high: Array) -> Array:
    """The least size in each range, or ∞ if it holds zero. Steps are relative all the way there."""
    xp = namespace(low)
    return xp.where(low > 0, low, xp.where(high < 0, -high, np.inf))


def _off_floors(
    system: OrbitUnknowns, settings: Settings, z: Array, sizes: Array, sign: Array
) -> Array:
    """The `sign` of each zero, turned away from any side on which a floor cuts the map off."""
    xp = namespace(z)
    probes = z + constant([[1], [-1]], z) * sizes / _RESOLVED**2
    is_cut_off = (system.derivatives.first(probes, settings.params)[0] == 0).astype(z.dtype)
    live = xp.concatenate([is_cut_off[1] - is_cut_off[0], 0 * z[system.dimension :]])
    return xp.where((sizes > 0) & (live != 0), live, sign)


def _groups(is_state: np.ndarray, is_zero: Array) -> Array:
    xp, size, singly = namespace(is_zero), is_state.sum(), np.eye(len(is_state), dtype=bool)
    if size <= _MOST_SINGLY:
        return xp.asarray(np.vstack([singly, is_state]))
    return xp.vstack([is_state & is_zero, is_state & ~is_zero, singly[size:], is_state])


def _climbed(
    system: OrbitUnknowns,
    settings: Settings,
    z: Array,
    base: Array,
    given: Array,
    groups: Array,
    bounds: tuple[Array, Array],
) -> _Climb:
    xp, size, space = namespace(z), system.dimension, system.f.space
    powers, units = np.arange(1, min(size, _MOST_POWERS) + 1), given[:size]
    valid = [constant(space.each(side).ravel(), z) for side in (space.low, space.high)]
    low, high = (xp.concatenate([a, b[size:]]) for a, b in zip(valid, bounds, strict=True))
    decades = _DECADES if z.dtype == np.float64 else _DECADES // 2
    # A parameter goes no higher than its guess, since steps grow with it from there.
    tops = xp.where(
        groups[:, :size].any(axis=1) & (np.arange(len(groups)) < len(groups) - 1), decades, 0
    )

    def is_open(climb: _Climb) -> Array:
        return (climb.decade <= tops) & ~(climb.onset < np.inf)

    def climb_on(climb: _Climb) -> _Climb:
        # The first probe is beside the guess, for the rate. The ladder begins with the second.
        is_first, level = climb.decade < -decades, 10 ** climb.decade.astype(z.dtype)
        moved = select(is_first, z + xp.sign(base) * given / 10, base * level)
        probed = xp.where(groups & is_open(climb)[:, None], moved, z)
        probed = xp.minimum(xp.maximum(probed, low), high)
        image, jacobian = system.derivatives.first(probed, settings.params)
        balanced = jacobian * (given / units[:, None])
        motion = power = balanced[:, :, :size] - identity(size, z)
        diagonals = [power.diagonal(axis1=1, axis2=2)]
        for _ in powers[1:]:
            power = product(power, motion)
            diagonals.append(power.diagonal(axis1=1, axis2=2))
        probe = _Probe(probed, image, xp.stack(diagonals, axis=2))

        speed = xp.maximum(
            (abs(probe.diagonals) ** constant(1 / powers, z)).max(),
            abs(balanced[:, :, size:]).max(),
        )
        # A map counts as slow only if it is a hundred times so.
        rate = select(speed < 0.01, xp.maximum(speed, tolerances.SLOWEST_RATE(z)), number(1, z))
        old, least = climb.probe, climb.rate ** constant(powers, z)
        change = abs(probe.diagonals - old.diagonals) / (least + abs(old.diagonals))
        change = xp.where(change < np.inf, change, 0).max(axis=(1, 2))
        counts = is_open(climb) & (climb.decade > -decades)
        # If the change grows as the square, this is where it would reach 10.
        scale = 3 * level / xp.sqrt(xp.minimum(change, 1))
        if system.f.needs_slope_check:
            # A slope that jumps with no warning is an inner solver's, as it passes its tolerance.
            # That is no scale of the map's, and far above it the solver might never finish.
            scale = xp.where(climb.change > _NOTICEABLE**3, scale, xp.maximum(scale, 1))
        onset = xp.where(counts & (change > _NOTICEABLE), scale, climb.onset)

        # An offset is real if the map still responds, as its slope says, to far less than it.
        response, expected = image - old.image, (jacobian * (probed - old.z)[:, None]).sum(axis=2)
        responds = (abs(response - expected) < abs(expected) / 100) & (
            abs(response) < 1e-3 * abs(image)
        )
        offsets = xp.where(responds & groups[:, :size] & counts[:, None], abs(image), np.inf)
        offset = xp.minimum(climb.offset, offsets)
        rate, change = select(is_first, rate, climb.rate), xp.where(counts, change, 0)
        return _Climb(climb.decade + 1, probe, rate, onset, offset, change)

    def filled(value: float, *shape: int) -> Array:
        return constant(np.full(shape, value), z)

    count = len(groups)
    blank = _Probe(
        filled(0, count, len(z)), filled(0, count, size), filled(0, count, size, len(powers))
    )
    first = _Climb(
        integer(-decades - 1),
        blank,
        number(1, z),
        filled(np.inf, count),
        filled(np.inf, count, size),
        filled(0, count),
    )
    return while_loop(xp, lambda climb: is_open(climb).any(), climb_on, first)
