"""The normal form of an event."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from continuation.normal_forms.centre import Centre, centre_of
from continuation.normal_forms.homological import Reduction, reduced
from continuation.normal_forms.points import SINGULARITIES, Coefficients
from continuation.normal_forms.taylor import Iterate
from continuation.numerics import tolerances


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class NormalForm(Mapping[str, Any]):
    """The coefficients of an event's normal form by name, as in `event.normal_form["A"]`.

    Attributes:
        meaning: What they say of the dynamics nearby. Stability is within the centre manifold.
        degenerate: Whether the point is not generic, so that the normal form does not decide.
    """

    _coefficients: dict[str, Any]
    meaning: str
    degenerate: bool
    # The quantities that are zero, or None if the fault is deeper.
    _vanishing: frozenset[str] | None = frozenset()

    def __getitem__(self, name: str) -> Any:
        return self._coefficients[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._coefficients)

    def __len__(self) -> int:
        return len(self._coefficients)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in self.items())
        return ": ".join(filter(None, [values, self.meaning])) or "no coefficients"


class Reduced(NamedTuple):
    """A cycle's centre subspace, and the map on its centre manifold."""

    iterate: Iterate
    centre: Centre
    reduction: Reduction


def reduced_at(
    iterate: Iterate, multipliers: Sequence[complex], order: int, kept: Any = ()
) -> Reduced:
    """Raises LinAlgError or ValueError if a derivative is not finite or a basis is singular."""
    matrix = iterate.jacobian(order)
    centre = centre_of(matrix, iterate.units, multipliers)
    return Reduced(iterate, centre, reduced(iterate, matrix, centre, order, kept))


def normal_form(kind: str, iterate: Iterate) -> tuple[NormalForm, Reduced | None]:
    point = SINGULARITIES[kind]
    with np.errstate(all="ignore"):
        try:
            found = reduced_at(iterate, point.multipliers, point.order, point.kept)
        except (np.linalg.LinAlgError, ValueError):
            blank = point.read(lambda *_: np.complex128(np.nan), np.full(4, np.nan))
            return _degenerate(blank, "it has no finite derivatives or no basis"), None
        _, centre, reduction = found

        def read(lengths: np.ndarray) -> Coefficients:
            """With each variable multiplied by its length."""

            def g(row: int, *powers: int) -> complex:
                return reduction.G[row, powers] * lengths[row] / np.prod(lengths**powers)

            return point.read(g, np.diag(centre.linear))

        coefficients = read(centre.lengths)
        natural = point.generic(read(np.full(len(centre.lengths), 1 / reduction.reach)))
        zeros = [
            name for name, value in natural.items() if not abs(value) > tolerances.NEGLIGIBLE_TERM
        ]
        if "s" in coefficients and not set(zeros).isdisjoint(list(natural)[:2]):
            coefficients["s"] = 0.0
    faults = {
        "the double multiplier has two eigenvectors": centre.chain < tolerances.CRITICAL,
        "a further multiplier is on the unit circle": any(
            abs(abs(centre.others) - 1) < tolerances.CRITICAL
        ),
        "the multipliers are in a further resonance": reduction.has_further_resonance,
    }
    if any(faults.values()):
        return _degenerate(coefficients, max(faults, key=faults.__getitem__)), found
    if zeros:
        return _degenerate(coefficients, f"{zeros[0]} = 0", frozenset(zeros)), found
    caveat = ", all within a centre manifold that repels" if any(abs(centre.others) > 1) else ""
    return NormalForm(_public(coefficients), point.meaning(coefficients) + caveat, False), found


def _degenerate(
    coefficients: Coefficients, cause: str, zeros: frozenset[str] | None = None
) -> NormalForm:
    return NormalForm(_public(coefficients), f"degenerate, since {cause}", True, zeros)


def _public(coefficients: Coefficients) -> Coefficients:
    return {
        name: np.asarray(value).item() for name, value in coefficients.items() if name[0] != "_"
    }
