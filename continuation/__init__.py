"""Pseudo-arclength continuation and bifurcation analysis of maps, on JAX."""

from continuation.curves.branch_switching import switch_branch
from continuation.curves.cascades import Cascade, doubling_cascade
from continuation.curves.connections import Connection, Tangency, connections, load_connections
from continuation.curves.curve import Curve
from continuation.curves.diagrams import bifurcation_diagram
from continuation.curves.drivers import (
    branch_point_curve,
    condition_curve,
    contact_curve,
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
from continuation.curves.manifolds import (
    Manifold,
    load_manifold,
    stable_manifold,
    unstable_manifold,
)
from continuation.curves.points import Event, Point
from continuation.curves.tangencies import first_tangency, tangency_curve
from continuation.curves.two_parameter_diagrams import two_parameter_diagram
from continuation.normal_forms.result import NormalForm
from continuation.runtime.progress import Report
from continuation.runtime.status import ConvergenceError, Status

__all__ = [
    "Bifurcation",
    "Cascade",
    "Connection",
    "ConvergenceError",
    "Curve",
    "CurveTrace",
    "Event",
    "Manifold",
    "NormalForm",
    "Point",
    "Report",
    "Status",
    "Tangency",
    "Trace",
    "bifurcation_diagram",
    "branch_point_curve",
    "condition_curve",
    "connections",
    "contact_curve",
    "crisis_curve",
    "curve_family",
    "cycle_branch",
    "doubling_cascade",
    "emanating_curves",
    "find_bifurcation",
    "first_tangency",
    "flip_curve",
    "fold_curve",
    "load_connections",
    "load_curve",
    "load_manifold",
    "neimark_sacker_curve",
    "stable_manifold",
    "superstable_curve",
    "switch_branch",
    "tangency_curve",
    "tongue",
    "trace",
    "trace_curve",
    "two_parameter_diagram",
    "unstable_manifold",
]
