"""How a kernel is compiled: as part of the user's program, or quickly when called on its own.

On its own a small one runs for milliseconds, so optimising its machine code would never be repaid.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import jax.numpy as jnp

from continuation.engine.defining_system import DefiningSystem, Settings
from continuation.engine.fixed_size import SteppedOut, stepped_out
from continuation.numerics.arrays import Array
from continuation.runtime.compiling import program
from continuation.runtime.internals import xla
from continuation.runtime.precision import in_64_bits, is_traced

Result = TypeVar("Result")


def kernel_run(
    kernel: Callable[..., Result], system: DefiningSystem, settings: Settings, guess: Array
) -> Result:
    options = _options(system, settings, guess)
    return program(kernel, (system,), (settings, guess), options).jitted(settings, guess)


def curve_kernel_run(
    finish: Callable[[Any, int, Settings, SteppedOut], Result],
    system: DefiningSystem,
    max_steps: int,
    max_events: int,
    settings: Settings,
    guess: Array,
) -> Result:
    """`finish` of the curve that is stepped out from `guess`."""
    options, arguments = _options(system, settings, guess), (settings, guess)
    stepping = program(stepped_out, (system, max_steps), arguments, options)
    # The forms of these arguments fix those of the halves.
    finishing = program(_finished, (finish, system, max_steps, max_events), arguments, options)
    if options and finishing.is_new:
        lowered, x64 = stepping.jitted.lower(*arguments), in_64_bits()

        def compile_stepping() -> None:
            with jax.enable_x64(x64):
                lowered.compile()

        # Tracing uses one core, so the other compiles meanwhile.
        with ThreadPoolExecutor(1) as pool:
            pool.submit(compile_stepping)
            finishing.jitted.lower(settings, stepping.jitted.eval_shape(*arguments)).compile()
        finishing.is_new = False
    return finishing.jitted(settings, stepping.jitted(*arguments))


def _finished(
    finish: Callable[..., Result],
    system: DefiningSystem,
    _: int,
    max_events: int,
    *arguments: object,
) -> Result:
    return finish(system, max_events, *arguments)


def _options(system: DefiningSystem, settings: Settings, guess: Array) -> xla.Options:
    # Inside `jit`, which allows no options, even an operation on constants gives a tracer.
    is_alone = not (system.closes_over_tracers or is_traced((jnp.negative(guess), settings)))
    return xla.optimised_to(0) if system.is_small and is_alone else ()
