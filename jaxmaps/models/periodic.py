"""The autonomous map over one period of a forced one."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from continuation.maps.inspection.borders import guard
from continuation.maps.model import Model, as_model
from continuation.maps.signatures import MapFunction, Params, State, function_name, supplied
from continuation.maps.states import StateSpace
from continuation.runtime.inputs import whole_number
from jaxmaps.models.assembly import defaults_of
from jaxmaps.models.modifiers import Modified, prefixed, remade

_LONGEST_PERIOD = 10**6


def stroboscopic(f: MapFunction, period: int) -> Model:
    """The map that takes the steps t = 0 to `period` - 1 of a forced map at once. Kernel.

    It does not take `t`, so it has cycles, basins and bifurcation curves. If the forcing repeats
    every `period` steps, its fixed points are the responses of that period, seen at t = 0. Its
    exponents are per period. An orbit that fails within a period stops at the failing state.

    Args:
        f: A map that takes `t`. A `Model` keeps its range, angles, extinction threshold and start.
        period: The period of the forcing, in steps.

    Examples:
        >>> import jax.numpy as jnp, jaxmaps as jm
        >>> seasonal = lambda x, t: jnp.where(t % 2 == 0, 0.5 * x, x + 1)
        >>> jm.find_cycle(jm.stroboscopic(seasonal, period=2), 1.0).points.tolist()
        [2.0]
    """
    if "t" not in supplied(f):
        raise ValueError(
            f"{function_name(f)} does not take the step number `t`, so it is not forced. For its "
            "cycles of a longer period, pass period= to find_cycle or cycle_branch."
        )
    return remade(f, _Stroboscopic(f, whole_number("period", period, 1, _LONGEST_PERIOD)))


@dataclasses.dataclass(frozen=True)
class _Stroboscopic(Modified):
    f: MapFunction
    period: int

    @property
    def __name__(self) -> str:
        return prefixed("stroboscopic", self.f)

    def defaults(self) -> dict[str, Any]:
        return {name: value for name, value in defaults_of(self.f).items() if name != "t"}

    def step(self, state: State, params: Params) -> State:
        space = StateSpace.of(state).described_by(as_model(self.f))
        start = space.flatten(state, "the state")
        start = start.astype(jnp.result_type(float, start))
        # From a state that has failed already, as extinction has, the steps are all taken: its
        # multiplier is what says whether the population can invade.
        with guard():
            watched = space.allows(start)

        def advance(x: Array, t: Array) -> tuple[Array, None]:
            own = {"key": jax.random.fold_in(params["key"], t)} if "key" in params else {}
            result = self.f(space.unflatten(x), **{**params, **own}, t=t)
            new = space.flatten(result, f"The result of {function_name(self.f)}")
            with guard():
                new = space.wrap(new)
                return jnp.where(watched & ~space.allows(x), x, new.astype(x.dtype)), None

        return space.unflatten(lax.scan(advance, start, jnp.arange(self.period))[0])
