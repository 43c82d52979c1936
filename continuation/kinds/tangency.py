"""The tangency curve: a connecting orbit along which the two manifolds touch.

The unstable direction v, carried along the orbit from the source, must arrive in the target's
stable direction. With w normal to that, and Aᵢ the Jacobian of each step:

    g = wᵀ Aₙ ⋯ A₁ A₀ v = 0
"""

import dataclasses

import numpy as np

from continuation.numerics.arrays import Array, held_fixed, namespace, scan
from continuation.numerics.linalg import dot, length, product
from continuation.orbits.connecting import ConnectingOrbit
from continuation.orbits.linearisation import Linearisation


@dataclasses.dataclass(frozen=True)
class TangentOrbit(ConnectingOrbit):
    name = "tangency"
    title = "Tangency curve"

    @property
    def caption(self) -> str:
        periods = self.source_period, self.period
        return f"{self.title} from period {periods[0]} to period {periods[1]}"

    def defining(self, orbit: Linearisation) -> tuple[Array, Array]:
        xp, factors, (first, last) = orbit.xp, self.step_factors(orbit), self.turns(orbit)
        v, v_growth = _carried(factors, first.right)
        w, w_growth = (part[::-1] for part in _carried(factors[::-1].swapaxes(1, 2), last.left))
        # g is wᵢ · vᵢ at every point, times their growth. Where that is greatest, rounding has
        # spoilt neither of them.
        middle = (v_growth + w_growth).argmax()
        shares = xp.exp(v_growth[:-1] + w_growth[1:] - (v_growth + w_growth)[middle])
        second = self.derivatives.second(orbit.z[:-1], v[:-1] * orbit.units, orbit.settings.params)
        gradient = ((shares[:, None] * w[1:] / orbit.units)[:, :, None] * second).sum(axis=1)
        ends, rows = super().defining(orbit)
        return (
            xp.concatenate([ends, dot(w[middle], v[middle])[None]]),
            xp.concatenate([rows, self.in_all_unknowns(gradient[None])]),
        )


def _carried(factors: Array, start: Array) -> tuple[Array, Array]:
    """`start` and its images as unit vectors, and the logarithm of the length of each."""
    xp, tiny = namespace(factors), np.finfo(start.dtype).tiny ** 0.5

    def advance(v: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
        image = product(row[0], v)
        stretch = xp.maximum(length(held_fixed(image, xp)), tiny)
        return image / stretch, xp.concatenate([image / stretch, stretch[None]])

    found = scan(xp, advance, start, (factors,))[1]
    growth = xp.cumsum(xp.log(found[:, -1]))
    return xp.concatenate([start[None], found[:, :-1]]), xp.pad(growth, (1, 0))
