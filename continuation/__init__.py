"""Pseudo-arclength continuation and bifurcation analysis of maps, on JAX."""

from continuation.building import load_curve
from continuation.curve import Curve
from continuation.diagrams import Cascade, bifurcation_diagram, doubling_cascade
from continuation.drivers import (
    condition_curve,
    crisis_curve,
    cycle_branch,
    flip_curve,
    fold_curve,
    neimark_sacker_curve,
    superstable_curve,
)
from continuation.families import curve_family
from continuation.kernels import Bifurcation, CurveTrace, find_bifurcation, trace_curve
from continuation.points import Event, Point
from continuation.status import ConvergenceError, Status
from continuation.switching import switch_branch
from continuation.tracing import Trace, trace

__all__ = [
    "Bifurcation",
    "Cascade",
    "ConvergenceError",
    "Curve",
    "CurveTrace",
    "Event",
    "Point",
    "Status",
    "Trace",
    "bifurcation_diagram",
    "condition_curve",
    "crisis_curve",
    "curve_family",
    "cycle_branch",
    "doubling_cascade",
    "find_bifurcation",
    "flip_curve",
    "fold_curve",
    "load_curve",
    "neimark_sacker_curve",
    "superstable_curve",
    "switch_branch",
    "trace",
    "trace_curve",
]
