"""One file for each kind of curve, with its parts, its driver and the curves that leave it."""

import importlib
import pkgutil

# Each registers its kind, so that a new file needs no mention anywhere else.
for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
