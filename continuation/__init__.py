"""Pseudo-arclength continuation and bifurcation analysis of maps, on JAX."""

from continuation.core.status import ConvergenceError, Status
from continuation.curves.branch_switching import switch_branch
from continuation.curves.cascades import Cascade, doubling_cascade
from continuation.curves.curve import Curve
from continuation.curves.diagrams import bifurcation_diagram
from continuation.curves.drivers import (
    branch_point_curve,
    condition_curve,
    crisis_curve,
    cycle_branch,
    flip_curve,
    fold_curve,
    neimark_sacker_curve,
    superstable_curve,
)
from continuation.curves.emanating import emanating_curves, tongue
from continuation.curves.families import curve_family
from continuation.curves.implicit_curves import Trace, trace
from continuation.curves.kernels import Bifurcation, CurveTrace, find_bifurcation, trace_curve
from continuation.curves.loading import load_curve
from continuation.curves.points import Event, Point
from continuation.curves.two_parameter_diagrams import two_parameter_diagram
from continuation.normal_forms.result import NormalForm

__all__ = [
    "Bifurcation",
    "Cascade",
    "ConvergenceError",
    "Curve",
    "CurveTrace",
    "Event",
    "NormalForm",
    "Point",
    "Status",
    "Trace",
    "bifurcation_diagram",
    "branch_point_curve",
    "condition_curve",
    "crisis_curve",
    "curve_family",
    "cycle_branch",
    "doubling_cascade",
    "emanating_curves",
    "find_bifurcation",
    "flip_curve",
    "fold_curve",
    "load_curve",
    "neimark_sacker_curve",
    "superstable_curve",
    "switch_branch",
    "tongue",
    "trace",
    "trace_curve",
    "two_parameter_diagram",
]
