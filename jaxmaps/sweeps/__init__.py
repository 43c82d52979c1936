"""Measuring a map over grids of parameters and starts."""

__all__: list[str] = []
