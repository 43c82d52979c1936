"""The CPU time of `basins` once it is compiled, beside the latest release, in one run.

python -m benchmarks.basins_speed [CASE ...], in a clone.
"""

import sys

from benchmarks.released import LATEST, checkouts, printed_by

PRELUDE = """
import time, jax.numpy as jnp, numpy as np
from jaxmaps import basins

def henon(s, a):
    return jnp.array([1 - a * s[0] ** 2 + s[1], 0.3 * s[0]])

def delayed(s, r):
    return jnp.array([r * s[0] * (1 - s[1]), s[0]])

def ring(s, r, mixing):
    grown = r * s * (1 - s)
    return (1 - mixing) * grown + mixing / 2 * (jnp.roll(grown, 1) + jnp.roll(grown, -1))

def plane(low, high):
    return dict(x0_0=np.linspace(low, high, 200), x0_1=np.linspace(low, high, 200))

def cloud(size):
    return dict(x0=np.random.default_rng(0).uniform(0.1, 0.9, (4000, size)))
"""
TIMING = """
def seconds():
    began = time.process_time()
    basins({}, progress=False)
    return time.process_time() - began

print(min(seconds() for _ in range(4)))
"""
CASES = {
    "cycle": "henon, None, dict(a=1.0), over=plane(-1, 1)",
    "chaos": "henon, None, dict(a=1.4), over=plane(-1, 1)",
    "transient": "henon, None, dict(a=1.4271), over=plane(-1, 1)",
    "circle": "delayed, None, dict(r=2.1), over=plane(0.1, 0.6)",
    "bands": "ring, None, dict(r=3.58, mixing=0.0), over=cloud(2)",
    "ten": "ring, None, dict(r=3.9, mixing=0.05), over=cloud(10)",
}


def main(both, chosen):
    print(f"{'':10}{'now':>7}{LATEST:>7}  ratio")
    for case in chosen or CASES:
        code = PRELUDE + TIMING.format(CASES[case])
        now, before = (float(printed_by(code, checkout)) for checkout in both)
        print(f"{case:10}{now:7.2f}{before:7.2f}  {now / before:.2f}")


if __name__ == "__main__":
    with checkouts() as both:
        main(both, sys.argv[1:])
