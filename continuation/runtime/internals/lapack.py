"""Keeping programs that call LAPACK on a batch from running at the same time.

jaxlib shares such a call out to the CPU's thread pool, and waits for it on a thread of that pool.
With one of these programs on every core, nothing is left to do the work, and all wait for ever.
"""

import contextlib
import math
import threading
from typing import Any

import jax

from continuation.runtime.fallbacks import or_else
from continuation.runtime.internals.jaxprs import Equation, equations

_ROUTINES = frozenset(
    "cholesky eig eigh geqrf householder_product lu qr schur svd triangular_solve".split()  # noqa: SIM905
)
# Well under the work, in multiplications, at which jaxlib starts to share a call out.
_LIGHT = 5000
_TURN = threading.Lock()


def taking_turns(heavy: bool) -> contextlib.AbstractContextManager[Any]:
    """Hold this while running, and waiting for, a program that may be `heavy`."""
    return _TURN if heavy and jax.default_backend() == "cpu" else contextlib.nullcontext()


@or_else(lambda jitted, *arguments: True)
def is_heavy(jitted: jax.stages.Wrapped, *arguments: object) -> bool:
    """Whether a jitted function, given these arguments, has to take turns."""
    return any(map(_shares_out, equations(jitted.trace(*arguments).jaxpr)))


def _shares_out(equation: Equation) -> bool:
    if equation.primitive.name not in _ROUTINES:
        return False
    shapes = [variable.aval.shape for variable in equation.invars]
    batched = math.prod(shapes[0][:-2]) > 1
    return batched and max(map(math.prod, shapes)) * max(shapes[0][-2:]) > _LIGHT
