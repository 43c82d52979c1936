"""Fitting maps to time series."""

from jaxmaps.fitting.bootstrap import Bootstrap
from jaxmaps.fitting.comparison import compare
from jaxmaps.fitting.density import log_likelihood
from jaxmaps.fitting.estimation import fit
from jaxmaps.fitting.result import Fit, load_fit

__all__ = ["Bootstrap", "Fit", "compare", "fit", "load_fit", "log_likelihood"]
