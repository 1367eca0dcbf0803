"""Choosing a family's link function by leave-one-out cross-validation."""

from dataclasses import dataclass, replace

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.cores import spread
from splk_core.families.choice import has_many_zeros, is_skewed
from splk_core.families.family import Family
from splk_core.families.links import TINY, Identity, Link, Log, Power, Probit, Straightened
from splk_core.families.losses import errors, log_losses
from splk_core.families.pilot import Pilot
from splk_core.families.propagation import Propagation
from splk_core.hybrid.metric import search_metric
from splk_core.hybrid.neighbours import Finder
from splk_core.inputs import Measurements
from splk_core.options import COUNTED, Options
from splk_core.outliers import varies, without_outliers
from splk_core.prediction import Distribution

POOL, PATCH = 4000, 40  # rows on which the links are compared, and rows in a patch of them
SAMPLE = 1000  # of the pilot's likelihood
STANDARD_ERRORS = 1.5  # by which another link must be likelier than the first
FAR_AHEAD = 0.5


@dataclass(frozen=True, eq=False)
class LinkCandidate:
    """A family with one of its links, and the training rows on that link's latent scale."""

    family: Family
    propagation: Propagation


def list_candidates(data: Measurements, options: Options) -> list[Family]:
    """The family with each link worth trying. The first is the default, and the only one if variances are fixed."""
    if options.transform:
        return [Family("normal", Log())]
    name, links = options.family or "normal", _links(data, options)
    fixed = any(option is not None for option in (options.sill, options.nugget, options.noise_column))
    if fixed or len(links) == 1:
        return [Family(name, links[0])]
    sound = without_outliers(data.y) if name == "nonnegative" else data.y
    largest = float(np.max(sound if data.sizes is None else sound / data.sizes))
    return [Family(name, _straightened(link, largest)) for link in links]


def _straightened(link: Link, largest: float) -> Link:
    if isinstance(link, Log) or (isinstance(link, Power) and link.power > 1):
        return Straightened(link, float(link.invert(np.array(largest))))
    return link


def _links(data: Measurements, options: Options) -> list[Link]:
    if options.family == "count":
        rate = float((data.y.sum() + 1) / (len(data.y) if data.sizes is None else data.sizes.sum()))
        gentler = [Power(power, rate ** (1 / power) / 2) for power in (2, 1)]
        return [Log(), *gentler] if varies(data.y) else [Log()]
    if options.family != "nonnegative":
        return [Probit() if options.family in ("binary", *COUNTED) else Identity()]
    y = without_outliers(data.y)
    least = max(float(data.y.min()), 1e-9 * float(y.mean())) if data.y.min() > 0 else 0.0
    powers = (1, 2, 4) if least else (1, 2, 3, 4, 6)
    links: list[Link] = [Power(power, least ** (1 / power)) for power in powers]
    if data.censored is None and not (is_skewed(y) or has_many_zeros(y)):
        return links[:1]
    return [*links, Log()] if least else links


def choose_link(
    candidates: list[LinkCandidate], data: Measurements, shuffled: Indices, pilot: Pilot, cores: int
) -> tuple[LinkCandidate, Pilot]:
    """The candidate with the least leave-one-out NLPD plus log MSE on a sample of the rows, and its refitted pilot.

    The likelihood alone would favour a link that suits the many small values and overshoots the few large ones. The
    first candidate is kept unless another is significantly likelier, or far ahead in the sum.
    """
    if len(candidates) == 1:
        return candidates[0], pilot
    pool = _patches(candidates[0].propagation.rows.points, shuffled, pilot, cores)
    losses, pilots = zip(
        *spread(lambda candidate: _leave_one_out(candidate, data, pool, pilot), candidates, cores),
        strict=True,
    )
    nlpd, squares = np.array(losses).swapaxes(0, 1)
    totals, gains = nlpd.mean(axis=1) + np.log(squares.mean(axis=1) + TINY), nlpd[0] - nlpd
    likelier = gains.mean(axis=1) >= STANDARD_ERRORS * gains.std(axis=1) / np.sqrt(len(pool))
    best = int(np.argmin(np.where(likelier | (totals < totals[0] - FAR_AHEAD), totals, np.inf)))
    return candidates[best], pilots[best]


def _patches(points: Floats, shuffled: Indices, pilot: Pilot, cores: int) -> Indices:
    """About POOL of the rows, in patches, so that each keeps its neighbours."""
    if len(shuffled) <= POOL:
        return shuffled
    points = points[shuffled]
    finder = Finder(points, search_metric(pilot.fitted.decay, points), cores)
    return shuffled[np.unique(finder.nearest(points[: POOL // PATCH], PATCH).rows)]


def _leave_one_out(
    candidate: LinkCandidate, data: Measurements, pool: Indices, pilot: Pilot
) -> tuple[Floats, Pilot]:
    """The leave-one-out NLPD and squared error [2, pool] of each row, and the pilot refitted under this link."""
    some, scaling = replace(candidate.propagation.take(pool), cores=1), candidate.propagation.scaling
    pseudo, pilot = some.settle(replace(pilot, scaling=scaling), SAMPLE)
    centre, variance = some.windows(pilot, np.arange(len(pool))).cavities(pseudo, pilot)
    scale, y = scaling.target_scale, data.y[pool]
    latent = Distribution(scaling.target_centre + scale * centre, scale**2 * variance, False)
    law = candidate.family.measured(latent, None if data.sizes is None else data.sizes[pool])
    censored = np.zeros(len(pool), bool) if data.censored is None else data.censored[pool]
    residuals = errors(law, y, censored)
    if scaling.drift:
        # Left out, a covariate's outermost rows lie beyond its range, where the slope tapers. The pilot's does not,
        # and one overshoot would decide the choice. So their means count as no more than the largest value.
        terms = some.rows.inputs[:, [scaling.column(feature) for feature in scaling.drift]]
        outermost = np.r_[terms.argmin(axis=0), terms.argmax(axis=0)]
        residuals[outermost] = np.maximum(residuals[outermost], y[outermost] - y.max())
    return np.array([log_losses(law, y, censored), residuals**2]), pilot
