"""Pseudo-arclength continuation and bifurcation analysis of maps, on JAX."""

from continuation.curves.curve import Curve
from continuation.curves.families import curve_family
from continuation.curves.implicit_curves import Trace, trace
from continuation.curves.kernels import Bifurcation, CurveTrace, find_bifurcation, trace_curve
from continuation.curves.loading import load_curve
from continuation.curves.points import Event, Point
from continuation.diagrams.branch_switching import switch_branch
from continuation.diagrams.cascades import Cascade, doubling_cascade
from continuation.diagrams.emanating import emanating_curves, tongue
from continuation.diagrams.one_parameter import bifurcation_diagram
from continuation.diagrams.two_parameters import two_parameter_diagram
from continuation.kinds.border_collision import border_collision_curve
from continuation.kinds.branch_point import branch_point_curve
from continuation.kinds.condition import condition_curve
from continuation.kinds.contact import contact_curve
from continuation.kinds.crisis import crisis_curve
from continuation.kinds.cycle import cycle_branch
from continuation.kinds.flip import flip_curve
from continuation.kinds.fold import fold_curve
from continuation.kinds.neimark_sacker import neimark_sacker_curve
from continuation.kinds.superstable import superstable_curve
from continuation.kinds.tangency import tangency_curve
from continuation.manifolds.connections import Connection, Tangency, connections, load_connections
from continuation.manifolds.drivers import (
    Manifold,
    load_manifold,
    stable_manifold,
    unstable_manifold,
)
from continuation.manifolds.tangencies import first_tangency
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
    "border_collision_curve",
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
