"""The branch point curve: a transcritical or pitchfork point, where two branches cross.

Such a point persists only because the map has an invariant subspace, as where a species is absent,
or a symmetry. The equations of a fold are singular there. Instead, the Jacobian J = G'(u) of the
orbit's equations G = 0 loses a rank: there is a ψ with ψᵀ J = 0, and J has three null vectors V.

    G - ψ ψᵀ G = 0        ψᵀ J V = 0        d(ψᵀ J V) = ψᵀ G''(V, du)

The first is one equation short, and of the three in the second only two are independent, since one
null vector lies along the curve. So they define a curve regularly, after Moore. The equation that
was dropped, ψᵀ G = 0, holds by itself if the branch point persists, and is checked.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from continuation.curves.arguments import EventFunctions, Request, Tuning
from continuation.curves.branch_point_departures import BranchPointMeeting
from continuation.curves.curve import MAX_STEPS, Curve
from continuation.curves.solving import curve_for
from continuation.curves.varying import Vary
from continuation.engine.defining_system import Settings
from continuation.maps.signatures import MapFunction, Params, State
from continuation.numerics import linalg
from continuation.numerics.arrays import Array
from continuation.numerics.linalg import dot, identity, product
from continuation.orbits import coefficients, critical_spaces, multiple_shooting
from continuation.orbits.equations import Equations
from continuation.orbits.events import Events, Inspection
from continuation.orbits.kind import Kind, registered
from continuation.orbits.linearisation import Linearisation
from continuation.orbits.unknowns import OrbitUnknowns
from continuation.runtime.precision import driver
from continuation.runtime.progress import ProgressOption
from continuation.runtime.status import Status

# Each Newton step takes a singular value decomposition of the whole Jacobian.
_MOST_UNKNOWNS = 512


class _Singular(NamedTuple):
    """G and J, in units of the unknowns' sizes, with ψ and V."""

    value: Array
    jacobian: Array
    left: Array
    right: Array


class RankLoss(Equations):
    is_bordered = False
    endings = (Status.UNFOLDED,)

    def check(self, system: OrbitUnknowns) -> None:
        if system.states > _MOST_UNKNOWNS:
            raise ValueError(
                f"A branch point curve takes at most {_MOST_UNKNOWNS} unknowns, but period × "
                f"components is {system.states}."
            )

    def whole(self, orbit: Linearisation) -> tuple[Array, Array]:
        xp, system, sizes = orbit.xp, orbit.system, orbit.sizes
        value, jacobian, left, right = _singular(orbit)
        moves = right.T * sizes
        varied = system.varied(moves)[:, None].repeat(system.period, axis=1)
        directions = xp.concatenate([system.points(moves), varied], axis=2).reshape(
            3 * system.period, -1
        )
        second = system.derivatives.second(
            xp.tile(orbit.z, (3, 1)), directions, orbit.settings.params
        )
        blocks = second.reshape(3, system.period, system.dimension, -1)
        weighted = left / _row_units(orbit)
        hessian = (
            xp.array(
                [dot(multiple_shooting.in_blocks(system, blocks[i]).T, weighted) for i in range(3)]
            )
            * sizes
        )
        independent = linalg.singular_vectors(product(hessian, right))[0][:, :2].T
        slopes = product(independent, dot(product(jacobian, right).T, left))
        rows = product(independent, hessian)
        # The first of the two takes the place of the equation that was dropped.
        value = value + left * (slopes[0] - dot(left, value))
        jacobian = jacobian + left[:, None] * (rows[0] - dot(jacobian.T, left))
        return xp.concatenate([value, slopes[1:]]), xp.concatenate([jacobian, rows[1:]]) / sizes

    def margins(self, system: OrbitUnknowns, u: Array, settings: Settings) -> Array:
        """Negative where the branches miss each other, so that G is not zero."""
        orbit = Linearisation(system, u, settings)
        miss = abs(multiple_shooting.gaps(orbit).ravel() / _row_units(orbit)).max()
        return (10 * settings.tolerance - miss / settings.rate)[None]

    def coefficient(self, orbit: Linearisation) -> Array:
        return coefficients.of_fold(orbit).plain


class BranchPointEvents(Events):
    critical = 1
    crossings = ("double_branch_point", "branch_point_flip", "branch_point_neimark_sacker")

    def inspect(self, orbit: Linearisation, multipliers: Array) -> Inspection:
        return Inspection(critical_spaces.other_multipliers(orbit, multipliers, 1))


_DEPARTURES = {
    "double_branch_point": BranchPointMeeting("resonance_1_1", ("fold",), ("neimark_sacker",)),
    "branch_point_flip": BranchPointMeeting("fold_flip", ("flip",)),
    "branch_point_neimark_sacker": BranchPointMeeting("fold_neimark_sacker", ("neimark_sacker",)),
}
BRANCH_POINT = registered(
    Kind(
        "branch_point",
        "Branch point curve",
        RankLoss(),
        BranchPointEvents(),
        departures=_DEPARTURES,
    )
)


@driver
def branch_point_curve(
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
    """Follow a transcritical or pitchfork point in two parameters. Driver.

    Where a species is absent, this is the boundary past which it invades. Both parameters must
    keep the invariant subspace or the symmetry that makes the branches cross. If they do not, the
    status is UNFOLDED. The events are turning points, and the places where another multiplier
    crosses: "double_branch_point", "branch_point_flip" and "branch_point_neimark_sacker". The
    arguments are those of `cycle_branch`, with two parameters in `vary`.

    Examples:
        >>> import continuation as ct
        >>> fished = lambda x, r, h: r * x * (1 - x) - h * x
        >>> (event,) = ct.cycle_branch(fished, 0.5, {"r": 2, "h": 0}, vary={"r": (0.5, 2.5)}).events
        >>> curve = ct.branch_point_curve(fished, event, vary={"r": (0.5, 2.5), "h": (0, 1)})
        >>> round(curve.at(h=0.25)[0].params["r"], 10)
        1.25
    """
    tuning = Tuning(period, events, scale, max_step, tolerance)
    return curve_for(Request(BRANCH_POINT, f, x0, params, vary, tuning), max_steps, progress)


def _row_units(orbit: Linearisation) -> Array:
    """Each equation of the orbit is in the units of the point that follows."""
    return orbit.xp.roll(orbit.sizes[: orbit.system.states], -orbit.system.dimension)


def _singular(orbit: Linearisation) -> _Singular:
    xp, rows = orbit.xp, _row_units(orbit)
    jacobian = (
        multiple_shooting.jacobian(orbit.system, orbit.jacobians) * orbit.sizes / rows[:, None]
    )
    left, right = linalg.singular_vectors(jacobian)
    left, right = left[:, -1], right[:, -3:]
    if xp is not np:
        # The bordered system has the same solution, and gives it derivatives.
        corner = jnp.zeros((3, 1), jacobian.dtype)
        bordered = jnp.block([[jacobian, left[:, None]], [right.T, corner]])
        unit = identity(len(bordered), bordered)
        left = jnp.linalg.solve(bordered.T, unit[-1])[:-3]
        right = jnp.linalg.solve(bordered, unit[:, -3:])[:-1]
    return _Singular(multiple_shooting.gaps(orbit).ravel() / rows, jacobian, left, right)
