"""Sweeps on disk: written tile by tile, checked, resumed and opened."""
