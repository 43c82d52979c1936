"""The accuracy of float32 sweeps against float64: python -m benchmarks.sweep_float32"""

import numpy as np

import jaxmaps as jm
from benchmarks.sweeps.workloads import STEPS, WORKLOADS, X0


def main() -> None:
    options = {"over": WORKLOADS["lyapunov"].over, "steps": STEPS, "transient": STEPS}
    double, single = (
        jm.sweep(jm.models.scaled_consensus, X0, measure=["lyapunov", "period"], dtype=t, **options)
        for t in ("float64", "float32")
    )
    print(
        f"The status is the same in {float((double.status == single.status).mean()):.2%} of cells."
    )
    periodic = double.period.values > 0
    found = single.period.values[periodic]
    print(
        f"Of the periodic cells, {np.mean(found == double.period.values[periodic]):.2%} keep their "
        f"period and {np.mean(found == 0):.2%} get none."
    )
    error = np.abs(double.lyapunov - single.lyapunov).values
    for name, cells in {"periodic": periodic, "chaotic": double.lyapunov.values > 0.05}.items():
        median, high = np.nanquantile(error[cells], [0.5, 0.99])
        print(f"Exponent of {name} cells: median error {median:.1e}, 99th percentile {high:.1e}.")


if __name__ == "__main__":
    main()
