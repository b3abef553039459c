"""Fixed-size filters that run on NumPy and on MicroPython's ulab."""
