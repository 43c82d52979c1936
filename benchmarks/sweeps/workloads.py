"""The pieces of work that every contender does, and how their answers are compared."""

import dataclasses
from collections.abc import Callable

import numpy as np

from jaxmaps.dynamics.tangents import first_directions

STEPS = 2048
X0 = 0.5
A1, HABITAT_GAMMA, HABITAT_X0 = 1.425, 0.076, (0.7, 0.5)
DIAGRAM_GAMMA, DIAGRAM_SAMPLES = 0.03, 128
BASIN_A2, BASIN_K = 1.7, 0.34
NOISE_SIGMA, NOISE_THRESHOLD, NOISE_STEPS, NOISE_REPLICATES = 0.2, 0.01, 256, 256
PLANAR_X0, RING_SITES = (0.3, 0.1), (16, 100, 1000)
UNITS, RK4_SUBSTEPS, RK4_STEPS = 64, 32, 256

# A contender takes one value a cell for each axis, and returns one answer a cell.
Contender = Callable[..., np.ndarray]


@dataclasses.dataclass(frozen=True)
class Workload:
    title: str
    over: dict[str, np.ndarray]
    steps_per_cell: int
    agree: Callable[[np.ndarray, np.ndarray], np.ndarray]

    def cells(self) -> list[np.ndarray]:
        return [axis.ravel() for axis in np.meshgrid(*self.over.values(), indexing="ij")]


def ring_start(sites: int) -> np.ndarray:
    return np.random.default_rng(1).uniform(0.2, 0.8, sites)


def ring_direction(sites: int) -> np.ndarray:
    """The tangent vector that a sweep starts with, since a ring is slow to forget it."""
    return first_directions(sites, 1)[0].copy()


def network_weights() -> np.ndarray:
    return np.random.default_rng(2).normal(size=(UNITS, UNITS)) / UNITS**0.5


def _exponents_agree(tolerance: float) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Chaotic orbits part company with rounding, so their averages agree only loosely."""

    def agree(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
        ours, theirs = ours.reshape(len(ours), -1), theirs.reshape(len(ours), -1)
        close = np.abs(ours - theirs) <= np.where(ours[:, :1] < 0, tolerance, 0.1)
        return np.all(close | (np.isnan(ours) & ~np.isfinite(theirs)), axis=1)

    return agree


def _ranges_agree(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    regular = np.isclose(ours[:, -1], theirs[:, -1], rtol=1e-8)
    return regular | np.isclose(ours.max(axis=1), theirs.max(axis=1), rtol=0.1)


def _shares_agree(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    mean = (ours + theirs) / 2
    return np.abs(ours - theirs) <= 3.5 * np.sqrt(2 * mean * (1 - mean) / NOISE_REPLICATES)


_PLANE = {"a": np.linspace(1, 5, 256), "gamma": np.linspace(-0.02, 0.07, 256)}
_STARTS = np.linspace(0.1, 1.5, 256)

WORKLOADS = {
    "lyapunov": Workload("Consensus Lyapunov plane", _PLANE, STEPS, _exponents_agree(1e-8)),
    # Each contender starts from its own tangent vectors, which shifts an average by 1 / STEPS.
    "spectrum": Workload(
        "Two-habitat spectrum plane",
        {"a2": np.linspace(1.3, 1.8, 256), "k": np.linspace(0, 0.42, 256)},
        STEPS,
        _exponents_agree(10 / STEPS),
    ),
    "period": Workload("Consensus period plane", _PLANE, STEPS, np.equal),
    "diagram": Workload("Orbit diagram", {"a": np.linspace(1.5, 4, 32768)}, STEPS, _ranges_agree),
    "basins": Workload(
        "Two-habitat basin grid", {"x0_0": _STARTS, "x0_1": _STARTS}, STEPS, np.equal
    ),
    "noise": Workload(
        "Noisy extinction plane",
        {"a": np.linspace(1, 4, 24), "gamma": np.linspace(0.02, 0.1, 24)},
        NOISE_STEPS * NOISE_REPLICATES,
        _shares_agree,
    ),
    "ikeda": Workload(
        "Ikeda Lyapunov plane",
        {"u": np.linspace(0.5, 0.85, 128), "phase": np.linspace(0.2, 0.6, 128)},
        STEPS,
        _exponents_agree(10 / STEPS),
    ),
    "standard": Workload(
        "Standard map Lyapunov plane",
        {"K": np.linspace(8, 12, 128), "drift": np.linspace(0, 1, 128)},
        STEPS,
        _exponents_agree(10 / STEPS),
    ),
    **{
        f"ring{sites}": Workload(
            f"Ring of {sites} logistic maps, Lyapunov plane",
            {"r": np.linspace(3.9, 4, rows), "coupling": np.linspace(0.02, 0.1, 64)},
            STEPS,
            _exponents_agree(10 / STEPS),
        )
        for sites, rows in zip(RING_SITES, (256, 64, 8), strict=True)
    },
    "network": Workload(
        f"Network of {UNITS} tanh units, Lyapunov plane",
        {"gain": np.linspace(0.2, 0.8, 32), "drive": np.linspace(0, 1, 32)},
        STEPS,
        _exponents_agree(10 / STEPS),
    ),
    "rk4": Workload(
        f"Forced Duffing oscillator, {RK4_SUBSTEPS} RK4 steps a period, Lyapunov plane",
        {"force": np.linspace(0.1, 0.24, 64), "damping": np.linspace(0.3, 0.5, 64)},
        RK4_STEPS,
        _exponents_agree(10 / RK4_STEPS),
    ),
    "power": Workload(
        "Maynard Smith and Slatkin's map, with a real power, Lyapunov plane",
        {"growth": np.linspace(2, 20, 128), "b": np.linspace(1.5, 6, 128)},
        STEPS,
        _exponents_agree(1e-8),
    ),
}
