"""The hybrid method's part in plan, fit_slab and assemble."""

from dataclasses import dataclass, replace

import numpy as np

from splk_core.archive import stored
from splk_core.arrays import Floats, Indices
from splk_core.errors import InputError
from splk_core.hybrid import format_1  # noqa: F401  (registers what earlier releases stored)
from splk_core.hybrid.field.solving import KAPPA
from splk_core.hybrid.joining import join_exactly, join_field, join_windows
from splk_core.hybrid.learning.learner import NEIGHBOURS, Fitted, Learner
from splk_core.hybrid.learning.likelihood import Likelihood, find_systems
from splk_core.hybrid.learning.priors import Prior
from splk_core.hybrid.learning.shared import fit_shared
from splk_core.hybrid.metric import fastest_direction
from splk_core.hybrid.parameters import Form
from splk_core.hybrid.sites import Replicates, Sites, make_sites
from splk_core.hybrid.slab_covariances import SlabCovariances
from splk_core.hybrid.trend.coefficients import Trend
from splk_core.hybrid.trend.design import make_design
from splk_core.hybrid.validation.holdouts import tile
from splk_core.hybrid.validation.legs import find_legs
from splk_core.hybrid.windows import MOST_NEIGHBOURS
from splk_core.method import Joined, Layout
from splk_core.options import MAX_EXACT_ROWS, Options, is_fixed, kernels_of
from splk_core.outliers import outlier_rows
from splk_core.scaling import Rows, Scaling
from splk_core.slabs import Slabs, cut

EXACT_ROWS = 500
SLAB_ROWS = 2000
MOST_SLABS = 32  # of those chosen automatically
FEWEST_SLAB_ROWS = 30
SLAB_SAMPLE = 1500
SLAB_STEPS = 6
ALL_SLABS_SAMPLE = 200_000
SHARED_WEIGHT = 100  # A slab's refit leans on the shared covariance as on this many rows of its own.
SLAB_PRECISION = 4.0  # Where its rows say nothing, each log parameter stays within about a half.


@stored("hybrid_shared")
@dataclass(frozen=True, eq=False)
class Shared:
    """What `lay_out` learns from all the data, and hands to every slab's fit and to `join`."""

    sites: Sites
    source: Indices  # [n], each site's training row, or -1 where it cannot be validated on
    cells: Indices
    replicates: Replicates
    scaling: Scaling
    form: Form
    prior: Prior  # of each slab's refit, around the shared covariance
    decay: Floats
    systems: tuple[Indices, ...]  # for each slab
    trend: Trend | None = None  # that has been taken out of the sites
    inputs: Floats | None = None  # the sites as the trend reads them
    chosen_drift: bool = False


def check(options: Options, rows: int, features: int) -> None:
    neighbours = options.neighbors or 0
    if neighbours > MOST_NEIGHBOURS and (neighbours < rows or (options.slabs or 1) > 1):
        raise InputError(
            f"Option neighbors is {neighbours}. Give at most {MOST_NEIGHBOURS}; or, for exact kriging of up to "
            f"{MAX_EXACT_ROWS} rows in one slab, at least the number of rows ({rows})."
        )
    if isinstance(options.range, tuple) and len(options.range) != features:
        raise InputError(
            f"Option range has {len(options.range)} entries. Give one, or one a feature ({features})."
        )
    if is_fixed(options) and len(kernels_of(options)) > 1:
        raise InputError("Options sill and range fix a single kernel, and kernel lists two. Name one kernel.")


def lay_out(
    rows: Rows,
    scaling: Scaling,
    options: Options,
    direction: Floats | None,
    cores: int,
    start: Fitted | None = None,
) -> Layout:
    """The search for a covariance begins at `start`, one exponential term, if that is known."""
    exact = _is_exact(options, len(rows))
    if is_fixed(options):
        options = replace(options, kernel=options.kernel or "exponential", slabs=options.slabs or 1)
    sites, inputs, source, replicates = make_sites(rows, np.random.default_rng(options.seed))
    source[np.isin(source, outlier_rows(rows.values))] = -1
    cells = tile(sites.points[:, : scaling.map_size], options.seed, cores)
    if (legs := find_legs(rows.points, sites.points, source, scaling, options.seed)) is not None:
        cells = np.vstack([cells, legs])
    learner = Learner(
        sites=sites,
        usable=source >= 0,
        cells=cells,
        replicates=replicates,
        scaling=scaling,
        options=options,
        exact=exact,
        cores=cores,
        inputs=inputs,
    )
    learner, fitted, finder = fit_shared(learner, make_design(inputs, scaling), start)
    sites, trend, chosen = learner.sites, learner.trend, options.drift is None

    if direction is None:
        direction = fastest_direction(fitted.decay, sites.frame, scaling)
    count = 1 if exact else options.slabs or min(max(len(sites) // SLAB_ROWS, 1), MOST_SLABS)
    slabs = cut(rows.points, direction, count, options.spacing, FEWEST_SLAB_ROWS)
    samples = _slab_samples(learner, slabs)
    systems = find_systems(sites, finder, np.concatenate(samples), NEIGHBOURS, cores)
    prior = _slab_prior(learner, fitted.form, fitted.theta, systems)
    by_slab = tuple(np.split(systems, np.cumsum([len(sample) for sample in samples[:-1]], dtype=int)))

    options = replace(
        options,
        isotropic=bool(learner.options.isotropic or scaling.sphere or isinstance(options.range, float)),
        kernel=fitted.form.kernels,
        neighbors=len(rows) if exact else options.neighbors or _neighbour_count(fitted.form.size),
        kappa=options.kappa or KAPPA,
        drift=[
            feature for feature in scaling.drift if trend and scaling.column(feature) in trend.design.columns
        ],
    )
    seconds = tuple(0.001 + 2e-6 * len(sample) * len(fitted.form) for sample in samples)
    shared = Shared(
        sites=sites,
        source=source,
        cells=cells,
        replicates=replicates,
        scaling=scaling,
        form=fitted.form,
        prior=prior,
        decay=fitted.decay,
        systems=by_slab,
    )
    if trend is not None:
        shared = replace(shared, trend=trend, inputs=inputs, chosen_drift=chosen)
    return Layout(slabs, options, seconds, shared)


def fit_slab(rows: Rows, layout: Layout, index: int, members: list[Indices]) -> Floats:
    """The slab's own theta. Its rows are conditioned on their neighbours in any slab."""
    shared: Shared = layout.shared
    likelihood = Likelihood(shared.sites.table, shared.systems[index])
    return likelihood.maximise(shared.form, shared.prior, shared.prior.mean, SLAB_STEPS)


def join(rows: Rows, layout: Layout, fits: list[Floats], cores: int) -> Joined:
    shared, options = layout.shared, layout.options
    exact, usable = _is_exact(options, len(rows)), shared.source >= 0
    learner = Learner(
        sites=shared.sites,
        usable=usable,
        cells=shared.cells,
        replicates=shared.replicates,
        scaling=shared.scaling,
        options=options,
        exact=exact,
        cores=cores,
    )
    if shared.inputs is not None:
        asked = replace(options, drift=None) if shared.chosen_drift else options
        learner = replace(learner, options=asked, inputs=shared.inputs, trend=shared.trend)
    local = SlabCovariances(layout.slabs, shared.form, np.array(fits), options.continuity != "none")
    if exact:
        return join_exactly(learner, shared.source, shared.decay, local, rows)
    if is_fixed(options):
        return join_windows(learner, shared.source, shared.decay, local, shared.prior.mean)
    return join_field(learner, shared.source, shared.decay, local, shared.prior.mean, rows.inexact)


def _neighbour_count(size: int) -> int:
    """40 on a map. In more dimensions a point's nearest nodes screen off the rest less well, so more of them help."""
    return min(max(10 * (size + 1), 40), 60)


def _is_exact(options: Options, rows: int) -> bool:
    return (options.slabs or 1) == 1 and rows <= (options.neighbors or EXACT_ROWS)


def _slab_samples(learner: Learner, slabs: Slabs) -> list[Indices]:
    if len(slabs) == 1:
        return [np.empty(0, np.intp)]
    size = min(SLAB_SAMPLE, ALL_SLABS_SAMPLE // len(slabs))
    members = slabs.members(learner.sites.standard(slice(learner.learning_count)))
    return [inside[:: max(1, len(inside) // size)][-size:] for inside in members]


def _slab_prior(learner: Learner, form: Form, theta: Floats, systems: Indices) -> Prior:
    prior = learner.prior(form)
    basis = prior.basis
    sample = np.ascontiguousarray(systems[:: 1 + len(systems) // 2000])
    information = Likelihood(learner.sites.table, sample).evaluate(form, theta, learner.cores)[2]
    information /= max(len(sample), 1)
    return replace(
        prior,
        mean=theta,
        precision=SHARED_WEIGHT * basis.T @ information @ basis + SLAB_PRECISION * np.eye(basis.shape[1]),
    )
