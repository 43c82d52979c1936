"""How many orbits go side by side, in one call and for how long, on a CPU and on an accelerator."""

import dataclasses
import math
import os
from pathlib import Path

import psutil

from continuation.runtime.devices import is_accelerated, worker_devices

# On a CPU, the numbers that a group carries stay in the first cache, and a call holds enough groups
# to outweigh Python. LLVM vectorises badly across fewer lanes than the least.
_CPU_NUMBERS_A_GROUP, _CPU_LANES, _CPU_NARROW_LANES = 1024, (32, 512), 64
_CPU_NUMBERS_A_CALL, _CPU_GROUPS, _CPU_BYTES = 2**17, (32, 128), 2**25
# On an accelerator, one group fills the device. An A100 runs 221,184 threads at a time.
_ACCELERATOR_LANES, _ACCELERATOR_GROUPS = 2**18, 16
# A call's rows are held twice, and a step needs room of its own. Some devices do not tell theirs.
_SHARE_OF_MEMORY, _USUAL_MEMORY = 1 / 8, 2**33
# Generated code holds what a step carries in about this many registers. More than four to a number
# hide no more of the wait for each result.
_REGISTERS_A_STEP, _MOST_REGISTERS = 16, 4
# Beside this much work on each number that an orbit carries, a visit to the host costs little.
_WORK_A_VISIT = 2**18
# What `Recording.cost` counts, a second, on the low side.
_SPEED = {False: 4e9, True: 4e11}
_FEWEST_STEPS, _STEPS_OF_A_CHECK = 120, 100_000


@dataclasses.dataclass(frozen=True)
class Batching:
    """`groups` of `lanes` orbits make a call. `speed` is in steps of one orbit a second.

    In generated code each number fills so many vector `registers`. A CPU takes stages
    of up to `joined` steps in all in one call.
    """

    lanes: int
    groups: int
    speed: float = math.inf
    accelerated: bool = False
    registers: int = 1
    joined: int = 0

    @property
    def capacity(self) -> int:
        return self.lanes * self.groups

    @property
    def shortest(self) -> int:
        """An orbit is seen to repeat when its period divides this times a power of two."""
        return _FEWEST_STEPS * (4 if self.accelerated else 1)

    @property
    def longest(self) -> float:
        """The steps of about a second, for the fewest orbits that can be stopped together."""
        return max(1, self.speed / (self.capacity if self.accelerated else self.lanes))

    @property
    def narrow(self) -> "Batching":
        """For work that few cells need, or that takes each group as long as its slowest cell."""
        most = self.lanes if self.accelerated else _CPU_NARROW_LANES
        lanes = _power_of_two(min(self.lanes, most, self.speed / _STEPS_OF_A_CHECK))
        groups, registers = self.capacity // lanes, max(1, self.registers // 2)
        return dataclasses.replace(self, lanes=lanes, groups=groups, registers=registers)


def batching_for(orbits: int, carried: int, stored: int, cost: int) -> Batching:
    """For `orbits` that each have `carried` numbers in the loop and `stored` outside it.

    The sizes depend on the whole grid but not on its tiling or on any timing, so neither does any
    rounding.
    """
    device, accelerated = worker_devices()[0], is_accelerated()
    room, speed = float(_CPU_BYTES), _SPEED[accelerated] / max(cost, 1)
    if accelerated:
        memory = (device.memory_stats() or {}).get("bytes_limit", _USUAL_MEMORY)
        room = _SHARE_OF_MEMORY * min(memory, memory_limit() / 2)
        lanes, groups = _ACCELERATOR_LANES, _ACCELERATOR_GROUPS
    else:
        lanes = _between(_CPU_LANES, _power_of_two(1.5 * _CPU_NUMBERS_A_GROUP / carried))
        groups = _between(_CPU_GROUPS, _power_of_two(_CPU_NUMBERS_A_CALL / max(8, carried) / lanes))
    fitting = room / (8 * (carried + stored))
    lanes = _power_of_two(min(lanes, fitting, speed / _FEWEST_STEPS))
    # Few sizes mean few compilations, and a small grid is not padded to a large group.
    while lanes >= 8 and lanes > 2 * orbits:
        lanes //= 8
    # A call fills and copies all its groups, and a tile is a quarter of a small grid or less.
    while not accelerated and groups >= 16 and 2 * lanes * groups > orbits:
        groups //= 4
    if accelerated:
        groups = _power_of_two(
            min(groups, (2 * orbits - 1) / lanes, speed / (4 * _FEWEST_STEPS * lanes))
        )
    groups = max(1, min(groups, int(fitting // lanes)))
    registers = _power_of_two(min(_MOST_REGISTERS, _REGISTERS_A_STEP / carried, lanes / 8))
    joined = 0 if accelerated else _WORK_A_VISIT * carried // max(cost, 1)
    return Batching(lanes, groups, speed, accelerated, registers, joined)


def memory_limit() -> float:
    """The machine's memory in bytes, or its container's if that is less."""
    limits = [psutil.virtual_memory().total]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        path = Path("/sys/fs/cgroup", name)
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def _power_of_two(limit: float) -> int:
    return 1 << (max(1, int(limit)).bit_length() - 1)


def _between(limits: tuple[int, int], value: int) -> int:
    return min(max(value, limits[0]), limits[1])
