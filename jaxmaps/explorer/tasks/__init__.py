"""What a page can ask for.

A task is a module. It has `Options`, the type of what a request gives besides its view, and
`run(scene, options, job)`, which calls the library and sends the answer with `job.send`.
"""

import importlib
import pkgutil
import threading
from types import ModuleType

from continuation.runtime.devices import worker_devices

# Someone is looking at the page until these are done, so other work gives way to them.
URGENT = ("opening", "describe", "tile", "orbit")
NAMES = tuple(module.name for module in pkgutil.iter_modules(__path__))

_loaded: dict[str, ModuleType] = {}
_IMPORTING = threading.Lock()


def loaded(name: str) -> ModuleType:
    """Each is imported when first wanted, since fits and figures take seconds to load."""
    if name not in _loaded:
        # Two threads that import one package can each be given half of it.
        with _IMPORTING:
            _loaded[name] = importlib.import_module(f"{__name__}.{name}")
    return _loaded[name]


def at_once(name: str) -> int:
    """In one tab. Two let a new job start while a cancelled one is still compiling."""
    return max(2, len(worker_devices())) if name == "tile" else 2
