"""Telling whether two traced functions compute the same thing."""

import hashlib
import re
import uuid
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal

TRACED = "traced-"


def fingerprint(traced: Any) -> str:
    """A digest of a jaxpr's operations and constants, the same in every process.

    It walks the jaxpr, since printing one takes longer than tracing a short curve.
    """
    words: list[str] = []
    digest = hashlib.sha256()
    for constant in _walk(traced, words):
        if isinstance(constant, jax.core.Tracer):
            # A value traced by the caller belongs to this call alone.
            return TRACED + uuid.uuid4().hex
        if isinstance(constant, jax.Array) and jnp.issubdtype(constant.dtype, jax.dtypes.prng_key):
            constant = jax.random.key_data(constant)
        digest.update(np.asarray(constant).tobytes())
    digest.update(re.sub(r"0x[0-9a-f]+", "", " ".join(words)).encode())
    return digest.hexdigest()


def _walk(traced: Any, words: list[str]) -> Iterator[Any]:
    """Add a description of `traced` to `words`, and yield its constants."""
    jaxpr = getattr(traced, "jaxpr", traced)
    numbers: dict[Any, int] = {}

    def name(variables: Any) -> Iterator[Any]:
        for variable in variables:
            if isinstance(variable, Literal):
                words.append("constant")
                yield variable.val
            elif variable in numbers:
                words.append(str(numbers[variable]))
            else:
                numbers[variable] = len(numbers)
                kind = variable.aval
                words.append(f"{getattr(kind, 'shape', '')}{getattr(kind, 'dtype', '')!r}")

    yield from getattr(traced, "consts", ())
    yield from name([*jaxpr.constvars, *jaxpr.invars])
    for equation in jaxpr.eqns:
        words.append(equation.primitive.name)
        for key, value in sorted(equation.params.items()):
            words.append(key)
            for part in value if isinstance(value, tuple) else [value]:
                if hasattr(part, "eqns"):
                    yield from _walk(part, words)
                else:
                    words.append(_setting(part))
        yield from name([*equation.invars, *equation.outvars])
    words.append("returns")
    yield from name(jaxpr.outvars)


def _setting(value: Any) -> str:
    # JAX wraps a custom rule in an object whose repr holds a source path and differs by process.
    return type(value).__name__ if hasattr(value, "call_wrapped") else repr(value)
