"""Describing attractors."""

from jaxmaps.attractors.critical.driver import critical_curves
from jaxmaps.attractors.critical.result import CriticalCurves

__all__ = ["CriticalCurves", "critical_curves"]
