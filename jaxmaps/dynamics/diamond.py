"""Diamond's test for chaos in a one-dimensional map."""

import dataclasses
import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from continuation.maps.prepared import Map
from continuation.maps.signatures import MapFunction, Params
from continuation.numerics import tolerances
from continuation.runtime.compiling import compiled
from continuation.runtime.inputs import whole_number
from continuation.runtime.status import Status
from jaxmaps.dynamics.brackets import first_change, interval_inputs, search_grid, searched
from jaxmaps.dynamics.system import System, first_failure, nan_unless

Scalar = Callable[[Array], Array]

_CANDIDATES = 4
_LEVELS = 16


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class Diamond:
    """The result of `diamond`.

    Attributes:
        holds: Whether a witness was found.
        interval: The ends of the witness X, in ascending order, or NaN.
        image: The ends of f(X), or NaN.
        margin: The greatest (x - f³(x)) / (f²(x) - x) over points that move the same way twice,
            or -inf if none does. It passes 0 at the fold where the first 3-cycle is born, and
            is differentiable in `params`.
        status: `OK`; `DIVERGED` if no witness was found and the map is NaN inside the interval;
            `NOT_DIFFERENTIABLE` if the map jumps, so that the theorem does not apply;
            `NOT_CONVERGED` if the interval is empty.
    """

    holds: Array
    interval: Array
    image: Array
    margin: Array
    status: Array


def diamond(
    f: MapFunction,
    low: ArrayLike,
    high: ArrayLike,
    params: Params | None = None,
    *,
    resolution: int = 512,
) -> Diamond:
    """Look for an interval X with X ∩ f(X) empty and X ∪ f(X) ⊂ f²(X). Kernel.

    A continuous map with one has cycles of every period and a scrambled set (Diamond, 1976),
    though the chaos need not attract. X is built from a point with f³(x) < x < f(x) < f²(x), or
    the reverse, which exists from the period-3 fold on. The search is numerical, not a proof.

    Args:
        f: A continuous map with a scalar state.
        low: The left end of the interval searched, which should hold the whole of a 3-cycle.
        high: The right end.
        params: The map's parameters, by name.
        resolution: The points of the grid: half evenly spaced, half crowded towards `low`.

    Examples:
        >>> import jax, jax.numpy as jnp, jaxmaps as jm
        >>> test = jax.vmap(lambda r: jm.diamond(jm.models.logistic, 0.0, 1.0, {"r": r}))
        >>> test(jnp.array([3.82, 3.83])).holds.tolist()  # the fold is at 1 + √8
        [False, True]
    """
    mapping, ends, values = interval_inputs("diamond", f, low, high, params)
    return _diamond(mapping, whole_number("resolution", resolution, 16, 10**7), ends, values)


@compiled(static=2)
def _diamond(f: Map, resolution: int, ends: Array, params: Params) -> Diamond:
    system = System(f, lax.stop_gradient(params))
    step = functools.partial(f, params=system.params)
    # After a violent crash, the lowest point of a 3-cycle lies many decades down.
    depths = jnp.logspace(-32, -8.5, 48, dtype=ends.dtype) * (ends[1] - ends[0])
    grid = jnp.concatenate([ends[0] + depths, search_grid(ends, resolution)[1:]])
    grid = lax.stop_gradient(grid)
    point = _best_point(functools.partial(_margin, system), grid)
    margin = _margin(dataclasses.replace(system, params=params), point)
    _, (a, b, c, d) = lax.scan(lambda x, _: (step(x), x), point, length=4)
    overshoots = (margin > 0) & (jnp.abs(a - d) > _rounding(a))
    jumps = jax.vmap(functools.partial(_jumps, step))(jnp.array([[a, b], [b, c]]))

    inner = search_grid(ends, resolution)[1:-1]
    interval, image = _witness(step, a, b, c, d)
    failures = {
        Status.NOT_CONVERGED: ~(ends[0] < ends[1]),
        Status.NOT_DIFFERENTIABLE: overshoots & jnp.any(jumps),
        Status.DIVERGED: ~overshoots & jnp.any(jnp.isnan(jax.vmap(step)(inner))),
    }
    status = first_failure(failures)
    holds = overshoots & (status == Status.OK)
    interval, image = (
        searched(jnp.where(holds, jnp.sort(pair), jnp.nan), params) for pair in (interval, image)
    )
    return Diamond(holds, interval, image, nan_unless(status == Status.OK, margin), status)


def _rounding(x: Array) -> Array:
    return tolerances.ROUNDING(x) * jnp.abs(x)


def _margin(system: System, a: Array) -> Array:
    b = system.f(a, system.params)
    c = system.f(b, system.params)
    d = system.f(c, system.params)
    # Beside a fixed point the order of the iterates is all rounding error.
    onward = jnp.minimum(jnp.abs(b - a), jnp.sign(b - a) * (c - b)) > _rounding(b)
    counts = onward & system.alive(a) & system.alive(c) & ~jnp.isnan(d)
    return jnp.where(counts, (a - d) / jnp.where(counts, c - a, 1), -jnp.inf)


def _best_point(margin: Scalar, grid: Array) -> Array:
    """Where `margin` is greatest. Near the fold it is positive only between points of the grid."""
    values = jax.vmap(margin)(grid)
    padded = jnp.pad(values, 1, constant_values=-jnp.inf)
    peaks = jnp.where((values >= padded[:-2]) & (values > padded[2:]), values, -jnp.inf)
    _, highest = lax.top_k(peaks, _CANDIDATES)

    def climb(index: Array) -> Array:
        def narrow(_: int, three: Array) -> Array:
            sides = jnp.linspace(three[0], three[1], 9)[:-1], jnp.linspace(three[1], three[2], 9)
            points = jnp.concatenate(sides)
            return _around(points, jnp.argmax(jax.vmap(margin)(points)))

        # A smooth peak is flat to rounding over half the digits.
        return lax.fori_loop(0, jnp.finfo(grid.dtype).bits // 6, narrow, _around(grid, index))[1]

    points = jax.vmap(climb)(highest)
    return points[jnp.argmax(jax.vmap(margin)(points))]


def _around(points: Array, index: Array) -> Array:
    return points[jnp.clip(index + jnp.arange(-1, 2), 0, len(points) - 1)]


def _witness(step: Scalar, a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    """X and f(X), from an orbit d < a < b < c or its mirror image.

    f(X) runs from b to just short of c, so its own image covers everything from a to c. X is a
    stretch of [a, b) over which f crosses it once.
    """
    way, beyond = jnp.sign(b - a), (a + d) / 2
    top, _ = first_change(lambda x: way * (step(x) - beyond) > 0, c, b)
    far, _ = first_change(lambda x: way * (step(x) - top) >= 0, a, b)
    _, near = first_change(lambda x: way * (step(x) - b) <= 0, far, a)
    interval = jnp.stack([near, far])
    return interval, jax.vmap(step)(interval)


def _jumps(step: Scalar, ends: Array) -> Array:
    """Whether f skips any of some levels between its values at the two `ends`."""
    first, last = jax.vmap(step)(ends)
    # The orbit may leave for infinity, far past the levels that matter.
    reach = 8 * (jnp.abs(first) + jnp.abs(ends).max())
    last = jnp.clip(last, first - reach, first + reach)

    def gap_at(level: Array) -> Array:
        pair = first_change(lambda x: (step(x) > level) != (first > level), ends[0], ends[1], 2)
        return jnp.abs(step(pair[1]) - step(pair[0]))

    gaps = jax.vmap(gap_at)(jnp.linspace(first, last, _LEVELS + 2)[1:-1])
    return ~jnp.all(gaps < jnp.abs(last - first) / (4 * _LEVELS))
