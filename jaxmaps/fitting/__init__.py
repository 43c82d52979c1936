"""Fitting maps to time series."""

__all__: list[str] = []
