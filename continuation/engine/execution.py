"""Where a driver's work runs: on the host, or compiled once there is enough of it to repay that.

Either way it is the same code. A step takes the host about a millisecond, and compiled code a few
microseconds, but compiling a system's stages takes some seconds. A call waits for that only if it
would itself spend as long on the host. Where many short calls add up to as much, another thread
compiles while they go on.
"""

import contextlib
import dataclasses
import functools
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

import jax
import numpy as np

from continuation.engine.defining_system import DefiningSystem, Settings
from continuation.engine.front import Front
from continuation.engine.stepper import Steps, march
from continuation.numerics.arrays import Array, integer, take
from continuation.runtime.compiling import MOST_PROGRAMS, Program, program
from continuation.runtime.fallbacks import log_fallback
from continuation.runtime.internals import xla
from continuation.runtime.progress import checkpoint

Result = TypeVar("Result")
System = TypeVar("System", bound=DefiningSystem)

_STEPS_THAT_REPAY = 5000
_STRETCH_ON_HOST = 16
# A compiled stretch cannot be interrupted, so it is cut to last about this long.
_SECONDS_A_STRETCH = 0.04

_COMPILING = threading.Lock()


@dataclasses.dataclass
class _Account:
    """The steps of every call so far, at their cost on the host, and the points to a stretch."""

    steps: float = 0.0
    stretch: int = _STRETCH_ON_HOST


@functools.lru_cache(maxsize=MOST_PROGRAMS)
def _account(system: DefiningSystem) -> _Account:
    return _Account()


class Runner(Generic[System]):
    """Runs the stages of one call, which is `foreseen` to take so many steps."""

    def __init__(self, system: System, foreseen: float = 0) -> None:
        self.system, self._account = system, _account(system)
        self._foreseen, self._steps = foreseen * system.cost_on_host, 0.0
        self._is_often_used = self._account.steps + self._foreseen >= _STEPS_THAT_REPAY
        if self.is_long:
            self._account.steps = np.inf

    @property
    def is_long(self) -> bool:
        return max(self._foreseen, self._steps) >= _STEPS_THAT_REPAY

    def __call__(self, stage: Callable[..., Result], *arguments: object) -> Result:
        """`stage(system, *arguments)`, which is brief, as NumPy arrays."""
        checkpoint()
        # Optimising a small system's machine code would take longer than all its runs.
        level = 0 if self.system.is_small else 2
        if self._is_compiled(stage, (self.system,), arguments, level):
            with on_host():
                return compiled_run(stage, (self.system,), arguments, level)
        with on_host():
            return stage(self.system, *arguments)

    def march(
        self, settings: Settings, front: Front, origin: Array, most: int
    ) -> tuple[Front, Steps | None]:
        """The front after a stretch of up to `most` points, and those points if there are any."""
        checkpoint()
        system, account = self.system, self._account
        room = 1024 if len(origin) <= 10 else 64
        arguments = settings, front, origin, integer(min(most, room, account.stretch))
        with on_host():
            if self._is_compiled(march, (system, room), arguments, 2):
                began = time.perf_counter()
                front, steps, count = compiled_run(march, (system, room), arguments)
                pace = max(int(count), account.stretch / 4) / (time.perf_counter() - began)
                account.stretch = int(np.clip(pace * _SECONDS_A_STRETCH, 2, room))
            else:
                most = min(most, 2 + int(_STRETCH_ON_HOST / max(1, system.cost_on_host)))
                front, steps, count = march(system, most, settings, front, origin, integer(most))
        self._steps += int(count) * system.cost_on_host
        account.steps += int(count) * system.cost_on_host
        return front, take(steps, slice(count)) if count else None

    def _is_compiled(
        self, stage: Callable[..., Any], static: tuple[Any, ...], arguments: tuple, level: int
    ) -> bool:
        """Whether to run the stage compiled. If it is only worth compiling, that begins."""
        if self.is_long or not self._is_often_used:
            return self.is_long
        if not _program(stage, static, arguments, level).is_new:
            return True

        def compile_stage() -> None:
            try:
                with jax.enable_x64(True), on_host():
                    compiled_run(stage, static, arguments, level)
            finally:
                _COMPILING.release()

        # One at a time and none queued, since Python waits for the thread when it exits.
        if _COMPILING.acquire(blocking=False):
            threading.Thread(target=compile_stage, name="compiling a curve's stage").start()
        return False


def compiled_run(
    stage: Callable[..., Result], static: tuple[Any, ...], arguments: tuple, level: int = 2
) -> Result:
    """`stage(*static, *arguments)` on the default device. The first of `static` is the system."""
    marked = _program(stage, static, arguments, level)
    # Only a large system has LAPACK calls heavy enough to matter, and looking takes time.
    light = static[0].is_small
    try:
        result = marked.fetched(*arguments, light=light)
    except jax.errors.JaxRuntimeError as error:
        # XLA may refuse the mark. Any other fault shows again without it.
        plain = program(stage, static, arguments, xla.optimised_to(level))
        result = plain.fetched(*arguments, light=light)
        log_fallback("as_one_kernel", error)
    marked.is_new = False
    return result


@contextlib.contextmanager
def on_host() -> Iterator[None]:
    """For NumPy to overflow as silently as XLA does, since a trial step often must."""
    with np.errstate(all="ignore"), _on_cpu():
        yield


def _program(
    stage: Callable[..., Any], static: tuple[Any, ...], arguments: tuple, level: int
) -> Program:
    return program(_as_one_kernel, (stage, static), arguments, xla.optimised_to(level))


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
