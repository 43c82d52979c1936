"""The nine published species, and the change of units between (a, b, c) and (a, γ)."""

import dataclasses
from typing import Any

import numpy as np
import numpy.typing as npt

from continuation.runtime.text import suggest


def to_scaled(a: npt.ArrayLike, b: npt.ArrayLike, c: npt.ArrayLike) -> tuple[Any, Any]:
    """The `(a, gamma)` of the scaled model, which measures N in units of b: γ = c/b². Driver.

    Equation 4 of Berezovskaya, Karev and Snell. The arguments may be arrays.

    Examples:
        >>> import jaxmaps as jm
        >>> jm.rotifers.to_scaled(1.5, 2.0, 0.25)
        (1.5, 0.0625)
    """
    a, b, c = real_arrays(a=a, b=b, c=c)
    _require_unit(b)
    return _plain(a), _plain(c / b / b)


def from_scaled(a: npt.ArrayLike, gamma: npt.ArrayLike, b: npt.ArrayLike) -> tuple[Any, Any, Any]:
    """The `(a, b, c)` of the unscaled model whose unit of density is `b`: c = γb². Driver.

    Examples:
        >>> import jaxmaps as jm
        >>> jm.rotifers.from_scaled(1.5, 0.0625, b=2.0)
        (1.5, 2.0, 0.25)
    """
    a, gamma, b = real_arrays(a=a, gamma=gamma, b=b)
    _require_unit(b)
    return _plain(a), _plain(b), _plain(gamma * b * b)


@dataclasses.dataclass(frozen=True)
class Species:
    """A population's coefficients in the Consensus model, N' = N exp(-a + b/N - c/N²).

    `SPECIES` holds the nine that Snell and Serra (1998) fitted, in the order of Table 1 of
    Berezovskaya, Karev and Snell.

    Examples:
        >>> import jaxmaps as jm
        >>> first = jm.rotifers.SPECIES[0]
        >>> first.name, round(first.gamma, 4)
        ('Keratella tropica', 0.1915)
    """

    name: str
    a: float
    b: float
    c: float

    @property
    def gamma(self) -> float:
        return to_scaled(self.a, self.b, self.c)[1]

    @property
    def short_name(self) -> str:
        genus, _, epithet = self.name.partition(" ")
        return f"{genus[0]}. {epithet}" if epithet else genus


SPECIES = (
    Species("Keratella tropica", 0.547, 0.511, 0.050),
    Species("Asplanchna girodi", 0.305, 0.081, 0.001),
    Species("Brachionus dichotomus", 1.359, 1.344, 0.225),
    Species("Brachionus lyratus", 1.425, 1.12, 0.095),
    Species("Brachionus budapestinensis", 2.925, 3.533, 0.789),
    Species("Brachionus rotundiformis", 1.552, 0.44, 0.011),
    Species("Monostylla bulla", 1.865, 1.422, -0.109),
    Species("Brachionus angularis", 2.687, 3.538, -0.799),
    Species("Filinia pejleri", 0.367, 0.092, -0.031),
)


def species_called(name: str) -> Species:
    """The species with this full name, short name or epithet, in any case."""
    for species in SPECIES:
        spellings = species.name, species.short_name, species.name.split()[-1]
        if _letters(name) in map(_letters, spellings):
            return species
    raise ValueError(f"There is no species {name!r}.{suggest(name, (s.name for s in SPECIES))}")


def real_arrays(**values: npt.ArrayLike) -> tuple[np.ndarray, ...]:
    """The named values as finite float64 arrays of one shape."""
    arrays = []
    for name, value in values.items():
        array = np.asarray(value)
        if array.dtype.kind not in "iuf":
            raise TypeError(f"{name} must be a real number or an array of them, not {value!r}.")
        if not np.isfinite(array).all():
            raise ValueError(f"{name} must be finite. Leave out NaN and infinite values.")
        arrays.append(array.astype(float))
    try:
        return tuple(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = " and ".join(f"{n} {x.shape}" for n, x in zip(values, arrays, strict=True))
        raise ValueError(
            f"The shapes do not broadcast: {shapes}. For a grid, use np.meshgrid."
        ) from None


def _require_unit(b: np.ndarray) -> None:
    if (b <= 0).any():
        raise ValueError(f"b is the unit of density, so it must be positive, not {b.min():g}.")


def _plain(array: np.ndarray) -> Any:
    return float(array) if array.ndim == 0 else array.copy()


def _letters(text: str) -> str:
    return "".join(filter(str.isalpha, text.lower()))
