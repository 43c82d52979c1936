"""Discrete-time dynamics on JAX: orbits, exponents, cycles, sweeps and fits."""

import importlib as _importlib
import importlib.util as _util
from typing import TYPE_CHECKING as _TYPE_CHECKING

from jaxmaps.version import __version__ as __version__

__all__ = [
    "Attractor",
    "BasinEntropy",
    "Basins",
    "Bootstrap",
    "Boundary",
    "ConvergenceError",
    "CorrelationDimension",
    "CovariantVectors",
    "CriticalCurves",
    "CriticalPoints",
    "Cycle",
    "DataError",
    "Diamond",
    "Edge",
    "EquationError",
    "Explorer",
    "ExponentGradient",
    "ExponentSlope",
    "Fate",
    "FirstBifurcation",
    "Fit",
    "Forecast",
    "Measure",
    "Model",
    "ObservationModel",
    "Orbit",
    "Pairs",
    "Portrait",
    "Report",
    "Rotation",
    "ScenarioComparison",
    "Series",
    "Shock",
    "Site",
    "Spectrum",
    "Status",
    "Survivors",
    "TransverseSpectrum",
    "UncertaintyExponent",
    "Verdict",
    "basin_entropy",
    "basins",
    "compare",
    "compare_scenarios",
    "correlation_dimension",
    "covariant_vectors",
    "critical_curves",
    "critical_points",
    "diamond",
    "explore",
    "find_cycle",
    "find_cycles",
    "first_bifurcation",
    "fit",
    "forecast",
    "load_fit",
    "load_forecast",
    "load_portrait",
    "load_sweep",
    "log_likelihood",
    "lyapunov",
    "lyapunov_gradient",
    "lyapunov_slope",
    "orbit",
    "parse_map",
    "portrait",
    "read_groups",
    "read_map",
    "read_pairs",
    "read_series",
    "rotation_number",
    "schwarzian",
    "smallest_shock",
    "stroboscopic",
    "surviving_starts",
    "sweep",
    "transverse_exponents",
    "uncertainty_exponent",
    "verdict",
    "with_lags",
    "with_noise",
    "with_schedule",
]

if _TYPE_CHECKING:
    from continuation import ConvergenceError, Report, Status
    from continuation.maps.model import Model
    from jaxmaps import models as models
    from jaxmaps import plots as plots
    from jaxmaps import rotifers as rotifers
    from jaxmaps.attractors import (
        Attractor,
        BasinEntropy,
        Basins,
        CorrelationDimension,
        CriticalCurves,
        Shock,
        UncertaintyExponent,
        basin_entropy,
        basins,
        correlation_dimension,
        critical_curves,
        smallest_shock,
        uncertainty_exponent,
    )
    from jaxmaps.dynamics import (
        CovariantVectors,
        CriticalPoints,
        Cycle,
        Diamond,
        ExponentGradient,
        Fate,
        Orbit,
        Rotation,
        Spectrum,
        Survivors,
        TransverseSpectrum,
        covariant_vectors,
        critical_points,
        diamond,
        find_cycle,
        find_cycles,
        lyapunov,
        lyapunov_gradient,
        orbit,
        rotation_number,
        schwarzian,
        surviving_starts,
        transverse_exponents,
    )
    from jaxmaps.equations import EquationError, parse_map, read_map
    from jaxmaps.explorer import Explorer, explore
    from jaxmaps.fitting import (
        Bootstrap,
        Fit,
        ObservationModel,
        compare,
        fit,
        load_fit,
        log_likelihood,
    )
    from jaxmaps.forecasting import (
        Forecast,
        ScenarioComparison,
        compare_scenarios,
        forecast,
        load_forecast,
    )
    from jaxmaps.models.delays import with_lags
    from jaxmaps.models.modifiers import with_noise, with_schedule
    from jaxmaps.models.periodic import stroboscopic
    from jaxmaps.portraits import Boundary, Edge, Portrait, Site, load_portrait, portrait
    from jaxmaps.reading import DataError, Pairs, Series, read_groups, read_pairs, read_series
    from jaxmaps.sweeps import (
        ExponentSlope,
        Measure,
        load_sweep,
        lyapunov_slope,
        sweep,
    )
    from jaxmaps.verdicts import FirstBifurcation, Verdict, first_bifurcation, verdict
else:
    # Everything loads on first use, so that `jaxmaps --help` does not wait for JAX.
    _HOMES = (
        "continuation",
        "continuation.maps.model",
        "jaxmaps.dynamics",
        "jaxmaps.models.delays",
        "jaxmaps.models.modifiers",
        "jaxmaps.models.periodic",
        "jaxmaps.equations",
        "jaxmaps.attractors",
        "jaxmaps.sweeps",
        "jaxmaps.portraits",
        "jaxmaps.fitting",
        "jaxmaps.forecasting",
        "jaxmaps.reading",
        "jaxmaps.verdicts",
        "jaxmaps.explorer",
    )

    def __getattr__(name: str) -> object:
        if name in __all__:
            homes = map(_importlib.import_module, _HOMES)
            found = next(vars(home)[name] for home in homes if name in vars(home))
            return globals().setdefault(name, found)
        if name.isidentifier() and _util.find_spec(f"{__name__}.{name}"):
            return _importlib.import_module(f"{__name__}.{name}")
        raise AttributeError(f"module 'jaxmaps' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, "models", "plots", "rotifers"})
