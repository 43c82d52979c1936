"""Published maps, and checks in plain NumPy of what jaxmaps says about them."""
