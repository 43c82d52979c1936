"""Orbits, exponents, cycles and basins."""

__all__: list[str] = []
