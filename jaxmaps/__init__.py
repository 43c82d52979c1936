"""Discrete-time dynamics on JAX: orbits, exponents, cycles, sweeps and fits."""

import importlib
from types import ModuleType

from continuation import ConvergenceError, Status
from jaxmaps import models, rotifers
from jaxmaps.dynamics import *  # noqa: F403
from jaxmaps.fitting import *  # noqa: F403
from jaxmaps.fitting.reading import *  # noqa: F403
from jaxmaps.models.model import Model
from jaxmaps.models.modifiers import with_noise, with_schedule
from jaxmaps.sweeps import *  # noqa: F403

__all__ = [
    "ConvergenceError",
    "Model",
    "Status",
    "models",
    "rotifers",
    "with_noise",
    "with_schedule",
]


def __getattr__(name: str) -> ModuleType:
    # Matplotlib is slow to import, so the plots load on first use.
    if name == "plots":
        return importlib.import_module("jaxmaps.plots")
    raise AttributeError(f"module 'jaxmaps' has no attribute {name!r}")
