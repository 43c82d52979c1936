"""Solving F(H(w)) = H(G(w)) order by order, for the centre manifold H and the normal form G.

With H(w) = Q w + …, G(w) = Λ w + … and A the Jacobian of F, the terms of degree k satisfy

    A Hₖ(w) - Hₖ(Λ w) - Q Gₖ(w) = -Rₖ(w),

where Rₖ is what the lower orders leave over. A polynomial of one degree is found from its values
along some real directions, so F is needed only as a series in one variable.
"""

import itertools
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import scipy.linalg

from continuation.normal_forms.centre import Centre
from continuation.normal_forms.taylor import Iterate
from continuation.numerics import tolerances

Powers = tuple[int, ...]
# A row of G, and the powers of the variables in one of its terms.
Term = tuple[int, Powers]


class Reduction(NamedTuple):
    """The coefficients of H and of G's nonlinear terms, by their powers.

    The nonlinear terms of F are as large as the linear ones at about the distance `reach`.
    """

    H: dict[Powers, np.ndarray]
    G: dict[Term, complex]
    reach: float
    has_further_resonance: bool


def reduced(
    iterate: Iterate, matrix: np.ndarray, centre: Centre, order: int, kept: Collection[Term] = ()
) -> Reduction:
    """G has the terms `kept`, or else the resonant ones. H has no part that G could do without."""
    Q, P, linear = centre[:3]
    size, multipliers = len(linear), np.diag(linear)
    H = dict(zip(_monomials(size, 1), Q.T, strict=True))
    G: dict[Term, complex] = {}
    directions = _directions(multipliers, 2 * len(_monomials(size, order)))
    line = np.zeros((len(directions), order + 1, size), complex)
    line[:, 1] = directions
    growth, further = 0.0, False

    for degree in range(2, order + 1):
        monomials = _monomials(size, degree)
        fit = np.linalg.pinv(_values(monomials, directions))
        image = line @ linear.T
        for (row, powers), coefficient in G.items():
            image[:, :, row] += coefficient * _product(powers, line)
        mapped = iterate.carried(_composed(H, line)[:, 1:].real)[-1, :, degree - 1]
        rest = (fit @ (mapped - _composed(H, image)[:, degree])).T
        growth = max(growth, float(abs(rest).max()) ** (1 / (degree - 1)))
        # The coefficients of Hₖ(Λ w) are those of Hₖ(w) times this.
        turned = (fit @ _values(monomials, directions @ linear.T)).T

        terms = list(itertools.product(range(size), monomials))
        resonant = [term for term in terms if _is_resonant(term, multipliers)]
        further |= any(not _is_resonant(term, centre.generic) for term in resonant)
        staying = [term for term in resonant if term in kept or not kept]
        operator = np.kron(linear, np.eye(len(monomials))) - np.kron(np.eye(size), turned.T)
        inverse = scipy.linalg.pinv(operator, atol=2 * tolerances.RESONANT, rtol=0)
        # No Hₖ reaches what is outside the operator's range, so Gₖ has to.
        outside, chosen = np.eye(len(terms)) - operator @ inverse, [*map(terms.index, staying)]
        critical = (P @ rest).ravel()
        found = np.linalg.lstsq(outside[:, chosen], outside @ critical)[0]
        G |= dict(zip(staying, found, strict=True))
        critical[chosen] -= found
        along = Q @ (-inverse @ critical).reshape(size, -1)
        hyperbolic = matrix - Q @ linear @ P
        across = scipy.linalg.solve_sylvester(hyperbolic, -turned, Q @ P @ rest - rest)
        H |= dict(zip(monomials, (along + across).T, strict=True))
    return Reduction(H, G, 1 / growth if growth else np.inf, further)


def on_manifold(H: dict[Powers, np.ndarray], w: np.ndarray, order: int) -> np.ndarray:
    """The Taylor coefficients of H(t w), from that of t."""
    line = np.zeros((1, order + 1, len(w)), complex)
    line[0, 1] = w
    return _composed(H, line)[0, 1:].real


def _is_resonant(term: Term, multipliers: np.ndarray) -> bool:
    return bool(
        abs(np.prod(multipliers ** np.array(term[1])) - multipliers[term[0]]) < tolerances.RESONANT
    )


def _monomials(size: int, degree: int) -> list[Powers]:
    every = itertools.product(range(degree, -1, -1), repeat=size)
    return [powers for powers in every if sum(powers) == degree]


def _directions(multipliers: np.ndarray, count: int) -> np.ndarray:
    """Values of w for which H(w) is real."""
    parts = np.random.default_rng(0).normal(size=(2, count, len(multipliers)))
    w = parts[0] + 1j * parts[1] * (multipliers.imag > 0)
    lower = np.flatnonzero(multipliers.imag < 0)
    w[:, lower] = w[:, lower - 1].conj()
    return w / np.linalg.norm(w, axis=1, keepdims=True)


def _values(monomials: list[Powers], w: np.ndarray) -> np.ndarray:
    return np.prod(w[:, None] ** np.array(monomials), axis=2)


def _product(powers: Powers, series: np.ndarray) -> np.ndarray:
    """A monomial of `series[curve, k, variable]`, cut to the same order."""
    length = series.shape[1]
    product = np.zeros(series.shape[:2], complex)
    product[:, 0] = 1
    for variable in np.repeat(np.arange(len(powers)), powers):
        factor = series[:, :, variable]
        columns = [(product[:, : k + 1] * factor[:, k::-1]).sum(axis=1) for k in range(length)]
        product = np.stack(columns, axis=1)
    return product


def _composed(H: dict[Powers, np.ndarray], series: np.ndarray) -> np.ndarray:
    return np.sum([_product(powers, series)[..., None] * h for powers, h in H.items()], axis=0)
