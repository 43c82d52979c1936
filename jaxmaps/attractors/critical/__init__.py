"""Critical curves of planar maps. `driver.py` has the order of the work."""
