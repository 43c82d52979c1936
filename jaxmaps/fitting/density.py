"""The log-likelihood as a pure function, for samplers."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from continuation.core.maps import Map
from continuation.core.precision import as_floats, driver
from continuation.core.signatures import MapFunction, Params
from jaxmaps.fitting.parameters import NOISE_NAMES, Bounds
from jaxmaps.fitting.problem import Problem, pose


@driver
def log_likelihood(
    f: MapFunction,
    series: Any,
    guess: Params | None = None,
    noise: str = "process",
    *,
    scale: str = "log",
    fixed: Params | None = None,
    bounds: Bounds | None = None,
    separate: Iterable[str] = (),
    zeros: str | float | None = None,
    segment: int | None = None,
    stationary: bool | None = None,
) -> Callable[[Params], Array]:
    """Prepare the likelihood that `fit` maximises, as a function of the parameters. Driver.

    The arguments are those of `fit`. A guess is needed only to give the shape of a parameter that
    is an array, or to free one that has a default. `segment` is 4 unless it is given.

    Returns:
        A kernel, for `jit`, `vmap` and `grad`. It takes a dict of the free parameters together
        with `process_sd`, `observation_sd` or both. It gives -inf outside the bounds, and NaN
        where the map or the search for the hidden states fails.

    Examples:
        >>> import jaxmaps as jm
        >>> loglik = jm.log_likelihood(jm.models.ricker, [12, 30, 71, 95, 83, 118])
        >>> round(float(loglik({"r": 1.2, "K": 100.0, "process_sd": 0.1})), 2)
        2.76
    """
    problem = pose(
        f,
        series,
        guess,
        noise=noise,
        scale=scale,
        fixed=fixed,
        bounds=bounds,
        separate=separate,
        zeros=zeros,
        segment=segment,
        stationary=stationary,
        needs_guess=False,
    )
    # The kernel may be called in either precision, long after a global of the map has changed.
    maps = {"float64": problem.likelihood.map, "float32": problem.likelihood.map.in_float32()}
    return lambda params: _density(problem, maps, params)


def _density(problem: Problem, maps: dict[str, Map], params: Params) -> Array:
    likelihood = problem.likelihood
    noises = (f"{likelihood.noise}_sd",) if likelihood.least_squares else NOISE_NAMES
    shapes = dict(likelihood.layout.shapes) | dict.fromkeys(noises, ())
    _, values = as_floats(0.0, params)
    if {k: jnp.shape(v) for k, v in values.items() if k not in problem.given.fixed} != shapes:
        wanted = ", ".join(f"{k} of shape {shape}" if shape else k for k, shape in shapes.items())
        raise ValueError(f"The likelihood takes a dict of exactly these: {wanted}.")
    vector = jnp.concatenate([values[name].ravel() for name in shapes])
    likelihood = dataclasses.replace(likelihood, map=maps[vector.dtype.name])
    free, sds = vector[: -len(noises)], vector[-len(noises) :]
    given = jax.tree.map(
        lambda leaf: jnp.asarray(leaf, vector.dtype if leaf.dtype == np.float64 else None),
        problem.given,
    )
    if likelihood.least_squares:
        density = likelihood.density(free, given, sds[0])
    else:
        density = -likelihood.misfit(vector, given)
    allowed = jnp.all((free >= problem.low) & (free <= problem.high)) & jnp.all(sds > 0)
    return jnp.where(allowed, density, -jnp.inf)
