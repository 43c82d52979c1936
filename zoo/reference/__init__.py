"""What is true of a map, by plain NumPy. Nothing here imports JAX or the library."""
