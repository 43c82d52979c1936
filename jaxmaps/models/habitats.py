"""Habitats linked by migration (Medvinsky, Gonik, Rusakov and Malchow)."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from continuation.maps.model import NON_NEGATIVE, model
from continuation.maps.signatures import Params
from jaxmaps.models.consensus_family import scaled_consensus, scaled_start
from jaxmaps.models.textbook import pair


def _start(params: Params) -> Array:
    """Each habitat just above the equilibrium that it would have alone."""
    return jnp.stack([scaled_start({**params, "a": params[a]}) for a in ("a1", "a2")])


def _guess(values: np.ndarray) -> Params:
    first, second = np.broadcast_to(np.median(values, axis=0), 2)
    return {"a1": 1 / first, "a2": 1 / second, "gamma": 0.1 * float(np.min(values)), "k": 0.1}


@model(
    valid_range=NON_NEGATIVE,
    extinct_below=0.0,
    start=_start,
    guess=_guess,
    bounds={"k": (0.0, 1.0)},
)
def two_habitats(
    N: ArrayLike, a1: ArrayLike, a2: ArrayLike, gamma: ArrayLike, k: ArrayLike
) -> Array:
    """Two Consensus populations that exchange a share k of their members at each step. Kernel.

    Nᵢ' = Nᵢ exp(-aᵢ + 1/Nᵢ - γ/Nᵢ²) - k (Nᵢ - Nⱼ). Strong exchange can make a density negative,
    which the tools report as `OUT_OF_RANGE`. Equations 2.3 and 2.4 of Medvinsky, Gonik, Rusakov
    and Malchow.

    Examples:
        >>> import jaxmaps as jm
        >>> jm.models.two_habitats([1.0, 0.5], a1=0.75, a2=1.0, gamma=0.25, k=0.25).tolist()
        [0.875, 0.625]
    """
    first, second = pair(N, "two_habitats")
    flow = k * (first - second)
    return jnp.stack(
        [scaled_consensus(first, a1, gamma) - flow, scaled_consensus(second, a2, gamma) + flow]
    )
