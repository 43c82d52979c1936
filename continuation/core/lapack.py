"""Keeping programs that call LAPACK on a batch from running at the same time.

jaxlib shares such a call out to the CPU's thread pool, and waits for it on a thread of that pool.
With one of these programs on every core, nothing is left to do the work, and all wait for ever.
"""

import contextlib
import functools
import math
import threading
from typing import Any

import jax

_ROUTINES = frozenset(
    [
        "cholesky",
        "eig",
        "eigh",
        "geqrf",
        "householder_product",
        "lu",
        "qr",
        "schur",
        "svd",
        "triangular_solve",
    ]
)
# Well under the work, in multiplications, at which jaxlib starts to share a call out.
_LIGHT = 5000
_TURN = threading.Lock()


def taking_turns(heavy: bool) -> contextlib.AbstractContextManager[Any]:
    """Hold this while running, and waiting for, a program that may be `heavy`."""
    return _TURN if heavy and jax.default_backend() == "cpu" else contextlib.nullcontext()


def run_in_turn(compiled: Any, *arguments: Any) -> Any:
    """The result of a jitted function, on the host. Any number of threads may call this."""
    with taking_turns(is_heavy(compiled.trace(*arguments).jaxpr)):
        return jax.device_get(compiled(*arguments))


@functools.lru_cache(maxsize=1024)
def is_heavy(jaxpr: Any) -> bool:
    for equation in jaxpr.eqns:
        if equation.primitive.name in _ROUTINES:
            shapes = [variable.aval.shape for variable in equation.invars]
            batched = math.prod(shapes[0][:-2]) > 1
            if batched and max(map(math.prod, shapes)) * max(shapes[0][-2:]) > _LIGHT:
                return True
        inner = [value for value in jax.tree.leaves(equation.params) if hasattr(value, "eqns")]
        if any(map(is_heavy, inner)):
            return True
    return False
