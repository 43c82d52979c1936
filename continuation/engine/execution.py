"""Where a driver's work runs: on the host, or compiled once there is enough of it to repay that.

Either way it is the same code. A step takes the host about a millisecond, and compiled code a few
microseconds, but compiling a system's stages takes some seconds. So a system is compiled
when it has spent about that long on the host, which never costs more than twice the better
choice. The work is counted and not timed, so that a program runs the same way every time.
"""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import jax
import numpy as np

from continuation.engine.defining_system import DefiningSystem
from continuation.runtime.compiling import MOST_PROGRAMS, fetched
from continuation.runtime.internals import xla

Result = TypeVar("Result")

_STEPS_THAT_REPAY = 5000


@dataclasses.dataclass
class _Account:
    steps: float = 0.0


@functools.lru_cache(maxsize=MOST_PROGRAMS)
def _account(system: DefiningSystem) -> _Account:
    return _Account()


def is_compiled(system: DefiningSystem) -> bool:
    return _account(system).steps >= _STEPS_THAT_REPAY


def record(system: DefiningSystem, steps: float) -> None:
    """Count steps that have been taken."""
    _account(system).steps += steps * system.cost_on_host


def foresee(system: DefiningSystem, steps: float) -> None:
    """Compile at once if the steps that lie ahead would repay it."""
    if _account(system).steps + steps * system.cost_on_host >= _STEPS_THAT_REPAY:
        _account(system).steps = np.inf


def run(
    stage: Callable[..., Result], system: DefiningSystem, *arguments: object, brief: bool = False
) -> Result:
    """`stage(system, *arguments)` as NumPy arrays, wherever the system now runs.

    A `brief` stage of a small system runs for less time than optimising it would take.
    """
    if is_compiled(system):
        return compiled_run(stage, system, *arguments, brief=brief)
    with on_host():
        return stage(system, *arguments)


@contextlib.contextmanager
def on_host() -> Iterator[None]:
    """For NumPy to overflow as silently as XLA does, since a trial step often must."""
    with np.errstate(all="ignore"), _on_cpu():
        yield


def compiled_run(
    stage: Callable[..., Result], system: DefiningSystem, *arguments: object, brief: bool = False
) -> Result:
    with _on_cpu():
        return marked_run(stage, (system,), *arguments, brief=brief)


def marked_run(
    stage: Callable[..., Result], static: tuple[Any, ...], *arguments: object, brief: bool = False
) -> Result:
    """`stage(*static, *arguments)` on the default device. The first of `static` is the system."""
    small = static[0].is_small
    # Only a large system has LAPACK calls heavy enough to matter, and looking takes time.
    options = xla.optimised_to(0 if brief and small else 2)
    call = functools.partial(fetched, options=options, light=small)
    try:
        return call(_as_one_kernel, stage, static, *arguments, static=2)
    except jax.errors.JaxRuntimeError:
        # XLA may refuse the mark. Any other fault shows again without it.
        return call(stage, *static, *arguments, static=len(static))


def _as_one_kernel(
    stage: Callable[..., Result], static: tuple[Any, ...], *arguments: object
) -> Result:
    return xla.as_one_kernel(functools.partial(stage, *static), *arguments)


def _on_cpu() -> contextlib.AbstractContextManager[Any]:
    """One curve is a chain of tiny steps, for each of which an accelerator would have to wait."""
    if jax.default_backend() != "cpu":
        # JAX may have been told to start no CPU backend.
        with contextlib.suppress(RuntimeError):
            return jax.default_device(jax.local_devices(backend="cpu")[0])
    return contextlib.nullcontext()
