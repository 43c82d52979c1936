"""Curves that lead to other curves: switching branches, cascades, tongues and whole diagrams."""
