"""The one cache of compiled programs, which is bounded.

JAX's own caches keep every program of a jitted function for as long as that function lives: some
megabytes and a hundred memory mappings each, until the process runs out. So each program here has
a jitted function of its own, and dropping the least recently used frees all that belongs to it.
"""

import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from continuation.runtime.internals import xla
from continuation.runtime.internals.lapack import is_heavy, taking_turns

P = ParamSpec("P")
R = TypeVar("R")

# A cascade of ten doublings, the most that one call can need, has about 70.
MOST_PROGRAMS = 96

_LOOKING_UP = threading.Lock()


class Program:
    """A function with its static arguments bound, for other arguments of one shape and type."""

    def __init__(
        self, function: Callable[..., Any], options: xla.Options, donated: tuple[int, ...] = ()
    ) -> None:
        accepted = xla.accepted_options(options)
        self.jitted = jax.jit(function, donate_argnums=donated, compiler_options=accepted)
        self._first_run = threading.Lock()
        self._heavy: bool | None = None
        self.is_new = True

    def run(self, *arguments: object) -> Any:
        """The result, once it is ready. Any number of threads may call this."""
        if self._heavy is None:
            # The other threads wait here instead of compiling too.
            with self._first_run:
                if self._heavy is None:
                    self.jitted.lower(*arguments).compile()
                    self._heavy = is_heavy(self.jitted, *arguments)
        with taking_turns(self._heavy):
            return jax.block_until_ready(self.jitted(*arguments))

    def fetched(self, *arguments: object, light: bool = False) -> Any:
        """As NumPy arrays. A `light` program has no large batch of LAPACK calls to look for."""
        # For many small arrays this takes a fraction of the time of device_get.
        return jax.tree.map(np.asarray, (self.jitted if light else self.run)(*arguments))


def program(
    function: Callable[..., Any],
    static: tuple[Hashable, ...],
    arguments: tuple[Any, ...],
    options: xla.Options = (),
    donated: tuple[int, ...] = (),
) -> Program:
    """The program for `function(*static, *arguments)`, which overwrites `donated` arguments."""
    leaves, structure = jax.tree.flatten(arguments)
    kinds = tuple((getattr(leaf, "shape", ()), getattr(leaf, "dtype", None)) for leaf in leaves)
    with _LOOKING_UP:
        return _program(function, static, options, donated, structure, kinds)


@functools.lru_cache(maxsize=MOST_PROGRAMS)
def _program(
    function: Callable[..., Any],
    static: tuple[Hashable, ...],
    options: xla.Options,
    donated: tuple[int, ...],
    *_: Hashable,
) -> Program:
    def bound(*arguments: object) -> Any:
        return function(*static, *arguments)

    bound.__name__ = bound.__qualname__ = getattr(function, "__name__", "program")
    return Program(bound, options, donated)


def compiled(static: int) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """As `jax.jit`, for a function whose first `static` arguments hold a user's map."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        @functools.wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> R:
            return program(function, args[:static], args[static:]).jitted(*args[static:], **kwargs)

        return call

    return decorate


def fetched(
    function: Callable[..., Any],
    *arguments: object,
    static: int = 1,
    options: xla.Options = (),
    light: bool = False,
) -> Any:
    """`function(*arguments)`, compiled, as NumPy arrays. Any number of threads may call this."""
    fixed, rest = arguments[:static], arguments[static:]
    return program(function, fixed, rest, options).fetched(*rest, light=light)
