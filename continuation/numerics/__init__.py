"""Newton's method, linear algebra, multipliers and the named tolerances."""
