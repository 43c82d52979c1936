"""Curves as users ask for them and get them: drivers, kernels and their results."""
