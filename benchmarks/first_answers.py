"""The wait for a first answer, beside the latest release and AUTO-07p, in one run.

python -m benchmarks.first_answers [CASE ...], in a clone (needs auto-07p and gfortran). Each time
is the best of several fresh processes with empty caches.
"""

import sys
import tempfile
import time
from pathlib import Path

from benchmarks.auto import TWO_HABITATS, Program
from benchmarks.released import LATEST, checkouts, printed_by

REPEATS = 3
PRELUDE = f"""
import time, jax, continuation as ct
from jaxmaps.models import logistic, two_habitats
state, params = {TWO_HABITATS.state}, {TWO_HABITATS.params}
vary = {{"k": (0.0, 0.6), "a2": (1.0, 2.5)}}
"""
BRANCH = "ct.cycle_branch(two_habitats, state, params, vary={'k': (0, 0.5)}).events"
FLIP = "ct.flip_curve(two_habitats, [0.6, 0.5], params | {'k': 0.35}, vary=vary).events"
KERNEL = "jax.block_until_ready(ct.trace_curve(two_habitats, {}))"
# What is timed, and what it is compared with.
CASES = {
    "branch": (BRANCH, "AUTO"),
    "flip curve": (FLIP, "AUTO"),
    "cascade": ("ct.doubling_cascade(logistic, 0.5, {'r': 2}, vary={'r': (2, 4)})", LATEST),
    "portrait": (["portrait"], LATEST),
    "fit --example": (["fit", "--example"], LATEST),
    "trace_curve": (KERNEL.format("state, params, vary={'k': (0, 0.5)}"), LATEST),
    "the same in jit": (
        "jax.block_until_ready(jax.jit(lambda p: ct.trace_curve(two_habitats, state, p, "
        "vary={'k': (0, 0.5)}))(params))",
        LATEST,
    ),
    "trace_curve, flip": (
        KERNEL.format("[0.6, 0.5], params | {'k': 0.35}, vary=vary, kind='flip'"),
        LATEST,
    ),
}


def fresh(checkout, call):
    """The seconds of a call with imports apart or, given a list of words, of a whole command."""
    if isinstance(call, list):
        began = time.perf_counter()
        printed_by("from jaxmaps.cli import main; raise SystemExit(main())", checkout, *call)
        return time.perf_counter() - began
    code = f"{PRELUDE}began = time.perf_counter()\n{call}\nprint(time.perf_counter() - began)"
    return float(printed_by(code, checkout))


def auto(case):
    """Compiling, linking and running. AUTO starts a flip curve from the branch's flip."""
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        program = Program(TWO_HABITATS, Path(folder))
        compiling = time.perf_counter() - began
        runs = [program.run({"k": (-1.0, 0.5)}, 0.01)]
        if case == "flip curve":
            vary, start = {"k": (0.0, 0.6), "a2": (1.0, 2.5)}, (runs[0], "flip")
            runs += [program.run(vary, step, start) for step in (0.01, -0.01)]
        return compiling + sum(run.seconds for run in runs)


def main(both, chosen):
    print(f"{'':18}{'now':>7}{LATEST:>7}{'AUTO':>7}  ratio")
    for case in chosen or CASES:
        call, peer = CASES[case]
        trials = [
            [*(fresh(where, call) for where in both), auto(case) if peer == "AUTO" else 0]
            for _ in range(REPEATS)
        ]
        now, before, theirs = map(min, zip(*trials, strict=True))
        shown, ratio = f"{theirs:.3f}" if theirs else "", now / (theirs or before)
        print(f"{case:18}{now:7.2f}{before:7.2f}{shown:>7}  {ratio:.2f} of {peer}")


if __name__ == "__main__":
    with checkouts() as both:
        main(both, sys.argv[1:])
