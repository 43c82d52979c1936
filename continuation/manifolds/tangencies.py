"""The first tangency of two invariant manifolds, and its curve in two parameters."""

import functools
import warnings
from collections.abc import Mapping

import numpy as np

from continuation.curves.arguments import guessed_params
from continuation.curves.points import Point
from continuation.curves.varying import Bounds, Vary, with_model_ranges
from continuation.engine.execution import on_host
from continuation.manifolds.connecting_orbits import SolvedOrbit
from continuation.manifolds.connections import Tangency, connection
from continuation.manifolds.crossings import TangledError
from continuation.manifolds.saddle_arguments import checked_length, pair_near
from continuation.manifolds.saddles import Saddle
from continuation.manifolds.tangency_search import MARGIN, Findings, TangencySearch
from continuation.maps.parameters import value_of
from continuation.maps.signatures import MapFunction, Params, State
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import as_dict, driver
from continuation.runtime.progress import Progress, ProgressOption
from continuation.runtime.status import ConvergenceError, Status

# The manifolds are lengthened by this factor, once to check an answer and again if it has moved.
_LONGER = 4


@driver
def first_tangency(
    f: MapFunction,
    x0: State,
    params: Params | None = None,
    *,
    vary: Vary = None,
    target: State = None,
    length: float | None = None,
    period: int | None = None,
    target_period: int | None = None,
    branch: int | None = None,
    scale: State = None,
    progress: ProgressOption = True,
) -> Tangency:
    """Where an unstable and a stable manifold of a planar map first touch. Driver.

    That is the crisis of an attractor that the unstable manifold outlines, if the stable one bounds
    its basin or parts its bands. Others follow closely, so the result says how far it is `assured`
    to be the first.

    Args:
        f: The map, `f(state, **params)`. It need not have an inverse.
        x0: A rough guess of the saddle whose unstable manifold is meant, as in `cycle_branch`.
        params: The parameters at which the guesses hold. The varied one may be left out.
        vary: The parameter, with the value to start from and the one to stop at, which may be the
            lower: `{"a": (1.4, 1.6)}`.
        target: A guess of the saddle whose stable manifold is meant. By default it is the same.
        length: How far each branch is searched. By default they start as in `unstable_manifold`,
            and are lengthened until the answer stays the same.
        period: The source's period, 1 by default.
        target_period: The target's.
        branch: 0 or 1, for only that one of the unstable manifold's `branches`, as when the other
            leads away from the attractor. Its multiplier must be positive.
        scale: As in `unstable_manifold`.
        progress: Whether long work shows a bar, or a function that is given each `Report`.
            Its `partial` is the earliest tangency so far, which is not `assured`.

    Raises:
        ConvergenceError: If there is none in the range, or the manifolds first meet at a corner.

    Examples:
        >>> import continuation as ct
        >>> henon = lambda x, a, b: [1 - a * x[0] ** 2 + x[1], b * x[0]]
        >>> crisis = ct.first_tangency(henon, [0.6, 0.2], {"b": 0.3}, target=[-1.1, -0.3],
        ...                            vary={"a": (1.4, 1.6)})
        >>> round(crisis.params["a"], 9)
        1.426921111
    """
    name, start, stop = _checked_range(with_model_ranges(f, vary, 1))
    given = {**x0.params, **as_dict(params)} if isinstance(x0, Point) else as_dict(params)
    if value_of(name, f, given) is None:
        given[name] = start
    given = guessed_params(f, x0, given, {name: (start, stop)})
    with on_host():
        guessed = pair_near(f, (x0, target), given, (period, target_period), scale, name)
        saddles = _at(guessed, start)
        side = _side(branch, saddles[0])
        first = checked_length(length, saddles[0])
        lengths = [first] if length is not None else [first * _LONGER**i for i in range(3)]
        searches = [TangencySearch(saddles, start, stop, one, side) for one in lengths]
        with Progress("tangency", len(searches), progress) as bar:
            return bar.finished(_lengthening(searches, saddles, bar))


def _lengthening(
    searches: list[TangencySearch], saddles: tuple[Saddle, Saddle], bar: Progress
) -> Tangency:
    """With ever longer manifolds, until the answer stays the same."""

    def report(length: float, gain: float, orbit: SolvedOrbit | None) -> None:
        bar.advance(gain, orbit and functools.partial(_unfinished, orbit, saddles, length))

    rounds: list[tuple[TangencySearch, Findings]] = []
    skipped, longest = "", searches[-1]
    for search in searches:
        attempted = search.length
        try:
            found = search.run(functools.partial(report, search.length))
            if not found.began_apart and rounds and rounds[-1][1].tangencies:
                return _result(*rounds[-1], saddles, crossing_length=search.length)
            rounds.append((search, found))
            if not found.began_apart and found.tangencies:
                break
            if len(rounds) == 2 and _is_same(rounds[0][1], found):
                # The answer moves in jumps as the manifolds grow, so two lengths may agree by
                # chance. One view of the longest costs far less than their search.
                attempted = longest.length
                if not found.tangencies or not longest.crosses_before(found.tangencies[0][0]):
                    break
        except TangledError:
            if not rounds:
                raise
            skipped = (
                f" Branches of length {attempted:g} were too tangled to search, and were skipped."
            )
            break
    return _result(*rounds[-1], saddles, rounds[-2] if len(rounds) > 1 else None, skipped=skipped)


def _unfinished(orbit: SolvedOrbit, saddles: tuple[Saddle, Saddle], length: float) -> Tangency:
    name, assurance = saddles[0].moving or "", "The search is unfinished."
    more = {"parameter": name, "length": length, "next_value": np.nan, "assurance": assurance}
    with on_host():
        there = _at(saddles, float(orbit.params[name]))
        return connection(Tangency, orbit, there, **more, assured=False)


def _checked_range(vary: Bounds) -> tuple[str, float, float]:
    try:
        ((name, (start, stop)),) = vary.items() if isinstance(vary, Mapping) else ()
        if np.isfinite([start, stop]).all() and start != stop:
            return name, float(start), float(stop)
    except (TypeError, ValueError):
        pass
    raise ValueError(
        "vary must give one parameter, with two different finite values to search from and to, as "
        f"in {{'a': (1.4, 1.6)}}, not {vary!r}."
    )


def _side(branch: int | None, source: Saddle) -> int:
    """The sign of τ on that branch, or 0 for both."""
    if branch is None:
        return 0
    if source.multipliers[0].real < 0:
        raise ValueError(
            "The unstable multiplier is negative, so every orbit visits both branches. Leave "
            "branch out."
        )
    return 1 - 2 * whole_number("branch", branch, 0, 1)


def _at(saddles: tuple[Saddle, Saddle], value: float) -> tuple[Saddle, Saddle]:
    moved = {saddle: saddle.followed_to(value) for saddle in dict.fromkeys(saddles)}
    for saddle in moved.values():
        name = saddle.moving or ""
        if saddle.params[name] != value:
            raise ConvergenceError(
                f"On the way to {name}={value:g}, the cycle of period {saddle.period} ceases to be "
                f"a saddle at {name}={float(saddle.params[name]):.6g}. Search a range in "
                "which it is one.",
                Status.NOT_A_SADDLE,
            )
    return moved[saddles[0]], moved[saddles[1]]


def _is_same(shorter: Findings, longer: Findings) -> bool:
    if shorter.unexplained or longer.unexplained:
        ends = [one.unexplained[1] if one.unexplained else np.inf for one in (shorter, longer)]
        return bool(abs(ends[0] - ends[1]) < 2 * MARGIN)
    first, second = (one.tangencies[0][0] if one.tangencies else 2.0 for one in (shorter, longer))
    return abs(first - second) < MARGIN / 1000


def _result(
    search: TangencySearch,
    found: Findings,
    saddles: tuple[Saddle, Saddle],
    shorter: tuple[TangencySearch, Findings] | None = None,
    crossing_length: float | None = None,
    skipped: str = "",
) -> Tangency:
    name = saddles[0].moving or ""
    if found.unexplained or not found.tangencies:
        raise _failure(search, found, name, skipped)
    (_, orbit), *later = found.tangencies
    start, searched = f"{name}={search.start:g}", f"branches of length {search.length:g}"
    is_settled = shorter is not None and _is_same(shorter[1], found)
    if not found.began_apart or crossing_length:
        assurance = (
            f"The first found with {searched}. But at {start} they already cross, within a length "
            f"of {crossing_length or search.length:g}, so longer ones touch earlier"
        )
    else:
        margin = MARGIN * abs(search.stop - search.start)
        assurance = f"With {searched}, no crossing was found from {start} to {margin:.1g} before it"
        if is_settled:
            assurance += f", and those of {search.length / _LONGER:g} give the same value"
        elif shorter is not None:
            known = [search.value(position) for position, _ in shorter[1].tangencies]
            gave = f"{name}={known[0]:.10g}" if known else "none"
            assurance += f". But shorter ones give {gave}, so longer ones may touch earlier"
        elif not skipped:
            assurance += ". Longer ones were not tried"
    assurance += "." if found.is_whole else ". Some branches stopped short of that length."
    assurance += skipped
    assured = found.began_apart and found.is_whole and is_settled and not skipped
    if (shorter is not None or skipped) and found.began_apart and not assured:
        warnings.warn(
            f"This may not be the first tangency. {assurance}", RuntimeWarning, stacklevel=5
        )
    next_value = search.value(later[0][0]) if later else np.nan
    if later:
        assurance += f" The next seen is at {name}={next_value:.10g}."
    more = {"parameter": name, "length": search.length, "next_value": next_value}
    there = _at(saddles, float(orbit.params[name]))
    return connection(Tangency, orbit, there, **more, assured=assured, assurance=assurance)


def _failure(search: TangencySearch, found: Findings, name: str, skipped: str) -> ConvergenceError:
    searched = f"with branches of length {search.length:g}"
    if found.unexplained:
        low, high = map(search.value, found.unexplained)
        return ConvergenceError(
            f"The manifolds begin to cross between {name}={low:.9g} and {high:.9g}, {searched}, "
            "but no tangency could be solved for there. Either they meet at a corner, as in a "
            "piecewise smooth map, or the crossing comes in at the end of a branch: then raise "
            f"length.{skipped}"
        )
    span = f"from {name}={search.start:g} to {search.value(found.reach):g}"
    message = f"No tangency was found {span}, {searched}.{skipped}"
    if found.reach < 1:
        return ConvergenceError(
            f"{message} Just beyond, a cycle ceases to be a saddle.", Status.NOT_A_SADDLE
        )
    advice = "The manifolds never cross there. Widen vary, or raise length."
    if not found.began_apart:
        advice = (
            "The manifolds already cross at the start. Start where they do not, or choose a branch."
        )
    if not found.is_whole:
        advice += " Some branches stopped short."
    return ConvergenceError(f"{message} {advice}")
