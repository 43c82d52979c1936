"""Coexisting attractors and their basins."""
