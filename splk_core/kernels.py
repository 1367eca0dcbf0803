"""The correlation functions, of the distance h in units of the range.

    exponential            exp(-h)
    matern32               (1 + r) exp(-r),            r = sqrt(3) h
    matern52               (1 + r + r^2 / 3) exp(-r),  r = sqrt(5) h
    squared_exponential    exp(-h^2 / 2)
    spherical              1 - 3 h / 2 + h^3 / 2 up to h = 1, and 0 beyond

Compiled code knows a kernel by its position in KERNELS.
"""

KERNELS = ("exponential", "matern32", "matern52", "squared_exponential", "spherical")
SPHERICAL_DIMENSIONS = 3  # In more, the spherical kernel is not positive definite.
