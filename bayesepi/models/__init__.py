"""The statistical models. Each states its structure once, for both PyMC and NumPy."""
