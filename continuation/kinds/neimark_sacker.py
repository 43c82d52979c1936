"""The Neimark-Sacker curve: a cycle with multipliers exp(±iθ).

The extra unknown is κ = 1 - cos θ. With N = M - I, the pair's plane is the null space of

    Q = M² - 2 cos θ M + I = N² + 2 κ M.
"""

import math
from collections.abc import Callable

import numpy as np

from continuation.curves.arguments import EventFunctions, Request, Tuning
from continuation.curves.centre_departures import Meeting, Site
from continuation.curves.curve import MAX_STEPS, Curve
from continuation.curves.departures import Departure
from continuation.curves.solving import curve_for
from continuation.curves.varying import Vary
from continuation.engine.defining_system import NO_EVENT, Attempt, Settings, Zero
from continuation.kinds.flip import FLIP
from continuation.kinds.fold import FOLD
from continuation.maps.signatures import MapFunction, Params, State
from continuation.normal_forms.result import NormalForm
from continuation.numerics import linalg, tolerances
from continuation.numerics.arrays import (
    Array,
    constant,
    held_fixed,
    integer,
    namespace,
    number,
    select,
)
from continuation.numerics.linalg import identity, product
from continuation.numerics.multipliers import of_matrix, versine_of
from continuation.orbits import coefficients, critical_spaces, multiplier_crossings
from continuation.orbits.coefficients import Coefficient
from continuation.orbits.critical_spaces import is_beside_pole, without_pole
from continuation.orbits.equations import Equations
from continuation.orbits.events import Events, Inspection
from continuation.orbits.kind import Kind, registered
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.starts import Start
from continuation.orbits.unknowns import OrbitUnknowns
from continuation.runtime.precision import driver
from continuation.runtime.progress import ProgressOption
from continuation.runtime.status import Status

# κ at the strong resonances 1:2, 1:3 and 1:4. It is 0 at 1:1.
_RESONANCES = (2.0, 1.5, 1.0)


class PairOnCircle(Equations):
    extras = 1
    endings = (Status.NEUTRAL_SADDLE, Status.NEUTRAL_SADDLE)

    def check(self, system: OrbitUnknowns) -> None:
        if system.dimension == 1:
            raise ValueError("A Neimark-Sacker point needs a state of two or more components.")

    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        value, rows, by_versine = (_in_the_plane if len(orbit.units) == 2 else _bordered)(orbit)
        return value, orbit.xp.concatenate([rows, by_versine[:, None]], axis=1)

    def is_oriented(self, system: OrbitUnknowns) -> bool:
        return system.dimension == 2

    def margins(self, system: OrbitUnknowns, u: Array, settings: Settings) -> Array:
        return _inside(u, settings)

    def coefficient(self, orbit: Linearisation) -> Array:
        plane = critical_spaces.plane(orbit, orbit.u[-1])
        return coefficients.of_neimark_sacker(orbit, plane, orbit.u[-1]).plain

    def as_saved(self, u: Array, tangent: Array) -> tuple[Array, Array]:
        """A file holds cos θ."""
        xp, is_extra = namespace(u), np.arange(u.shape[1]) == u.shape[1] - 1
        return xp.where(is_extra, 1 - u, u), xp.where(is_extra, -tangent, tangent)


class PairEvents(Events):
    critical = 2
    crossings = ("fold_neimark_sacker", "flip_neimark_sacker", "double_neimark_sacker")
    specials = ("resonance_1_1", "resonance_1_2", "resonance_1_3", "resonance_1_4", "chenciner")

    def inspect(self, orbit: Linearisation, multipliers: Array) -> Inspection:
        versine, settings = orbit.u[-1], orbit.settings
        plane, free = critical_spaces.plane(orbit, versine), multipliers[:0]
        if len(multipliers) > 2:
            free = of_matrix(linalg.deflated(orbit.monodromy, plane.right))
        # The coefficient has a pole at each end of the curve.
        inside, unknown = _inside(orbit.u, settings), number(np.nan, versine)
        cubic = coefficients.of_neimark_sacker(orbit, plane, versine)
        is_defined = inside.min() > tolerances.DOUBLE_ROOT(versine)
        cubic = select(is_defined, cubic, Coefficient(unknown, unknown))
        chenciner = cubic.balanced / settings.rate * without_pole(orbit, free, 1)
        to_resonances = [versine - resonance for resonance in _RESONANCES]
        return Inspection(free, [inside[0], *to_resonances, chenciner], cubic.plain)

    def classify(self, system: OrbitUnknowns, zero: Zero) -> tuple[Array, Array]:
        code, multiplier = super().classify(system, zero)
        specials = zero.at.values[system.rates + multiplier_crossings.count(len(zero.at.free)) :]
        to_third = abs(specials[self.specials.index("resonance_1_3")])
        is_pole = is_beside_pole(zero.at.free, 1)
        is_pole |= to_third < tolerances.AT_THIRD_RESONANCE(to_third)
        is_false = (code == system.code("chenciner")) & is_pole
        return select(is_false, integer(NO_EVENT), code), multiplier


class PairStart(Start):
    def extras_from(self, multiplier: complex) -> list[float]:
        return [float(versine_of(np.asarray(multiplier))) if multiplier.imag else np.nan]

    def with_scales(self, system: OrbitUnknowns, settings: Settings, guess: Array) -> Settings:
        settings = super().with_scales(system, settings, guess)
        floor, typical = (
            namespace(guess).append(sizes[:-1], 2 * settings.rate**2)
            for sizes in (settings.floor, settings.typical)
        )
        return settings._replace(floor=floor, typical=typical)

    def rough(
        self,
        system: OrbitUnknowns,
        guess: Array,
        attempt: Attempt,
        noise: Array,
        settings: Settings,
    ) -> Array:
        """The angle is that of the complex multiplier nearest the unit circle."""
        xp, u = namespace(guess), super().rough(system, guess, attempt, noise, settings)
        values = of_matrix(Linearisation(system, u, settings).monodromy)
        nearest = values[(abs(xp.log(abs(values))) + 10 * (values.imag == 0)).argmin()]
        # A guess that came from an event knows its own angle.
        versine = select(xp.isnan(guess[-1]), xp.nan_to_num(versine_of(nearest), nan=1), guess[-1])
        return xp.append(u[:-1], versine)


def _from_fourth_resonance(site: Site, form: NormalForm) -> list[Departure]:
    if not abs(form["A"]) > 1:
        return []
    real, imaginary = abs(form["A"].real), abs(form["A"].imag)
    has_circle = real < 1 and imaginary * math.sqrt(1 - real**2) > 1 + real**2
    return site.resonant(4, has_circle)


_DEPARTURES: dict[str, Callable] = {
    **FOLD.departures,
    **FLIP.departures,
    "chenciner": Meeting("what leaves is a fold of circles, which is no curve of cycles"),
    "resonance_1_3": Meeting(
        "the cycle of thrice the period is a saddle, and at most a neutral one",
        resonant_term=(3, "B"),
    ),
    "resonance_1_4": Meeting(
        "with |A| < 1 the cycle of four times the period is a saddle",
        longer=_from_fourth_resonance,
        resonant_term=(4, "D"),
    ),
    "double_neimark_sacker": Meeting(
        "the other pair's curve is this one, which crosses itself", has_own_kind=True
    ),
}
NEIMARK_SACKER = registered(
    Kind(
        "neimark_sacker",
        "Neimark-Sacker curve",
        PairOnCircle(),
        PairEvents(),
        PairStart(),
        departures=_DEPARTURES,
    )
)


@driver
def neimark_sacker_curve(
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
    """Follow a cycle with multipliers exp(±iθ) in two parameters. Driver.

    The events are turning points, Chenciner points, the four strong resonances, and fold-, flip-
    and double Neimark-Sacker points. The curve ends at a 1:1 or 1:2 resonance, beyond which lie
    only neutral saddles. The arguments are those of `cycle_branch`, with two parameters in `vary`.

    Examples:
        >>> import continuation as ct
        >>> delayed = lambda x, r, e: [r * x[0] * (1 - x[1]) + e, x[0]]
        >>> vary = {"r": (1.5, 3), "e": (-1, 1)}
        >>> curve = ct.neimark_sacker_curve(delayed, [0.5, 0.5], {"r": 2, "e": 0}, vary=vary)
        >>> round(curve.at(r=2.5)[0].params["e"], 10)
        -0.2
    """
    tuning = Tuning(period, events, scale, max_step, tolerance)
    return curve_for(Request(NEIMARK_SACKER, f, x0, params, vary, tuning), max_steps, progress)


def _inside(u: Array, settings: Settings) -> Array:
    """Both are positive while the multipliers are complex."""
    return namespace(u).array([u[-1] / settings.rate**2, 2 - u[-1]])


def _in_the_plane(orbit: Linearisation) -> tuple[Array, Array, Array]:
    """det M - 1 = tr N + det N = 0, and det N = 2 κ."""
    xp, unit = orbit.xp, identity(2, orbit.u)
    motion = orbit.monodromy - unit
    determinant, cofactors = linalg.determinant_2x2(motion), linalg.adjugate_2x2(motion)
    value = xp.array([motion[0, 0] + motion[1, 1] + determinant, determinant - 2 * orbit.u[-1]])
    rows = orbit.monodromy_gradient(xp.array([unit + cofactors, cofactors]), unit)
    return value, rows, constant([0, -2], value)


def _bordered(orbit: Linearisation) -> tuple[Array, Array, Array]:
    """G m = 0 for the 2 × 2 defect G of Q, bordered by its singular vectors.

    With v = V m: dG m = -Wᵀ dQ v, where dQ v = dM (N + 2 κ) v + N dM v + 2 M v dκ.
    """
    xp, matrix, versine = orbit.xp, orbit.monodromy, orbit.u[-1]
    motion, space = matrix - identity(len(matrix), matrix), critical_spaces.plane(orbit, versine)
    # Any vector of the critical plane but an eigenvector gives two independent equations.
    restricted = held_fixed(product(space.right.T, product(motion, space.right)), xp)
    mixes = xp.asarray(constant([[1, 0, 0.6], [0, 1, 0.8]], matrix))
    images = product(restricted, mixes)
    mix = mixes[:, abs(mixes[0] * images[1] - mixes[1] * images[0]).argmax()]
    v, w = product(space.right, mix), -space.left.T
    right = xp.array([product(motion, v) + 2 * versine * v, v])
    rows = orbit.monodromy_gradient(xp.stack([w, product(w, motion)], axis=1), right)
    return product(space.defect, mix), rows, 2 * product(w, product(matrix, v))
