"""Pseudo-arclength continuation and bifurcation analysis of maps, on JAX."""

from continuation.building import load_curve
from continuation.curve import Curve
from continuation.drivers import (
    condition_curve,
    crisis_curve,
    cycle_branch,
    flip_curve,
    fold_curve,
    neimark_sacker_curve,
    superstable_curve,
)
from continuation.kernels import Bifurcation, CurveTrace, find_bifurcation, trace_curve
from continuation.points import Event, Point
from continuation.status import ConvergenceError, Status
from continuation.tracing import Trace, trace

__all__ = [
    "Bifurcation",
    "ConvergenceError",
    "Curve",
    "CurveTrace",
    "Event",
    "Point",
    "Status",
    "Trace",
    "condition_curve",
    "crisis_curve",
    "cycle_branch",
    "find_bifurcation",
    "flip_curve",
    "fold_curve",
    "load_curve",
    "neimark_sacker_curve",
    "superstable_curve",
    "trace",
    "trace_curve",
]
