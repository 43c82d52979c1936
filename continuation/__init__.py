"""Pseudo-arclength continuation and bifurcation analysis of maps, on JAX."""

from continuation.status import ConvergenceError, Status

__all__ = ["ConvergenceError", "Status"]
