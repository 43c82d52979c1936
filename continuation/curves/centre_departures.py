"""Starting the curves that leave a point, from its centre manifold.

A cycle of higher period is put there at a small amplitude, which is then held while Newton's
method finds the parameters. No formula is needed for how they unfold the point.
"""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq

from continuation.curves.curve import Curve
from continuation.curves.departures import (
    INSIDE,
    Departure,
    Unknowns,
    problem_beside,
    solved_holding,
)
from continuation.curves.points import Event
from continuation.engine import execution
from continuation.engine.defining_system import Settings
from continuation.normal_forms.homological import on_manifold
from continuation.normal_forms.result import NormalForm, Reduced
from continuation.numerics import tolerances
from continuation.numerics.multipliers import versine_of
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.system import OrbitSystem
from continuation.runtime.status import ConvergenceError, Status

# Amplitudes to try, as shares of the reach of the nonlinear terms. A thin tongue needs large ones.
_AMPLITUDES = (0.03, 0.01, 0.1, 0.003, 0.2, 0.001, 0.3, 0.45)
# Phases at which the resonant cycles are compared.
_PHASES = 24
# A harmonic of the phase that is this share of the largest is absent, but for rounding.
_FAINT = 1e-4
# Distances from an invariant subspace at which doubled cycles are compared, over their amplitude.
_RATIOS = np.geomspace(1e-4, 10, 11)
# Where one of these is zero, the normal form does not say which cycles of higher period there are.
_DECIDING = frozenset(["g", "C", "D", "|A| - 1", "b", "a11"])


@dataclasses.dataclass(frozen=True)
class Meeting:
    """A codimension-2 point, which is called for the first points of the curves that leave it.

    Attributes:
        reason: What to say if none does.
        passing, born: The kinds of curve of the same period that pass through it, or begin there.
        longer: Gives those of higher period.
        resonant_term: The period and the coefficient. Without that term, as under a symmetry, the
            resonance is weak and has an ordinary tongue.
        has_own_kind: Whether a second curve of the same kind passes through it.
    """

    reason: str = ""
    passing: tuple[str, ...] = ()
    born: tuple[str, ...] = ()
    longer: Callable[["Site", NormalForm], list[Departure]] | None = None
    resonant_term: tuple[int, str] = (0, "")
    has_own_kind: bool = False

    def __call__(self, curve: Curve, event: Event, through: bool) -> tuple[list[Departure], str]:
        (form, reduced), starts = event._reduced, list[Departure]()
        reason = f"it is {form.meaning}" if form.degenerate else self.reason
        if reduced is None:
            return starts, reason
        site, (q, term) = Site(curve, event._unknowns, reduced), self.resonant_term
        # At a degenerate point, what would leave a generic one need not.
        optional = contextlib.suppress(ConvergenceError)
        generic = optional if form.degenerate else contextlib.nullcontext()
        if form._vanishing is not None and term in form._vanishing:
            with optional:
                starts += site.resonant(q, False)
        elif self.longer and form._vanishing is not None and form._vanishing.isdisjoint(_DECIDING):
            with generic:
                starts += self.longer(site, form)
        kinds = [kind for kind in self.passing if through] + list(self.born)
        for kind in [curve.kind] if self.has_own_kind else [k for k in kinds if k != curve.kind]:
            with generic:
                starts.append(site.of_same_period(kind))
        return starts, reason


@dataclasses.dataclass(frozen=True)
class Site:
    """The point of `curve` whose unknowns are `u`."""

    curve: Curve
    u: Unknowns
    reduced: Reduced

    def of_same_period(self, kind: str) -> Departure:
        """On a curve of the same cycle. Of the curve's own kind, it is the other pair's."""
        system, settings = problem_beside(self.curve, kind, 1)
        guess = self.u[: system.states + 2]
        if kind != "neimark_sacker":
            return self._required(
                kind, [solved_holding(system, settings, guess, np.empty((0, len(guess))))]
            )
        versines = versine_of(np.diag(self.reduced.centre.linear))
        if self.curve.kind == kind:
            versine = versines[np.argmax(abs(versines - self.u[-1]))]
        else:
            versine = versines[-1]
        inside = np.clip(versine, INSIDE * settings.rate**2, 2 - INSIDE)
        held = np.eye(len(guess) + 1)[-1:][: int(inside != versine)]
        return self._required(
            kind, [solved_holding(system, settings, np.append(guess, inside), held)]
        )

    def doubled(self, kind: str, variable: int) -> Departure:
        """On the curve of the cycle that alternates in one `variable` of the normal form."""
        system, settings = problem_beside(self.curve, kind, 2)
        cycles, plain = problem_beside(self.curve, "cycle", 2)

        def attempts() -> Iterator[Departure | None]:
            for amplitude in self._amplitudes():
                w = amplitude * np.eye(len(self.reduced.centre.linear))[variable]
                guess = self._cycle([w, -w])
                if system.extras:
                    guess = np.append(guess, versine_of(self._pair(cycles, plain, guess)[0]))
                held = self._harmonic(variable, [1, -1], len(guess)).real[None]
                yield solved_holding(system, settings, guess, held)

        return self._required(kind, attempts())

    def doubled_off_subspace(self) -> list[Departure]:
        """Where a branch point curve meets a flip: on any Neimark-Sacker curve of twice the period.

        A doubled cycle of one amplitude exists at each distance from the invariant subspace. That
        sought goes as the amplitude at a pitchfork, and as its square at a transcritical point.
        """
        system, settings = problem_beside(self.curve, "neimark_sacker", 2)
        cycles, plain = problem_beside(self.curve, "cycle", 2)
        size = cycles.states + 2
        held = np.array([self._harmonic(0, [1, 1], size), self._harmonic(1, [1, -1], size)]).real

        def cycle(ratio: float, amplitude: float) -> tuple[Unknowns, np.ndarray]:
            guess = self._cycle(amplitude * np.array([[ratio, 1], [ratio, -1]]))
            found = solved_holding(cycles, plain, guess, held)
            u = guess * np.nan if found is None else found.u
            return u, self._pair(cycles, plain, u)

        def test(ratio: float, amplitude: float) -> float:
            return float(cycle(ratio, amplitude)[1].prod().real - 1)

        def starts(amplitude: float) -> Iterator[Departure | None]:
            for ratios in (_RATIOS, -_RATIOS):
                values = np.array([test(ratio, amplitude) for ratio in ratios])
                for index in np.flatnonzero(values[:-1] * values[1:] < 0):
                    try:
                        ratio = brentq(test, *ratios[index : index + 2], (amplitude,), rtol=1e-6)
                    except ValueError:  # No cycle was found at some ratio in between.
                        continue
                    u, pair = cycle(ratio, amplitude)
                    guess = np.append(u, 1 - pair.sum().real / 2)
                    yield solved_holding(system, settings, guess, np.append(held[1], 0)[None])

        for amplitude in self._amplitudes()[:2]:
            if found := [one for one in starts(amplitude) if one and one.is_inside()]:
                return found
        return []

    def resonant(self, q: int, has_circle: bool) -> list[Departure]:
        """On the two folds of the cycle of `q` times the period, and any Neimark-Sacker curve."""
        found = [self._resonant("fold", q, 2, lambda pair: np.prod(pair - 1).real)]
        if has_circle:
            found.append(self._resonant("neimark_sacker", q, 1, lambda pair: pair.prod().real - 1))
        return [start for some in found for start in some]

    def _resonant(
        self, kind: str, q: int, count: int, test: Callable[[np.ndarray], float]
    ) -> list[Departure]:
        """There is one such cycle of each amplitude and phase, at its own parameters."""
        turns = self.reduced.centre.linear[0, 0] ** np.arange(q)
        system, settings = problem_beside(self.curve, kind, q)
        cycles, plain = problem_beside(self.curve, "cycle", q)
        harmonic = self._harmonic(0, turns, cycles.states + 2)
        held = np.array([harmonic.real, harmonic.imag])

        def cycle(amplitude: float, phase: float) -> tuple[Unknowns, Any]:
            z = amplitude * np.exp(1j * phase) * turns
            found = solved_holding(
                cycles, plain, self._cycle(np.stack([z, z.conj()], axis=1)), held
            )
            if found is None:
                raise FloatingPointError
            return found.u, self._pair(cycles, plain, found.u)

        def starts(amplitude: float) -> list[Departure]:
            phases = (np.arange(_PHASES + 1) + 0.37) * 2 * np.pi / (q * _PHASES)
            values = np.array([test(cycle(amplitude, phase)[1]) for phase in phases])
            if not np.ptp(values) > tolerances.CLEAR_RESONANCE:
                return []
            # A symmetry may forbid the first resonant terms. Each curve then has several images.
            images = _repeats(values[:-1])
            zeros = np.flatnonzero(values[:-1] * values[1:] < 0)
            found = []
            for index in zeros[: len(zeros) // images]:
                phase = brentq(
                    lambda x: test(cycle(amplitude, x)[1]), *phases[index : index + 2], xtol=1e-9
                )
                u, pair = cycle(amplitude, phase)
                extras = [1 - pair.sum().real / 2] * system.extras
                outwards = (harmonic * np.exp(-1j * phase)).real
                guess, radial = np.append(u, extras), np.append(outwards, [0] * system.extras)
                found.append(solved_holding(system, settings, guess, radial[None]))
            # The resonant term moves the multiplier by the amplitude to this power.
            power = images * q - 2
            least = q * amplitude * (tolerances.LEAST_RESONANCE / np.ptp(values)) ** (1 / power)
            tip = {"amplitude": harmonic / least, "power": power} if power > 2 else {}
            return [one._replace(**tip) for one in found if one is not None]

        best: list[Departure] = []
        for amplitude in self._amplitudes():
            try:
                found = starts(amplitude)
            except FloatingPointError:
                continue
            if len(found) == count and all(one.is_inside() for one in found):
                return found
            best = found if len(found) == count else best
        if not best:
            raise self._failure(f"{kind} curves of {q} times the period")
        return best

    def _amplitudes(self) -> list[float]:
        return [share * min(self.reduced.reduction.reach, 1e3) for share in _AMPLITUDES]

    def _pair(self, cycles: OrbitSystem, settings: Settings, u: Unknowns) -> np.ndarray:
        """The multipliers of a nearby cycle that belong to the normal form's last two variables.

        They are told by their eigenvectors, since a slow direction's may be nearer to one.
        """
        iterate, centre, _ = self.reduced
        with execution.on_host():
            orbit = Linearisation(cycles, u, settings)
            matrix, units = np.asarray(orbit.monodromy), np.asarray(orbit.units) / iterate.units
        if not np.isfinite(matrix).all():
            return np.full(2, np.nan)
        values, vectors = np.linalg.eig(matrix * units[:, None] / units)
        outside = vectors - centre.Q[:, -2:] @ centre.P[-2:] @ vectors
        return values[np.argsort(np.linalg.norm(outside, axis=0))[:2]]

    def _cycle(self, ws: np.ndarray | list[np.ndarray]) -> np.ndarray:
        """The unknowns of a cycle that visits these places of the centre manifold in turn."""
        iterate, _, reduction = self.reduced
        order = max(map(sum, reduction.H))
        series = np.array([on_manifold(reduction.H, w, order) for w in ws])
        moves = np.concatenate([series[None], iterate.carried(series)[:-1]]).sum(axis=2)
        points = iterate.points[:, None] + moves * iterate.units
        return np.append(points.swapaxes(0, 1), self.curve._system.varied(self.u))

    def _harmonic(self, variable: int, turns: np.ndarray | list[int], size: int) -> np.ndarray:
        """What gives, from the unknowns, the part of a variable that goes round as `turns` do."""
        iterate, centre, _ = self.reduced
        row = np.zeros((len(turns), *iterate.points.shape), complex)
        row[:, 0] = np.outer(np.conj(turns), centre.P[variable] / iterate.units)
        return np.append(row, np.zeros(size - row.size))

    def _required(
        self, kind: str, attempts: Iterator[Departure | None] | list[Departure | None]
    ) -> Departure:
        outside = None
        for found in filter(None, attempts):
            if found.is_inside():
                return found
            outside = found
        if outside is None:
            raise self._failure(f"{kind} curve")
        return outside

    def _failure(self, what: str) -> ConvergenceError:
        system = self.curve._system
        place = ", ".join(
            f"{n}={x:.6g}" for n, x in zip(system.names, system.varied(self.u), strict=True)
        )
        return ConvergenceError(
            f"The {what} that should leave {place} could not be started. The point may be nearly "
            "degenerate, the two parameters may not unfold it, or a tongue may be too thin there.",
            Status.NOT_CONVERGED,
        )


def _repeats(values: np.ndarray) -> int:
    """How many times a periodic function, at evenly spaced places, repeats itself."""
    harmonics = abs(np.fft.rfft(values))[1:]
    return int(np.gcd.reduce(1 + np.flatnonzero(harmonics >= _FAINT * harmonics.max())))
