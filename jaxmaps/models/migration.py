"""Any number of habitats, each with the same local map, linked by a migration matrix."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpy.typing as npt
from jax import Array, lax
from jax.typing import ArrayLike

from continuation.maps.model import Model, as_model, starting_state
from continuation.maps.signatures import MapFunction, Params, function_name
from jaxmaps.models.assembly import AssembledMap, FrozenArray, defaults_of
from jaxmaps.models.delays import lags_of


def coupled_habitats(
    f: MapFunction, migration: npt.ArrayLike, *, after_growth: bool = False, name: str = "k"
) -> Model:
    """Habitats that each follow `f` and exchange migrants. Kernel.

    xᵢ' = f(xᵢ) + k Σⱼ (Mᵢⱼ xⱼ - Mⱼᵢ xᵢ), which extends equations 2.3 and 2.4 of Medvinsky,
    Gonik, Rusakov and Malchow. Migration conserves the total. The state has one row a habitat,
    and each parameter of `f` is one number for all habitats or an array with one row each.

    Args:
        f: The local map. A `Model` keeps its valid range, extinction threshold and start. Its
            `names` gain the habitat's number, as in `N[0]`.
        migration: The square matrix M. `migration[i, j]` is the share of habitat j that moves
            to habitat i in a step: columns are sources. The diagonal has no effect.
        after_growth: Whether migrants leave from f(x) instead of x. Densities then stay
            non-negative so long as no habitat loses a share above 1.
        name: What to call the new parameter k, which scales the matrix and is 1 by default.

    Examples:
        >>> import jaxmaps as jm
        >>> downstream = jm.models.coupled_habitats(jm.models.logistic, [[0, 0], [0.25, 0]])
        >>> downstream([0.5, 0.0], r=2.0).tolist()
        [0.375, 0.125]
    """
    matrix = FrozenArray.of("migration", migration)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"migration must be a square matrix, not of shape {matrix.shape}.")
    if np.any(matrix.values[~np.eye(matrix.shape[0], dtype=bool)] < 0):
        raise ValueError("migration holds a negative share. Give the share that moves from j to i.")
    if name in defaults_of(f):
        raise ValueError(
            f"{function_name(f)} already takes {name!r}. Give the coupling another name with name=."
        )
    if lags_of(f):
        raise ValueError(
            f"{function_name(f)} has lags, and migration would move its past values too. Write "
            "the migration into a map with one component a habitat, and give that to with_lags."
        )
    local, coupled = as_model(f), _Coupled(f, matrix, bool(after_growth), name)
    start = None if local.start is None else coupled.start
    names = local.names and [f"{own}[{i}]" for i in range(coupled.count) for own in local.names]
    return dataclasses.replace(local, function=coupled, start=start, guess=None, names=names)


@dataclasses.dataclass(frozen=True)
class _Coupled(AssembledMap):
    f: MapFunction
    matrix: FrozenArray
    after_growth: bool
    name: str

    @property
    def __name__(self) -> str:
        return f"coupled_{getattr(self.f, '__name__', 'map').replace('<lambda>', 'map')}"

    @property
    def state_name(self) -> str:  # type: ignore[override]
        return "x" if "x" not in self.defaults() else "state"

    @property
    def count(self) -> int:
        return self.matrix.shape[0]

    def defaults(self) -> dict[str, Any]:
        return defaults_of(self.f) | {self.name: 1.0}

    def step(self, state: ArrayLike, params: Params) -> Array:
        x = jnp.asarray(state)
        if x.shape[:1] != (self.count,):
            raise ValueError(
                f"{self.__name__} has {self.count} habitats, but the state has shape {x.shape}. "
                "Give one row for each."
            )
        shared, own = self._divided(params)
        if "key" in params:
            own["key"] = jax.random.split(params["key"], self.count)
        grown = jax.vmap(lambda y, p: jnp.asarray(self.f(y, **shared, **p)))(x, own)
        moving = grown if self.after_growth else x
        flows = self.matrix.values - np.diag(self.matrix.values.sum(axis=0))
        # The default precision of an accelerator would lose migrants to rounding.
        net = jnp.tensordot(flows.astype(grown.dtype), moving, 1, precision=lax.Precision.HIGHEST)
        return grown + params.get(self.name, 1.0) * net

    def start(self, params: Params) -> Array:
        shared, own = self._divided(params)
        starts = jax.vmap(
            lambda p: jnp.asarray(starting_state(self.f, None, shared | p)), axis_size=self.count
        )(own)
        # Identical habitats with identical starts would stay in step even where that is unstable.
        offsets = 1 + 0.01 * np.sin(np.arange(self.count) ** 2)
        return starts * offsets.reshape(-1, *[1] * (starts.ndim - 1))

    def _divided(self, params: Params) -> tuple[dict[str, Any], dict[str, Any]]:
        """The local parameters that all habitats share, and those with a row for each."""
        shared, own = {}, {}
        for name, value in params.items():
            if name == "key":
                continue
            shape = jnp.asarray(value).shape
            if name == self.name:
                if shape:
                    raise ValueError(f"{name} scales the whole matrix, so it must be one number.")
            elif not shape:
                shared[name] = value
            elif shape[0] == self.count:
                own[name] = jnp.asarray(value)
            else:
                raise ValueError(
                    f"{name} has shape {shape}. Give one number, or a row for each of the "
                    f"{self.count} habitats."
                )
        return shared, own
