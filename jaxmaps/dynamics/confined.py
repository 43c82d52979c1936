"""A map kept on an invariant subspace, and the checks that an orbit there needs."""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from continuation.maps.prepared import Map
from continuation.maps.signatures import Params
from continuation.numerics import tolerances
from continuation.numerics.autodiff import with_slopes_of
from jaxmaps.dynamics.fates import beyond_shear
from jaxmaps.dynamics.iteration import Walker, take_step
from jaxmaps.dynamics.subspaces import Subspace
from jaxmaps.dynamics.system import System
from jaxmaps.dynamics.tallies import OrbitTally, Step
from jaxmaps.dynamics.tangents import first_directions, frame_along

# The steps in which an orbit is watched for an exact return, and for growth along the subspace.
_WATCHED = 256


@dataclasses.dataclass(frozen=True)
class Confined(Map):
    """Each state is put back on the `subspace`, since rounding off it would grow if it repels.

    Its slope is the map's in the coordinates across the subspace, so its exponents are the
    transverse ones. If `along`, it is the slope within the subspace.
    """

    subspace: Subspace = dataclasses.field(kw_only=True)
    along: bool = False

    def __call__(
        self, x: Array, params: Params, t: ArrayLike | None = 0, key: Array | None = None
    ) -> Array:
        following = super().__call__(x, params, t, key)
        on = self.subspace.projected(following)
        return on if self.along else with_slopes_of(following - on, on)

    @property
    def released(self) -> Map:
        return Map(**_fields(self))

    def first_directions(self, count: int) -> np.ndarray:
        """Orthonormal rows in general position across the subspace."""
        rows = np.zeros((count, self.space.size))
        across = np.delete(np.arange(self.space.size), self.subspace.free)
        rows[:, across] = first_directions(len(across), count)
        return rows


def confined(f: Map, subspace: Subspace) -> Confined:
    # An absent species is often on a floor, where only a one-sided slope is right.
    return Confined(**_fields(dataclasses.replace(f, one_sided=True)), subspace=subspace)


def _fields(f: Map) -> dict[str, Any]:
    return {field.name: getattr(f, field.name) for field in dataclasses.fields(Map)}


def departures(system: System) -> OrbitTally:
    """Counts the steps at which the map itself leaves the subspace by more than rounding."""
    f = system.f
    assert isinstance(f, Confined)

    def update(total: Array, step: Step) -> Array:
        following, size = system.with_size(step.x, step.t)
        gap = f.space.difference(following, f.subspace.projected(following))
        allowed = tolerances.LONG_ROUNDING(gap) * f.subspace.gap_size(size)
        return total + (step.alive & jnp.any(jnp.abs(gap) > allowed))

    return OrbitTally(lambda x: jnp.int32(0), update)


class Faults(NamedTuple):
    """Whether an orbit is `held` on a cycle that repels within the subspace, as when rounding sends
    the logistic map at r = 4 to 0, and whether its slope is `contradicted` by differences.
    """

    held: Any
    contradicted: Any


def faults_at(system: System, x: Array, t: Array, start: Array) -> Faults:
    """Of the orbit that has come from `start` to `x`."""
    f = system.f
    assert isinstance(f, Confined)
    contradicted = dataclasses.replace(system, f=f.released).is_contradicted(x, t, start)
    if not f.subspace.free:
        return Faults(jnp.bool_(False), contradicted)
    within = dataclasses.replace(system, f=dataclasses.replace(f, along=True))
    direction = f.subspace.projected(first_directions(x.size, 1)[0])
    frame = frame_along(jnp.asarray(direction[None], x.dtype), x.shape, careful=True)

    def watch(_: Array, carried: tuple[Walker, Array]) -> tuple[Walker, Array]:
        walker = take_step(within, carried[0]).tidied()
        return walker, carried[1] + jnp.all(walker.x == x)

    first = Walker(x, jnp.asarray(t, jnp.int32), frame, {}), jnp.int32(0)
    walker, returns = lax.fori_loop(np.int32(0), np.int32(_WATCHED), watch, first)
    assert walker.frame is not None
    return Faults(
        (returns > 0) & beyond_shear(walker.frame.finished()[1][0], _WATCHED), contradicted
    )
