"""Fitting maps to time series."""

from jaxmaps.fitting.bootstrap import Bootstrap
from jaxmaps.fitting.comparison import compare
from jaxmaps.fitting.density import log_likelihood
from jaxmaps.fitting.estimation import fit
from jaxmaps.fitting.loading import load_fit
from jaxmaps.fitting.observations.observation_model import ObservationModel
from jaxmaps.fitting.result import Fit

__all__ = [
    "Bootstrap",
    "Fit",
    "ObservationModel",
    "compare",
    "fit",
    "load_fit",
    "log_likelihood",
]
