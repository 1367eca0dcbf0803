"""The inner loops, compiled by Numba. Each has a plain NumPy twin in the tests.

Nothing here checks bounds: callers pass C-contiguous float64 and intp arrays of the documented shapes.
"""
