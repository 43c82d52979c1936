"""Lagged self-regulation with any death rate, integrated through the season (Nedorezov)."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from continuation.maps.model import NON_NEGATIVE, Model
from continuation.maps.prepared import Map, prepared
from continuation.maps.signatures import Params
from continuation.runtime.inputs import whole_number
from continuation.runtime.precision import as_floats
from jaxmaps.extras import require
from jaxmaps.models.assembly import REQUIRED, AssembledMap, defaults_of, require_choice
from jaxmaps.models.forward_mode import VectorFunction, differentiable


def within_season(
    death_rate: Callable[..., Any], *, theta: str = "integral", max_steps: int = 1000
) -> Model:
    """A season of deaths, dx/ds = -x R(θ), then Y offspring for each survivor. Kernel.

    Equations 1 and 2 of Nedorezov (2012). The map takes `Y`, the season's length `h` and the
    parameters of R. It is integrated to near the precision of its inputs, has derivatives of
    every order, and gives NaN if the solver fails. It needs the `ode` extra.

    Args:
        death_rate: R, as a smooth function `death_rate(theta, **params)`.
        theta: "integral" for θ = ∫x ds over the season so far, which the paper's closed form
            solves, or "mean" for the running mean of x, which its text defines.
        max_steps: The most steps of the solver in one season.

    Examples:
        >>> import jaxmaps as jm
        >>> season = jm.models.within_season(lambda theta, beta: 0.2 + beta * theta, theta="mean")
        >>> round(float(season(7.0, Y=1.0, h=1.0, beta=0.4)), 3)
        1.046
    """
    require("diffrax", "ode")
    require_choice("theta", theta, ("integral", "mean"))
    season = _Season(death_rate, theta, whole_number("max_steps", max_steps, 1, 10**6))
    return Model(season, valid_range=NON_NEGATIVE, extinct_below=0.0, start=1.0)


@dataclasses.dataclass(frozen=True)
class _Season(AssembledMap):
    death_rate: Callable[..., Any]
    theta: str
    max_steps: int

    @property
    def __name__(self) -> str:
        return "within_season"

    def defaults(self) -> dict[str, Any]:
        own = defaults_of(self.death_rate, reserved=("x", "Y", "h", "t", "key"))
        return {"Y": REQUIRED, "h": REQUIRED} | own

    def step(self, state: ArrayLike, params: Params) -> Array:
        x, values = as_floats(state, params)
        offspring, length = values.pop("Y"), values.pop("h")
        if x.ndim or length.ndim:
            raise ValueError("within_season takes one number for x and for h. Use jax.vmap.")
        rate = prepared(self.death_rate, x, values).f.as_written()
        solver = _solver(rate, tuple(values), self.theta, self.max_steps)
        return offspring * x * jnp.exp(solver(x, length, *values.values())[0])


# Diffrax is slow to trace, so each order of derivative is traced once and kept.
@functools.lru_cache(maxsize=64)
def _solver(rate: Map, names: tuple[str, ...], theta: str, max_steps: int) -> VectorFunction:
    def log_survival(x: Array, h: Array, *values: Array) -> Array:
        params = dict(zip(names, values, strict=True))
        # A rate such as √θ has no derivative at the season's first instant, when θ = 0.
        instant = float(jnp.finfo(x.dtype).eps) ** 2

        def field(s: Array, y: Array, _: None) -> Array:
            """With time s in seasons, y holds ln(x(s) / x(0)) and the integral of that ratio."""
            exposure = y[1] + instant
            felt = x * exposure * h if theta == "integral" else x * exposure / (s + instant)
            return jnp.stack([-h * rate(felt, params), jnp.exp(y[0])])

        return _integrate(field, jnp.zeros(2, x.dtype), max_steps)[:1]

    return differentiable(log_survival)


class _Progress(NamedTuple):
    now: Array
    target: Array
    y: Array
    control: Any
    steps: Array
    going: Array


def _integrate(field: Callable[..., Array], start: Array, max_steps: int) -> Array:
    """The solution at time 1. It and its derivatives are NaN if the solver failed.

    Stepping the solver here compiles several times faster than `diffeqsolve` does.
    """
    diffrax = require("diffrax", "ode")
    eps = float(jnp.finfo(start.dtype).eps)
    term, solver = diffrax.ODETerm(field), diffrax.Dopri8(scan_kind="lax")
    controller = diffrax.PIDController(rtol=eps**0.85, atol=eps**0.85)
    order = solver.error_order(term)
    zero, first = jnp.zeros((), start.dtype), jnp.asarray(0.01, start.dtype)
    _, control = controller.init(term, zero, zero + 1, start, first, None, solver.func, order)
    fresh = solver.init(term, zero, first, start, None)

    def attempt(old: _Progress) -> _Progress:
        y, error, *_ = solver.step(term, old.now, old.target, old.y, None, fresh, True)
        # A trial step into undefined territory is tried again, shorter.
        error = jnp.where(jnp.isnan(error), jnp.inf, error)
        kept, now, target, _, control, _ = controller.adapt_step_size(
            old.now, old.target, old.y, y, None, error, order, old.control
        )
        going = (now < 1) & (old.steps + 1 < max_steps) & (target - now > eps * (now + eps))
        y = jnp.where(kept, y, old.y)
        return _Progress(now, jnp.minimum(target, 1), y, control, old.steps + 1, going)

    begun = _Progress(zero, first, start, control, jnp.int32(0), jnp.bool_(True))
    end = lax.while_loop(lambda progress: progress.going, attempt, begun)
    return end.y * jnp.where(end.now >= 1, 1, jnp.nan).astype(start.dtype)
