"""How large a shock an attractor survives, and how uncertain the outcome of a start is."""
