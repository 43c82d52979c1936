"""One file for each kind of curve. Any subclass of `Kind` in this folder is found here."""

import importlib
import pkgutil

from continuation.orbits.kind import Kind

KINDS: dict[str, type[Kind]] = {
    found.name: found
    for module in pkgutil.iter_modules(__path__)
    for found in vars(importlib.import_module(f"{__name__}.{module.name}")).values()
    if isinstance(found, type) and issubclass(found, Kind) and "name" in vars(found)
}
