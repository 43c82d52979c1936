"""Forecasts of abundance and of the risk of extinction, for any fit."""

from jaxmaps.forecasting.combination import forecast
from jaxmaps.forecasting.result import Forecast

__all__ = ["Forecast", "forecast"]
