"""Lyapunov exponents across an invariant subspace."""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.maps.prepared import prepared
from continuation.maps.signatures import MapFunction, Params, State
from continuation.runtime.compiling import compiled
from continuation.runtime.inputs import MAX_SEED, whole_number
from continuation.runtime.precision import driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.status import ConvergenceError, Status
from jaxmaps.dynamics.confined import Confined, Faults, confined, departures, faults_at
from jaxmaps.dynamics.iteration import Walker, take_steps
from jaxmaps.dynamics.stretches import in_stretches
from jaxmaps.dynamics.subspaces import chosen_subspace
from jaxmaps.dynamics.system import MAX_STEPS, System, stream_of, threshold_as_parameter
from jaxmaps.dynamics.tangents import Frame, frame_along, stirred, unaligned_steps

_BATCHES = 32


@dataclasses.dataclass(frozen=True, eq=False)
class TransverseSpectrum:
    """The result of `transverse_exponents`.

    Attributes:
        exponents: In descending order, per step and in natural logarithms. If the first is
            positive, the absent species invades or synchrony breaks.
        stderr: The standard error of each, from its scatter over 32 stretches of the orbit. On a
            regular orbit it overstates the error. NaN for an exponent of -inf, or with one step.
        subspace: Rows that span the subspace.
        cautions: Reasons to doubt the result, in words.
    """

    exponents: np.ndarray
    stderr: np.ndarray
    subspace: np.ndarray
    cautions: tuple[str, ...]


@driver
def transverse_exponents(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    steps: int,
    transient: int = 0,
    subspace: Any = None,
    count: int | None = None,
    seed: int = 0,
    progress: ProgressOption = True,
) -> TransverseSpectrum:
    """The rates at which small departures from an invariant subspace grow. Driver.

    They tell whether a rare species invades the residents, and whether synchrony is stable.

    Args:
        f: The map, a plain function or a `Model`.
        x0: The start, on the subspace: a state, a function of `params`, or None for the model's.
        params: The map's parameters, by name.
        steps: The number of steps averaged over.
        transient: Steps taken first, in which the orbit and its tangent vectors settle.
        subspace: By default, that in which the zeros of `x0` stay zero and its equal components
            equal. Or components by number or name, as in `{"zero": [2], "equal": [[0, 1]]}`. Or
            rows that span it, such as `[[1, -1]]`.
        count: How many of the largest exponents to compute. All of them by default.
        seed: The seed of the noise, for a map that takes a `key`.
        progress: Whether long work shows a bar, or a function that is given each `Report`.

    Raises:
        ValueError: If the start is on no subspace, or the map leaves it.
        ConvergenceError: If the orbit or its slope fails, or it lands exactly on a cycle that
            repels within the subspace. Its `status` says which.

    Examples:
        >>> import jax.numpy as jnp, jaxmaps as jm
        >>> def rivals(n, r, a):
        ...     return n * jnp.exp(r * (1 - n - a * n[::-1]))
        >>> found = jm.transverse_exponents(rivals, [0.5, 0], {"r": 2.2, "a": 0.5}, steps=1000,
        ...                                 transient=200)
        >>> found.exponents.round(6).tolist()  # r (1 - a)
        [1.1]
    """
    mapping, x, values = prepared(f, x0, params, np.float64)
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    transient = whole_number("transient", transient, 0, MAX_STEPS)
    key = jax.random.key(whole_number("seed", seed, 0, MAX_SEED))
    chosen = chosen_subspace(subspace, mapping.space, np.asarray(x)[None])
    count = whole_number(
        "count", chosen.codimension if count is None else count, 1, chosen.codimension
    )
    mapping, values = threshold_as_parameter(mapping, values, x)
    kept, start = confined(mapping, chosen), np.asarray(chosen.projected(np.asarray(x)))
    given = values, stream_of(key) if mapping.takes_key else None

    batches = min(_BATCHES, steps)
    lengths = np.diff(steps * np.arange(batches + 1) // batches)
    with Progress("Transverse exponents", transient + steps, progress) as work:
        growth, end = _growth(kept, start, count, transient, lengths, given, work)
        if not (np.all(growth < np.inf) and mapping.differentiable):
            raise _failure(Status.NOT_DIFFERENTIABLE)
        cautions = _checked_ending(kept, start, end, given)
        rates = growth.sum(axis=0) / steps
        with np.errstate(invalid="ignore"):
            scatter = np.sum((growth - lengths[:, None] * rates) ** 2 / lengths[:, None], axis=0)
            stderr = np.sqrt(scatter / (batches - 1 or math.nan) / steps)
        order = np.argsort(-rates)
        if abs(rates[order[0]]) <= 2 * stderr[order[0]]:
            cautions += ("The largest exponent is within two standard errors of 0. Raise steps.",)
        return work.finished(
            TransverseSpectrum(rates[order], stderr[order], chosen.basis, cautions)
        )


def _growth(
    f: Confined,
    start: np.ndarray,
    count: int,
    transient: int,
    lengths: np.ndarray,
    given: tuple[Any, ...],
    work: Progress,
) -> tuple[np.ndarray, Walker]:
    """The logarithm of each vector's growth in batches of these `lengths`, and the orbit's end."""
    walker: Any = Walker(jnp.asarray(start), np.int32(0), None, {"departures": np.int32(0)})

    def advance(directions: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
        nonlocal walker
        walker = walker._replace(frame=_frame(f, directions))
        walker = in_stretches(_walk, f, walker, length, *given)
        status, directions, growth = jax.device_get(_reading(f, walker, given[0]))
        if walker.totals["departures"]:
            raise ValueError(
                f"{f.name} leaves {f.subspace.in_words(f.space)} within {int(walker.t):,} steps, "
                "so that is not invariant. If components of x0 are zero or equal only by chance, "
                "change them or give subspace=."
            )
        if status != Status.OK:
            raise _failure(Status(status))
        work.advance(length)
        return directions, growth

    first, alone = f.first_directions(count), unaligned_steps(transient)
    advance(first, alone)
    directions, growths = first, []
    for length in np.diff((transient - alone) * np.arange(_BATCHES + 1) // _BATCHES):
        if length:
            directions = stirred(advance(directions, int(length))[0])
    for length in lengths:
        directions, growth = advance(directions, int(length))
        growths.append(growth)
    return np.array(growths), walker


def _checked_ending(
    f: Confined, start: np.ndarray, end: Walker, given: tuple[Any, ...]
) -> tuple[str, ...]:
    """Raises if the exponents are not those that were asked for, and otherwise gives cautions."""
    faults = _faults(f, end.x, end.t, start, *given)
    if faults.contradicted:
        raise _failure(Status.UNRELIABLE_SLOPE)
    if not faults.held:
        return ()
    if _faults(f, start, np.int32(0), start, *given).held:
        return (
            "x0 is on a cycle that repels within the subspace. These are that cycle's exponents, "
            "and not an attractor's.",
        )
    raise ConvergenceError(
        f"The orbit landed exactly on a cycle that repels within the subspace, through "
        f"{np.asarray(end.x)}, and rounding holds it there. Move x0 a little, or take fewer "
        "steps. If every start does so, move the parameters a little.",
        Status.REPELLING,
    )


def _failure(status: Status) -> ConvergenceError:
    return ConvergenceError(f"There are no transverse exponents: {status.message}.", status)


def _walk(
    f: Confined, walker: Walker, length: Array, params: Params, stream: Array | None
) -> Walker:
    system = System(f, params, stream)
    return take_steps(system, walker, length, {"departures": departures(system)})


@compiled(static=1)
def _frame(f: Confined, directions: Any) -> Frame:
    return frame_along(jnp.asarray(directions), f.space.shape, careful=True)


@compiled(static=1)
def _reading(f: Confined, walker: Walker, params: Params) -> tuple[Array, Array, Array]:
    assert walker.frame is not None
    return System(f, params).status(walker.x), *walker.frame.finished()


@compiled(static=1)
def _faults(
    f: Confined, x: Any, t: Any, start: Any, params: Params, stream: Array | None
) -> Faults:
    return faults_at(System(f, params, stream), x, t, start)
