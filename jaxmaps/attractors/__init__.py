"""Describing attractors."""

from jaxmaps.attractors.correlation.driver import CorrelationDimension, correlation_dimension
from jaxmaps.attractors.critical.driver import critical_curves
from jaxmaps.attractors.critical.result import CriticalCurves

__all__ = ["CorrelationDimension", "CriticalCurves", "correlation_dimension", "critical_curves"]
