"""The equations and tests that define each kind of curve of a map."""
