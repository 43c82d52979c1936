"""Compare events and curves with AUTO-07p on four maps: python -m benchmarks.auto_check."""

import tempfile
from pathlib import Path

import numpy as np

import continuation as ct
from benchmarks.auto import KINDS, TWO_HABITATS, Equations, Program
from jaxmaps import models

# AUTO prints eleven digits, and differences the Jacobian for its two-parameter systems.
AGREEMENT = 1e-8
CURVES = {"fold": ct.fold_curve, "flip": ct.flip_curve, "neimark_sacker": ct.neimark_sacker_curve}


def predator_prey(state, a, epsilon):
    x, y = state
    eaten = x * y / (1 + epsilon * x)
    return [a * x * (1 - x) - 3 * eaten, 3.5 * eaten]


def henon_3d(x, a, b, c):
    return [a + b * x[2] + c * x[1] - x[0] ** 2, x[0], x[1]]


CONSENSUS = Equations(
    "w(1) = exp(-par(1) + 1/u(1) - par(2)/u(1)**2)\nf = u*w(1)",
    "dfdu = w(1)*(1 - 1/u(1) + 2*par(2)/u(1)**2)",
    [(1 + 0.8**0.5) / 2],
    {"a": 1.0, "gamma": 0.05},
)
PREDATOR_PREY = Equations(
    """w(1) = 1/(1 + par(2)*u(1))
    f = (/ par(1)*u(1)*(1 - u(1)), 0d0 /) + (/ -3d0, 3.5d0 /)*u(1)*u(2)*w(1)""",
    """dfdu(:, 1) = (/ par(1)*(1 - 2*u(1)), 0d0 /) + (/ -3d0, 3.5d0 /)*u(2)*w(1)**2
    dfdu(:, 2) = (/ -3d0, 3.5d0 /)*u(1)*w(1)""",
    [0.4, 1.4 * (0.6 * 1.5 - 1) / 3],
    {"a": 1.5, "epsilon": 1.0},
)
HENON_3D = Equations(
    "f = (/ par(1) + par(2)*u(3) + par(3)*u(2) - u(1)**2, u(1), u(2) /)",
    """dfdu = 0
    dfdu(1, :) = (/ -2*u(1), par(3), par(2) /)
    dfdu(2, 1) = 1
    dfdu(3, 2) = 1""",
    [0.0, 0.0, 0.0],
    {"a": 0.0, "b": 0.4, "c": -0.3},
)
CASES = [
    (models.scaled_consensus, CONSENSUS, {"a": (1.0, 6.0), "gamma": (0.03, 0.1)}),
    (models.two_habitats, TWO_HABITATS, {"k": (0.0, 0.6), "a2": (1.0, 2.5)}),
    (predator_prey, PREDATOR_PREY, {"a": (1.5, 12.0), "epsilon": (0.2, 1.5)}),
    (henon_3d, HENON_3D, {"a": (0.0, 2.0), "b": (0.2, 0.6)}),
]


def compare(f, equations, vary, folder):
    """Yield what was compared, and the largest difference in a parameter."""
    (first, (low, high)), (second, _) = vary.items()
    program = Program(equations, folder)
    theirs = program.run({first: (low - 1, high)}, 0.001)
    ours = ct.cycle_branch(f, equations.state, equations.params, vary={first: (low, high)})
    events = [event for event in ours.events if event.params[first] > low]
    pairs = zip(theirs.types, theirs.params[:, 0], strict=True)
    located = [(KINDS[code], value) for code, value in pairs if code in KINDS and value > low]
    if [kind for kind, _ in located] != [event.kind for event in events]:
        yield f"events {located} against {events}", np.inf
        return
    for event, (kind, value) in zip(events, located, strict=True):
        yield f"{kind} at {first} = {value:.10g}", abs(event.params[first] - value)
    for kind in sorted({event.kind for event in events} & set(CURVES)):
        event = next(event for event in events if event.kind == kind)
        curve = CURVES[kind](f, event, vary=vary)
        runs = [program.run(vary, step, (theirs, kind)) for step in (0.02, -0.02)]
        rows = np.vstack([run.params[:-1] for run in runs])
        # Crossing in whichever parameter cuts the curve more squarely measures the true distance.
        gaps = [
            min(
                [abs(point.params[second] - y) for point in curve.at(**{first: x})]
                + [abs(point.params[first] - x) for point in curve.at(**{second: y})],
                default=np.inf,
            )
            for x, y in rows
        ]
        yield f"{kind} curve, {len(rows)} points", max(gaps)


def main():
    worst = 0.0
    for f, equations, vary in CASES:
        with tempfile.TemporaryDirectory() as folder:
            for what, difference in compare(f, equations, vary, Path(folder)):
                print(f"{f.__name__:18}{what:44}{difference:.1e}", flush=True)
                worst = max(worst, difference)
    if not worst <= AGREEMENT:
        raise SystemExit(f"A difference is above {AGREEMENT:g}.")
    print(f"All agree with AUTO-07p to {worst:.1e}.")


if __name__ == "__main__":
    main()
