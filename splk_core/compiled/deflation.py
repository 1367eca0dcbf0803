"""Kriging a register of points in either precision, as splk_core.compiled.kriging and .fading do in double.

A large sill would swamp single precision, so it is kept out of the factor. With b the neighbours' correlations with
the point, their covariance is K = G + c b b', where c is a little less than the sill. The entries of G are of the size
of the semivariances. With p = b' G^-1 b, Sherman and Morrison's formula gives

    weights = sill G^-1 b / (1 + c p),    variance = sill (1 - (sill - c) p) / (1 + c p),

and a scalar Kalman filter turns the innovations under G into those under K.
"""

from typing import Any

from splk_core.arrays import Floats, Indices
from splk_core.compiled.candidates import (
    OWN_MISFIT,
    OWN_VALUE,
    PLACE,
)
from splk_core.compiled.fading import DETAIL, DEVIATION, LEVERAGE, NEAR_COUNT
from splk_core.compiled.lanes import (
    WIDTH,
    count_lanes,
    fma,
    inlined,
    load,
    mask_at_most,
    maximum,
    minimum,
    sqrt,
    store,
    subroutine,
    zero_lanes,
)
from splk_core.compiled.semivariance import measure_semivariances, split_decay
from splk_core.compiled.systems import substitute

# The rows of the results. SHIFT bounds how far rounding and the drift have moved the mean.
MEAN, FIELD, SILL, NUGGET, ROUGHNESS, NEAR_ROUGHNESS, SHIFT, RESULTS = range(8)
MOST_ROUNDING = 2e-3  # of a variance


@inlined
def split_covariance(
    local: Floats,
    here: Floats,
    kernels: Indices,
    own: Floats,
    found: Floats,
    work: Floats,
    terms: Floats,
    matrix: Floats,
) -> Any:
    """Fill the terms of G, and the right-hand sides b, 1 - b and the values. Return the slack, sill - c."""
    lanes, size, span = count_lanes(matrix), len(here) - 1, terms.shape[1]
    width, row, line = len(local) * lanes // span, work.shape[1], span + lanes
    for axis in range(size):
        origin = load(here, axis * lanes)
        for at in range(0, span, lanes):
            store(work, (4 + axis) * row + at, load(local, at * width + (PLACE + axis) * lanes) - origin)
    measure_semivariances(kernels, own, span, work)
    share, reciprocal, sides = load(here, size * lanes), 1.0 / load(found, SILL * lanes), span // lanes * line
    middle = span // lanes // 2 * lanes
    slack = fma(load(work, row + middle), share, load(work, middle)) * 0.25
    for at in range(0, span, lanes):
        g = fma(load(work, row + at), share, load(work, at))
        b = 1.0 - g * reciprocal
        store(terms, at, g)
        store(terms, span + at, b)
        store(terms, 2 * span + at, fma(slack, b, g))
        store(matrix, sides + at, b)
        store(matrix, sides + line + at, g * reciprocal)
        store(matrix, sides + 2 * line + at, load(local, at * width + OWN_VALUE * lanes))
    return slack


@subroutine
def fade(keys: Floats, local: Floats, neighbours: int, faded: bool, terms: Floats, matrix: Floats) -> None:
    """Add the noise that fades each neighbour. The last two terms become 1 - u, and 1 + (u / (1 - u))^2."""
    lanes, span = count_lanes(matrix), terms.shape[1]
    k = span // lanes
    middle = sqrt(load(keys, (neighbours - 1 - neighbours // 2) * lanes))
    edge = sqrt(load(keys, neighbours * lanes))
    rate = 1.0 / maximum(edge - middle, 1e-18)
    for slot in range(k):
        at, diagonal = slot * lanes, slot * (span + 2 * lanes)
        staying, odds = zero_lanes(matrix) + 1.0, zero_lanes(matrix)
        if faded and slot <= k // 2:
            staying = minimum(maximum((edge - sqrt(load(keys, span - lanes - at))) * rate, 1e-7), 1.0)
            odds = 1.0 / staying - 1.0
            detail = load(local, at * (len(local) // k) + DETAIL * lanes)
            store(matrix, diagonal, fma(detail, odds * odds, load(matrix, diagonal)))
        store(terms, span + at, staying)
        store(terms, 2 * span + at, fma(odds, odds, 1.0))
    if k > neighbours:  # A system is of even size, so the first row left out is in it, with no weight.
        store(matrix, 0, 1e20)


@subroutine
def finish(
    keys: Floats,
    mask: int,
    local: Floats,
    neighbours: int,
    faded: bool,
    slack: Any,
    excess: Any,
    terms: Floats,
    matrix: Floats,
    found: Floats,
) -> int:
    """Fill found from the factored system, and return a bit for each lane in which rounding has done no harm."""
    lanes, span = count_lanes(matrix), terms.shape[1]
    k, line, sill = span // lanes, span + lanes, load(found, SILL * lanes)
    width, sides, c = len(local) // k, k * line, sill - slack
    p = with_rest = with_values = precision = level = mismatch = steepest = largest = zero_lanes(matrix)
    kept = p + 1.0  # 1 / (1 + c p), over the neighbours so far
    for slot in range(k):
        at = sides + slot * lanes
        b, rest, value = load(matrix, at), load(matrix, at + line), load(matrix, at + 2 * line)
        gain = b * c * kept
        one, innovation = fma(b, kept, rest - gain * with_rest), value - gain * with_values
        before, p = fma(c, p, 1.0), fma(b, b, p)
        with_rest, with_values, kept = (
            fma(b, rest, with_rest),
            fma(b, value, with_values),
            1.0 / fma(c, p, 1.0),
        )
        weight = before * kept
        precision, level = fma(weight * one, one, precision), fma(weight * one, innovation, level)
        mismatch = fma(weight * innovation, innovation, mismatch)
        steepest = maximum(steepest, load(matrix, slot * (line + lanes)))
        largest = maximum(largest, load(terms, slot * lanes))
        store(matrix, at + line, one)
        store(matrix, at + 2 * line, innovation)
        store(terms, slot * lanes, weight)
    level, mean = level / precision, sill * kept * with_values
    variance = maximum(sill * kept * (1.0 - slack * p), sill * 1e-13)
    unweighted = kept * (1.0 - slack * p - sill * with_rest)
    # In double precision, what counts is the rounding of predict's own covariances.
    unit = 1.2e-7 if lanes > WIDTH else 2.3e-16
    rounding, sound = largest * (2 * unit) + sill * 1e-13, (1 << lanes) - 1
    if faded:
        for at in range(0, span, lanes):
            innovation = load(matrix, sides + 2 * line + at) - level * load(matrix, sides + line + at)
            square, misfit = (
                innovation * innovation * load(terms, at),
                load(local, at * width + OWN_MISFIT * lanes),
            )
            store(terms, at, fma(square, load(terms, 2 * span + at), misfit))
        spread = _average_surprises(keys, neighbours, terms, found)
        sound = mask_at_most(load(keys, neighbours * lanes) * (500 * unit * mask), spread)
        substitute(matrix, k + 1, matrix, sides)
        field = _add_uncertainty(local, width, matrix, sides, span, sill * kept, unweighted, variance)
    else:
        mean, field = fma(unweighted, level, mean), variance + unweighted * unweighted / precision
    store(found, MEAN * lanes, mean)
    store(found, FIELD * lanes, field)
    shift = sqrt(mismatch) * fma(rounding, steepest, excess * 0.5 * sqrt(field))
    store(found, SHIFT * lanes, fma(sqrt(mean * mean), 4 * unit, shift))
    sound &= mask_at_most(rounding, field * MOST_ROUNDING)
    return sound & mask_at_most(rounding * steepest * steepest, MOST_ROUNDING)


@inlined
def _average_surprises(keys: Floats, neighbours: int, terms: Floats, found: Floats) -> Any:
    """Find the two roughnesses. Return the least difference of squared distances that their weights depend on."""
    lanes, span, few = count_lanes(keys), terms.shape[1], min(NEAR_COUNT, neighbours)
    least, excess = load(keys, 0), zero_lanes(keys)
    for at in range(lanes, few * lanes, lanes):
        excess += (load(keys, at) - least) * (1 / few)
    rate = 1.0 / maximum(excess, 1e-30)
    wide_sum = near_sum = wide_total = near_total = zero_lanes(keys)
    for at in range(0, neighbours * lanes, lanes):
        staying, surprise = load(terms, 2 * span - lanes - at), load(terms, span - lanes - at)
        weight = staying * staying
        wide_sum, wide_total = fma(weight, surprise, wide_sum), wide_total + weight
        power, x, curve = split_decay(minimum((load(keys, at) - least) * rate, 40.0), lanes > WIDTH)
        weight *= fma(x + curve, power, power)
        near_sum, near_total = fma(weight, surprise, near_sum), near_total + weight
    store(found, ROUGHNESS * lanes, wide_sum / wide_total)
    store(found, NEAR_ROUGHNESS * lanes, near_sum / near_total)
    edge = load(keys, neighbours * lanes)
    fading = edge - load(keys, (neighbours - 1 - neighbours // 2) * lanes)
    return minimum(fading, excess * edge / load(keys, (few - 1) * lanes))


@inlined
def _add_uncertainty(
    local: Floats,
    width: int,
    matrix: Floats,
    start: int,
    span: int,
    scale: Any,
    unweighted: Any,
    variance: Any,
) -> Any:
    lanes = count_lanes(matrix)
    together = apart = deviation = leverage = zero_lanes(matrix)
    positive = together + 1e-30
    for at in range(0, span, lanes):
        weight, own = load(matrix, start + at) * scale, load(local, at * width + DEVIATION * lanes)
        part, share = weight * own, maximum(weight, 0.0)
        together, apart = together + part, fma(part, part, apart)
        positive, deviation = positive + share, fma(share, own, deviation)
        leverage = fma(share, load(local, at * width + LEVERAGE * lanes), leverage)
    between = together + unweighted * deviation / positive
    guess = between * between - (1.0 - leverage / positive) * variance
    return variance + minimum(maximum(guess, apart), together * together)
