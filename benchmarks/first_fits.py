"""The wait for a first fit, and for 1,000 refits, beside the latest release in one run.

python -m benchmarks.first_fits [NOISE]. Each time is the best of several fresh processes, with
imports apart.
"""

import sys

import numpy as np

from benchmarks.released import checkouts, printed_by

REPEATS = 3
CASES = [(model, noise) for noise in ("process", "both") for model in ("ricker", "consensus")]
CODE = """
import sys, time, warnings, numpy as np, jaxmaps as jm
warnings.simplefilter("ignore")
rng, counts = np.random.default_rng(0), [50.0]
for shock in rng.normal(0, 0.15, 49):
    counts.append(counts[-1] * np.exp(-1.9 + 190 / counts[-1] - 1500 / counts[-1] ** 2 + shock))
counts = counts * rng.lognormal(0, 0.08, 50)
fit, model = jm.fit, getattr(jm.models, sys.argv[1])
began = time.perf_counter()
found = fit(model, counts, noise=sys.argv[2])
first = time.perf_counter() - began
found.bootstrap(replicates=16, progress=False)
began = time.perf_counter()
draws = found.bootstrap(replicates=1000, progress=False)
print(first, time.perf_counter() - began, found.loglik, draws.converged.sum())
"""

if __name__ == "__main__":
    chosen = [case for case in CASES if not sys.argv[1:] or case[1] in sys.argv[1:]]
    print("| Model | Noise | First fit, s | Ratio | 1,000 refits, s | Ratio |", end="")
    print(" Gain in log-likelihood | Refits converged |\n" + "|---" * 8 + "|")
    with checkouts() as both:
        for case in chosen:
            runs = [
                [printed_by(CODE, where, *case).split() for where in both] for _ in range(REPEATS)
            ]
            now, then = np.array(runs).astype(float).min(axis=0)
            times = (f"{now[i]:.2f} ({then[i]:.2f}) | {now[i] / then[i]:.2f}" for i in (0, 1))
            quality = f"{now[2] - then[2]:.0e} | {now[3]:.0f} ({then[3]:.0f})"
            print(f"| {' | '.join([*case, *times, quality])} |", flush=True)
