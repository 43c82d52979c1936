"""The one cache of compiled programs, which is bounded.

JAX's own caches keep every program of a jitted function for as long as that function lives: some
megabytes and a hundred memory mappings each, until the process runs out. So each program here has
a jitted function of its own, and dropping the least recently used frees all that belongs to it.
"""

import functools
import importlib
import os
import threading
from collections.abc import Callable, Hashable
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from continuation.runtime.codegen.graph import Declined
from continuation.runtime.codegen.program import Generated, traced_cell
from continuation.runtime.fallbacks import LOG, log_fallback
from continuation.runtime.internals import xla
from continuation.runtime.internals.lapack import is_heavy, taking_turns
from continuation.runtime.precision import in_64_bits

P = ParamSpec("P")
R = TypeVar("R")

# A cascade of ten doublings, the most that one call can need, has about 70.
MOST_PROGRAMS = 96

# Set to 0, this leaves all compiling to XLA.
CODEGEN = "JAXMAPS_CODEGEN"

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


class _Generating:
    """A function of one cell, whose code is generated when it is first wanted."""

    def __init__(self, function: Callable[..., Any], registers: int) -> None:
        self._function, self._registers = function, registers
        self._first_use = threading.Lock()
        self._found: list[Generated | None] = []

    def code(self, shared: object, cells: object) -> Generated | None:
        # The other threads wait here instead of compiling too.
        with self._first_use:
            if not self._found:
                self._found.append(self._attempt(traced_cell(self._function, shared, cells)))
        return self._found[0]

    def _attempt(self, traced: Any) -> Generated | None:
        try:
            return Generated(traced, self._registers)
        except Declined as reason:
            LOG.info("XLA compiles %s, for the sake of %s.", self._function.__name__, reason)
        except Exception as error:  # A change in JAX or LLVM can show as any error.
            log_fallback("Generating code", error)
        return None


def program(
    function: Callable[..., Any],
    static: tuple[Hashable, ...],
    arguments: tuple[Any, ...],
    options: xla.Options = (),
    donated: tuple[int, ...] = (),
) -> Program:
    """The program for `function(*static, *arguments)`, which overwrites `donated` arguments."""
    settings = (options, donated) if donated else (options,)
    with _LOOKING_UP:
        return _program(Program, function, static, settings, _form(arguments))


def generated(
    function: Callable[..., Any],
    static: tuple[Hashable, ...],
    shared: object,
    cells: object,
    registers: int = 1,
) -> Generated | None:
    """A CPU's code for `function(*static, shared, cell)`, or None if that is left to XLA."""
    if os.environ.get(CODEGEN) == "0" or not _has_llvmlite():
        return None
    # `jit` looks for a change in these by itself.
    modes = in_64_bits(), jax.threefry_partitionable.value
    forms = _form(shared), _form(cells, first_axis=1)
    with _LOOKING_UP:
        found = _program(_Generating, function, static, (registers,), forms, modes)
    return found.code(shared, cells)


@functools.cache
def _has_llvmlite() -> bool:
    try:
        importlib.import_module("llvmlite.binding")
    except (ImportError, OSError) as error:
        log_fallback("Importing llvmlite", error)
        return False
    return True


def _form(tree: object, first_axis: int = 0) -> Any:
    leaves, structure = jax.tree.flatten(tree)
    shapes = tuple(getattr(leaf, "shape", ())[first_axis:] for leaf in leaves)
    return structure, shapes, tuple(getattr(leaf, "dtype", type(leaf)) for leaf in leaves)


@functools.lru_cache(maxsize=MOST_PROGRAMS)
def _program(
    kind: Callable[..., Any],
    function: Callable[..., Any],
    static: tuple[Hashable, ...],
    settings: tuple[Hashable, ...],
    *_: Hashable,
) -> Any:
    def bound(*arguments: object) -> Any:
        return function(*static, *arguments)

    bound.__name__ = bound.__qualname__ = getattr(function, "__name__", "program")
    return kind(bound, *settings)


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
