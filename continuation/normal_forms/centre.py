"""The critical multipliers of a cycle, and the basis of its centre subspace."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# A multiplier whose angle the kind of point leaves free.
FREE = complex(np.nan)
# Stand-ins for free angles, which no sum of a few multiples brings to a whole turn.
_GENERIC_ANGLES = (1.0, 2**0.5)


class Centre(NamedTuple):
    """A Q = Q `linear` and P Q = I, in balanced units. A complex column precedes its conjugate.

    Each column has `lengths` in the user's units. `generic` has the multipliers with any free
    angles out of resonance. `chain` is the size of a Jordan block's off-diagonal term, if any.
    """

    Q: np.ndarray
    P: np.ndarray
    linear: np.ndarray
    lengths: np.ndarray
    generic: np.ndarray
    others: np.ndarray
    chain: float


def centre_of(matrix: np.ndarray, units: np.ndarray, wanted: Sequence[complex]) -> Centre:
    """For the multipliers `wanted`, of which a repeated one has a Jordan block."""
    values, unit = np.linalg.eigvals(matrix).astype(complex), np.eye(len(matrix))
    upper = values[values.imag > 0]
    count = sum(np.isnan(one) for one in wanted)
    free = sorted(upper[np.argsort(abs(abs(upper) - 1))[:count]], key=lambda one: -one.real)
    if len(free) < count:
        raise np.linalg.LinAlgError("The multipliers are not complex.")
    angles, is_block = iter(_GENERIC_ANGLES), len(wanted) == 2 and wanted[0] == wanted[1]
    right, left, multipliers, generic, chain = [], [], [], [], 1.0
    for one in wanted[: 1 if is_block else None]:
        value = free.pop(0) if np.isnan(one) else one
        value = value / abs(value)
        shifted = matrix - value * unit
        outputs, _, inputs = np.linalg.svd(shifted @ shifted if is_block else shifted)
        if is_block:
            plane = inputs[-2:].conj().T
            _, sizes, turn = np.linalg.svd(plane.conj().T @ shifted @ plane)
            chain, partner = float(sizes[0]), plane @ turn[0].conj()
            vector = shifted @ partner
            factor = _normalising(vector, units)
            right += [vector * factor, partner * factor]
            left += list(outputs[:, -2:].conj().T)
            multipliers = generic = [value, value]
            continue
        vector = inputs[-1].conj() * _normalising(inputs[-1].conj(), units)
        stand_in = np.exp(1j * next(angles)) if np.isnan(one) else value
        own = [vector, outputs[:, -1].conj(), value, stand_in]
        for column, entry in zip((right, left, multipliers, generic), own, strict=True):
            column += [entry, np.conj(entry)] if np.imag(value) else [entry]

    Q, adjoint = np.array(right, complex).T, np.array(left, complex)
    lengths = np.linalg.norm(Q * units[:, None], axis=0)
    linear = np.diag(np.array(multipliers, complex))
    if is_block:
        linear[0, 1], lengths[1] = 1, lengths[0]
    for value in multipliers:
        values = np.delete(values, np.argmin(abs(values - value)))
    P = np.linalg.solve(adjoint @ Q, adjoint)
    return Centre(Q, P, linear, lengths, np.array(generic, complex), values, chain)


def _normalising(vector: np.ndarray, units: np.ndarray) -> complex:
    """The factor that gives unit length, and makes the user's largest component positive."""
    largest = vector[np.argmax(np.round(abs(vector * units) / abs(vector * units).max(), 9))]
    return abs(largest) / largest / np.linalg.norm(vector)
