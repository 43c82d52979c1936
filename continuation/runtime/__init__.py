"""How work is run: compiling, devices, precision, progress, statuses and files."""
