"""Portraits from cold, beside a plain sweep of their cells: python -m benchmarks.portrait_speed

Each time is the best of several fresh processes, with imports apart.
"""

import json
import subprocess
import sys
import time

import numpy as np

REPEATS, SIDE, STEPS = 3, 128, 1000
TEXTS = {
    "prey": "x' = r x (1-x) - x y; y' = d x y; x = 0.3; y = 0.3; r in [1.2, 4]; d in [1.2, 4]",
    "cubic": "x' = x^3 - 3 a x + b; x = 0.1; a in [0, 1]; b in [-1, 1]",
    "Hénon": "x' = 1 - a x^2 + y; y' = b x; x = 0; y = 0; a in [0, 2]; b in [-0.5, 0.5]",
}


def timed(name, work):
    from jaxmaps import parse_map, portrait, sweep

    model, pictures, began = parse_map(TEXTS[name]), [], time.perf_counter()

    def watch(report):
        if not pictures and report.partial is not None and report.partial.plane:
            pictures.append(time.perf_counter() - began)

    if work == "sweep":
        over = {key: np.linspace(*ends, SIDE) for key, ends in model.ranges.items()}
        sweep(model, None, over=over, measure="period", steps=STEPS, transient=STEPS)
        return [time.perf_counter() - began]
    chart = portrait(model, progress=watch)
    return [time.perf_counter() - began, pictures[0], len(chart.curves), chart.explained]


def fresh(name, work):
    command = [sys.executable, "-m", "benchmarks.portrait_speed", name, work]
    runs = (subprocess.run(command, capture_output=True, check=True) for _ in range(REPEATS))
    return np.min([json.loads(run.stdout) for run in runs], axis=0)


def main() -> None:
    for name in TEXTS:
        (plain,), (whole, first, curves, explained) = fresh(name, "sweep"), fresh(name, "portrait")
        print(
            f"{name:6} sweep {plain:.2f} s, first picture {first:.2f} s ({first / plain:.1f}×), "
            f"whole {whole:.1f} s ({whole / plain:.0f}×), {curves:.0f} curves, {explained:.1%}"
        )


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(timed(*sys.argv[1:])))
    else:
        main()
