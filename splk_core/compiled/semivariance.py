"""The sill less the covariance, in either precision, with its drift as the parameters move along a line.

Unlike a covariance, a semivariance is small between near points, so single precision keeps the digits that matter.
"""

import math
from typing import Any

from numpy.polynomial import Chebyshev, Polynomial

from splk_core.arrays import Floats, Indices
from splk_core.compiled.lanes import (
    WIDTH,
    count_lanes,
    fma,
    inlined,
    load,
    maximum,
    minimum,
    negate,
    sqrt,
    store,
    subroutine,
    to_exponent,
    zero_lanes,
)

_LOG_2 = math.log(2)


def _series(degree: int) -> tuple[float, ...]:
    """A polynomial for (e^x - 1 - x) / x^2 where |x| <= log(2) / 2, with the highest power first."""
    taylor = Polynomial([1 / math.factorial(power + 2) for power in range(20)])
    fitted = Chebyshev.interpolate(taylor, degree, [-_LOG_2 / 2, _LOG_2 / 2]).convert(kind=Polynomial)
    return tuple(fitted.coef[::-1].tolist())


_SINGLE, _DOUBLE = _series(4), _series(9)


@inlined
def split_decay(r: Any, single: bool) -> tuple[Any, Any, Any]:
    """2^n, x and c, where e^-r = 2^n (1 + x + c), for r from 0 to 40. For small r, n is 0 and x is exactly -r."""
    rounder = 1.5 * 2**23 + 127 if single else 1.5 * 2**52 + 1023
    shifted = fma(r, -1 / _LOG_2, rounder)
    x = fma(shifted - rounder, -_LOG_2, negate(r))
    if single:
        c = _SINGLE
        series = fma(fma(fma(fma(x, c[0], c[1]), x, c[2]), x, c[3]), x, c[4])
    else:
        d = _DOUBLE
        series = fma(fma(fma(fma(fma(x, d[0], d[1]), x, d[2]), x, d[3]), x, d[4]), x, d[5])
        series = fma(fma(fma(fma(series, x, d[6]), x, d[7]), x, d[8]), x, d[9])
    return to_exponent(shifted), x, x * x * series


@inlined
def _rise(kernel: int, square: Any, single: bool) -> tuple[Any, Any]:
    """1 - correlation at h^2 = square, and twice its derivative with respect to h^2."""
    if kernel == 4:
        h = sqrt(minimum(square, 1.0))
        return h * fma(h * h, -0.5, 1.5), fma(h * h, -1.5, 1.5) / maximum(h, 1e-18)
    r = minimum(square * 0.5 if kernel == 3 else sqrt(square * (2.0 * kernel + 1.0)), 40.0)
    power, x, curve = split_decay(r, single)
    decay = fma(x + curve, power, power)
    if kernel == 0:
        return (1.0 - power) - power * (x + curve), decay / maximum(r, 1e-18)
    if kernel == 3:
        return (1.0 - power) - power * (x + curve), decay
    rise = (1.0 - power) - power * fma(r, x + curve, (x + r) + curve)
    if kernel == 1:
        return rise, decay * 3.0
    return rise - r * r * decay * (1 / 3), fma(r, decay, decay) * (5 / 3)


@inlined
def _add_term(kernel: int, sill: float, growth: float, count: int, work: Floats) -> None:
    lanes, span = count_lanes(work), work.shape[1]
    for at in range(0, count, lanes):
        rise, slope = _rise(kernel, load(work, 2 * span + at), lanes > WIDTH)
        drift = fma(slope, load(work, 3 * span + at), rise * growth)
        store(work, at, fma(rise, sill, load(work, at)))
        store(work, span + at, fma(drift, sill, load(work, span + at)))


@subroutine
def measure_semivariances(kernels: Indices, own: Floats, count: int, work: Floats) -> None:
    """Fill the first two rows of work [4 + d, n] with the semivariance and its drift at the lags in its last d rows.

    own [2, P] holds the parameters as splk_core.compiled.systems orders them, and the drift of their theta.
    """
    lanes, span, size = count_lanes(work), work.shape[1], len(work) - 4
    second = (4 + min(1, size - 1)) * span
    for at in range(0, count, lanes):
        store(work, at, zero_lanes(work))
        store(work, span + at, zero_lanes(work))
    for term in range(len(kernels)):
        first = 1 + term * (size + 2)
        shear, scale, shrink = own[0, first + 1], own[0, first + 2], -own[1, first + 2]
        turn = own[1, first + 1] * scale
        # The next two rows take h^2, and half its drift.
        for at in range(0, count, lanes):
            step = fma(load(work, second + at), shear, load(work, 4 * span + at)) * scale
            store(work, 2 * span + at, step * step)
            store(work, 3 * span + at, step * fma(step, shrink, load(work, second + at) * turn))
        for axis in range(1, size):
            scale, shrink = own[0, first + 2 + axis], -own[1, first + 2 + axis]
            for at in range(0, count, lanes):
                step = load(work, (4 + axis) * span + at) * scale
                store(work, 2 * span + at, fma(step, step, load(work, 2 * span + at)))
                store(work, 3 * span + at, fma(step * step, shrink, load(work, 3 * span + at)))
        kernel, sill, growth = kernels[term], own[0, first], own[1, first]
        if kernel == 0:  # Naming the usual kernels gives each a loop with no branch inside.
            _add_term(0, sill, growth, count, work)
        elif kernel == 1:
            _add_term(1, sill, growth, count, work)
        else:
            _add_term(kernel, sill, growth, count, work)
