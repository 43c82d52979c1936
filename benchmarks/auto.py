"""Running AUTO-07p on a map (Debian: apt install auto-07p gfortran)."""

import dataclasses
import os
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np

LIBRARY = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p")) / "lib"
KINDS = {1: "branch_point", 2: "fold", 7: "flip", 8: "neimark_sacker"}

_SOURCE = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit none
  integer, intent(in) :: ndim, icp(*), ijac
  double precision, intent(in) :: u(ndim), par(*)
  double precision, intent(out) :: f(ndim)
  double precision, intent(inout) :: dfdu(ndim, ndim), dfdp(ndim, *)
  double precision :: w(2)
{step}
  if (ijac == 0) return
{jacobian}
end subroutine

subroutine stpnt(ndim, u, par, t)
  implicit none
  integer, intent(in) :: ndim
  double precision, intent(inout) :: u(ndim), par(*)
  double precision, intent(in) :: t
  u = (/ {state} /)
  par(1:{count}) = (/ {params} /)
end subroutine
""" + "".join(f"subroutine {name}\nend subroutine\n" for name in ("bcnd", "icnd", "fopt", "pvls"))


@dataclasses.dataclass(frozen=True)
class Equations:
    """A map in Fortran, with a fixed point. `par` is in the order of `params`; `w` is scratch."""

    step: str
    jacobian: str
    state: list[float]
    params: dict[str, float]


@dataclasses.dataclass(frozen=True)
class Run:
    """The rows that AUTO wrote, its restart file, and the seconds that it took."""

    types: np.ndarray
    labels: np.ndarray
    params: np.ndarray
    solutions: bytes
    seconds: float

    def label_of(self, kind: str) -> int:
        return next(
            int(n) for t, n in zip(self.types, self.labels, strict=True) if KINDS.get(t) == kind
        )


TWO_HABITATS = Equations(
    """w = exp(-par(1:2) + 1/u - par(3)/u**2)
    f(1) = u(1)*w(1) - par(4)*(u(1) - u(2))
    f(2) = u(2)*w(2) + par(4)*(u(1) - u(2))""",
    """w = w*(1 - 1/u + 2*par(3)/u**2) - par(4)
    dfdu(1, :) = (/ w(1), par(4) /)
    dfdu(2, :) = (/ par(4), w(2) /)""",
    [(1 + (1 - 4 * a * 0.076) ** 0.5) / (2 * a) for a in (1.425, 1.7)],
    {"a1": 1.425, "a2": 1.7, "gamma": 0.076, "k": 0.0},
)


class Program:
    """AUTO, linked with one map in a folder of its own."""

    def __init__(self, equations: Equations, folder: Path) -> None:
        objects = sorted(LIBRARY.glob("*.o"))
        if not objects or not shutil.which("gfortran"):
            raise SystemExit("This needs AUTO-07p and gfortran. Install them, or set AUTO_DIR.")
        self.equations, self.folder = equations, folder
        source = _SOURCE.format(
            step=equations.step,
            jacobian=equations.jacobian,
            state=_literals(equations.state),
            params=_literals(list(equations.params.values())),
            count=len(equations.params),
        )
        (folder / "map.f90").write_text(source)
        command = ["gfortran", "-O2", "-fopenmp", "-ffree-line-length-none", "map.f90", "-o", "map"]
        subprocess.run([*command, *objects], cwd=folder, check=True)

    def run(
        self,
        vary: dict[str, tuple[float, float]],
        step: float,
        start: tuple[Run, str] | None = None,
        diagnostics: bool = False,
    ) -> Run:
        """One way along the branch or, from an earlier run's event, along that event's curve."""
        numbers = [list(self.equations.params).index(name) + 1 for name in vary]
        stops = {
            number: list(limits) for number, limits in zip(numbers, vary.values(), strict=True)
        }
        constants = f"""
            NDIM={len(self.equations.state)}, IPS=-1, ICP={numbers}, JAC=-1, ILP=1, ISP=2, MXBF=0
            IRS={start[0].label_of(start[1]) if start else 0}, ISW={len(vary)}, UZSTOP={stops}
            DS={step}, DSMAX={abs(step)}, DSMIN=1e-9, IADS=1, NMX=100000, NPR=100000
            EPSL=1e-10, EPSU=1e-10, EPSS=1e-10, ITMX=30, ITNW=8, NWTN=8, IID={2 * diagnostics}
        """
        (self.folder / "fort.2").write_text(constants.replace("    ", "").lstrip())
        (self.folder / "fort.3").write_bytes(start[0].solutions if start else b"")
        began = time.perf_counter()
        subprocess.run(["./map"], cwd=self.folder, check=True, capture_output=True, timeout=120)
        seconds = time.perf_counter() - began

        lines = (self.folder / "fort.7").read_text().splitlines()
        rows = [words for words in map(str.split, lines) if words and words[0] != "0"]
        # After four integers come the first parameter, a norm, the state and the other parameters.
        columns = [4, 6 + len(self.equations.state)][: len(vary)]
        params = np.array([[row[column] for column in columns] for row in rows], float)
        types, labels = np.array([row[2:4] for row in rows], int).T
        return Run(types, labels, params, (self.folder / "fort.8").read_bytes(), seconds)


def _literals(values: list[float]) -> str:
    return ", ".join(f"{value:.17e}".replace("e", "d") for value in values)
