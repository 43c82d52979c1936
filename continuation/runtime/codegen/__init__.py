"""A CPU's vector code for a function of one cell, written straight from its jaxpr.

Each number of the function becomes a vector, with a lane for each of several cells. From the
bottom up: `graph` orders statements, `values` makes instructions, `regions` loops and branches, and
`arrays` holds many values. The files of rules turn JAX's operations into those, `translation` walks
a jaxpr, and `program` compiles and calls the result.
"""
