"""The classic method's part in plan, fit_slab and assemble."""

import math
from dataclasses import dataclass, replace

import numpy as np

from splk_core.archive import stored
from splk_core.arrays import Floats, Indices
from splk_core.classic.boundaries import Boundary, fit_boundary
from splk_core.classic.constraint import constrain, find_frame
from splk_core.classic.direction import find_direction, fit_ranges, sample_blocks
from splk_core.classic.learning import learn
from splk_core.classic.predictor import ClassicPredictor, Slab
from splk_core.covariance import Covariance, Term
from splk_core.errors import InputError
from splk_core.method import LEFT_OUT_ROWS, Estimate, Joined, Layout
from splk_core.options import Options, kernels_of, quote
from splk_core.pseudo_inputs import MOST_PSEUDO_INPUTS, condition
from splk_core.scaling import Rows, Scaling
from splk_core.slabs import cut

SLAB_ROWS = 1500  # The paper advises 500 to 5,000 rows a slab, kappa from 1 to 9, and q from 2 to 3.
KAPPA = 4.0
Q = 3.0
FEWEST_SLAB_ROWS = 10
MOST_CONTROL_POINTS = 1000
MOST_ENTRIES = 10**8  # over all slabs, in one m-by-m matrix each, or in one Q-by-m matrix each
LEARNING_ENTRIES = 3 * 10**6  # in an n-by-m matrix; a larger slab learns from a sample
HELD_OUT_SHARE = 0.12
FEWEST_HELD_OUT_ROWS = 20
MOST_HELD_OUT_ROWS = 1000


@stored("classic_fit")
@dataclass(frozen=True, eq=False)
class Fit:
    """A finished slab, and its leave-one-out predictions of some of its rows."""

    slab: Slab
    checked: Indices  # where the slab has enough rows, ones that its likelihood never saw
    estimate: Floats  # [3, checked]: mean, field variance, nugget
    share: float  # of all rows, that lie in this slab


def check(options: Options, rows: int, features: int) -> None:
    for name in ("geographic", "sill", "range", "nugget", "isotropic"):
        if getattr(options, name) is not None:
            raise InputError(
                f'Method "classic" has no option {name}. Use method "hybrid", or leave {name} out.'
            )
    if options.family not in (None, "normal"):
        raise InputError(f'Method "classic" has no family {quote(options.family)}. Use method "hybrid".')
    if options.censored_column is not None:
        raise InputError('Method "classic" takes no censored rows. Use method "hybrid".')
    if options.drift:
        raise InputError('Method "classic" fits no trend. Use method "hybrid", or leave drift out.')
    if options.categories:
        raise InputError(
            f'Method "classic" takes no classes, such as {quote(options.categories[0])}. Use method "hybrid", or '
            "leave that feature out."
        )
    slabs = _slab_count(options, rows)
    inputs = _pseudo_input_count(options.kappa or KAPPA, math.ceil(rows / slabs))
    if slabs * inputs**2 > MOST_ENTRIES:
        raise InputError(
            f'Method "classic" would need {slabs} slabs of {inputs} pseudo-inputs for {rows} rows, a model of over '
            f'{24 * MOST_ENTRIES / 1e9:g} GB. Lower kappa, or use method "hybrid".'
        )


def lay_out(rows: Rows, scaling: Scaling, options: Options, direction: Floats | None, cores: int) -> Layout:
    blocks = sample_blocks(rows, np.random.default_rng(options.seed))
    pilot = fit_ranges(blocks, cores)
    if direction is None:
        direction = find_direction(pilot, blocks, cores)
    slabs = cut(rows.points, direction, _slab_count(options, len(rows)), options.spacing, FEWEST_SLAB_ROWS)

    kappa = options.kappa or KAPPA
    # The paper's bound on q makes the boundaries, Q^3 each, cost no more than the slabs, n m^2 each.
    q = options.q or max(
        1.0, min(Q, (kappa * len(rows) / len(slabs)) ** (2 / (3 * max(len(direction) - 1, 1))))
    )
    options = replace(options, kappa=kappa, q=q, kernel=options.kernel or "squared_exponential")
    sizes = np.bincount(slabs.route(rows.points)).tolist()
    seconds = tuple(0.05 + 1.5e-8 * size * _pseudo_input_count(kappa, size) ** 2 for size in sizes)
    return Layout(slabs, options, seconds, _with_kernels(pilot, kernels_of(options)))


def fit_slab(rows: Rows, layout: Layout, index: int, members: list[Indices]) -> Fit:
    options, rng = layout.options, np.random.default_rng([layout.options.seed, index])
    order = rng.permutation(members[index])
    slab_rows = rows.take(order)
    level = float(np.average(slab_rows.values, weights=1 / (1 + slab_rows.noise)))
    slab_rows = replace(slab_rows, values=slab_rows.values - level)

    count = _pseudo_input_count(options.kappa or KAPPA, len(slab_rows))
    held_out = min(int(HELD_OUT_SHARE * len(slab_rows)), MOST_HELD_OUT_ROWS)
    if held_out < FEWEST_HELD_OUT_ROWS or count >= len(slab_rows) - held_out:
        held_out = 0
    learning = slab_rows.take(slice(held_out, held_out + LEARNING_ENTRIES // count))
    covariance, inputs = learn(
        layout.shared, count, learning, slab_rows.take(slice(held_out)) if held_out else None, rng
    )
    spgp = condition(covariance, inputs, slab_rows)

    checked = slab_rows.take(slice(held_out or MOST_HELD_OUT_ROWS))
    error, field = spgp.leave_out(checked)
    correction = None
    if options.continuity != "none" and len(layout.slabs) > 1:
        sides = [
            boundary(rows, layout, side, members)
            for side in (index - 1, index)
            if 0 <= side < len(layout.slabs) - 1
        ]
        targets = Boundary(
            np.vstack([side.points for side in sides]), np.hstack([side.values for side in sides]) - level
        )
        sound = checked.noise <= np.quantile(checked.noise, 0.9)  # A gross error would excuse any correction.
        correction = constrain(
            spgp.surface, find_frame(spgp, slab_rows.points), targets, checked.points[sound], error[sound]
        )
    delta = 0.0 if correction is None else correction.at(checked.points)
    estimate = [
        level + checked.values - error + delta,
        field + delta**2,
        np.full(len(checked), covariance.nugget),
    ]
    return Fit(
        Slab(level, spgp, correction), order[: len(checked)], np.array(estimate), len(slab_rows) / len(rows)
    )


def boundary(rows: Rows, layout: Layout, index: int, members: list[Indices]) -> Boundary:
    """The boundary above a slab. Both its slabs work it out alike, so that neither waits for the other."""
    both, rng = (
        rows.take(np.concatenate(members[index : index + 2])),
        np.random.default_rng([layout.options.seed, index, 1]),
    )
    return fit_boundary(
        both, layout.slabs, index, _control_point_count(layout, len(rows)), layout.shared, rng
    )


def join(rows: Rows, layout: Layout, fits: list[Fit], cores: int) -> Joined:
    # Every slab is validated on the same share of its rows, so that the scores weigh slabs by their size.
    total = min(LEFT_OUT_ROWS, *(len(fit.checked) / fit.share for fit in fits))
    kept = [(fit, max(1, round(total * fit.share))) for fit in fits]
    return Joined(
        ClassicPredictor(layout.slabs, tuple(fit.slab for fit in fits)),
        np.concatenate([fit.checked[:count] for fit, count in kept]),
        Estimate(*np.hstack([fit.estimate[:, :count] for fit, count in kept])),
    )


def _slab_count(options: Options, rows: int) -> int:
    return max(1, min(options.slabs or round(rows / SLAB_ROWS), rows // FEWEST_SLAB_ROWS))


def _pseudo_input_count(kappa: float, rows: int) -> int:
    return min(math.ceil(kappa * math.sqrt(rows)), rows, MOST_PSEUDO_INPUTS)


def _control_point_count(layout: Layout, rows: int) -> int:
    slabs = len(layout.slabs)
    inputs = _pseudo_input_count(layout.options.kappa or KAPPA, math.ceil(rows / slabs))
    most = min(MOST_CONTROL_POINTS, MOST_ENTRIES // (2 * slabs * inputs))
    return max(1, min(round((layout.options.q or Q) ** (len(layout.slabs.direction) - 1)), most))


def _with_kernels(pilot: Covariance, kernels: tuple[str, ...]) -> Covariance:
    """A start for these kernels. A second term starts longer than the first, so that the two can part."""
    (term,) = pilot.terms
    sill = max(term.sill, pilot.nugget / 10) / len(kernels)
    return replace(
        pilot, terms=tuple(Term(kernel, sill, term.ranges * 4**order) for order, kernel in enumerate(kernels))
    )
