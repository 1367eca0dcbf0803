"""Vecchia's likelihood on a sample of the sites, maximised by Fisher scoring.

Each sampled site is conditioned on its nearest among *all* earlier sites. So the likelihood sees the data at
their full density, while its cost depends on the size of the sample alone.
"""

from dataclasses import dataclass

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.compiled import vecchia
from splk_core.cores import chunks, sum_over
from splk_core.hybrid.learning.priors import Prior
from splk_core.hybrid.neighbours import Finder, earlier_ranges
from splk_core.hybrid.parameters import RANGES, SHEAR, SILL, Form
from splk_core.hybrid.sites import Sites

COARSE_SHARE = 0.25
CHUNK_SYSTEMS = 500
LONGEST_STEP = 1.5
SMALLEST_GAIN = 0.3, 1e-4  # in log likelihood, and in log likelihood a system, that is worth another step


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The systems [b, k + 1] list each sampled site after its neighbours."""

    table: Floats
    systems: Indices
    mean_variance: float = 0.0

    def evaluate(self, form: Form, theta: Floats, cores: int = 1) -> tuple[float, Floats, Floats]:
        """The negative log likelihood, and its gradient and Fisher information for theta."""
        second = min(1, form.size - 1)
        products = [(-1, -1), (0, second), *((axis, axis) for axis in range(form.size))]
        wrt = np.array([(term, i, j) for term in range(len(form.kernels)) for i, j in products])
        value, gradient, information = self.differentiate(form, theta, wrt, cores)
        chain, ranges = np.ones(len(theta)), form.terms(theta)[:, RANGES:]
        form.terms(chain)[:, SHEAR] = 2 * np.exp(ranges[:, second] - ranges[:, 0])
        form.terms(chain)[:, RANGES:] = -2
        return value, chain * gradient, np.outer(chain, chain) * information

    def differentiate(
        self, form: Form, theta: Floats, wrt: Indices, cores: int
    ) -> tuple[float, Floats, Floats]:
        """The same for the log nugget and the parameters `wrt`, as splk_core.compiled.vecchia defines them."""
        natural, codes, count = form.natural(theta), form.codes, 1 + len(wrt)

        def of_chunk(part: slice) -> tuple[float, Floats, Floats]:
            gradient, information = np.zeros(count), np.zeros((count, count))
            arguments = self.table, self.systems[part], codes, natural, self.mean_variance, wrt
            return vecchia.accumulate(*arguments, gradient, information), gradient, information

        return sum_over(of_chunk, chunks(len(self.systems), CHUNK_SYSTEMS) or [slice(0)], cores)

    def maximise(self, form: Form, prior: Prior, start: Floats, steps: int, cores: int = 1) -> Floats:
        """The theta of the highest posterior density, by Fisher scoring within a trust region."""

        def posterior(free: Floats) -> tuple[float, Floats, Floats]:
            value, gradient, information = self.evaluate(form, prior.mean + prior.basis @ free, cores)
            pull = prior.precision @ free
            return (
                value + float(pull @ free) / 2,
                gradient @ prior.basis + pull,
                prior.basis.T @ information @ prior.basis + prior.precision,
            )

        if prior.basis.shape[1] == 0:
            return prior.mean
        low, high = map(prior.free, _limits(form, prior.least_nugget))
        free, longest = np.clip(prior.free(start), low, high), LONGEST_STEP
        value, gradient, information = posterior(free)
        for _ in range(steps):
            moving = ~(((free <= low) & (gradient > 0)) | ((free >= high) & (gradient < 0)))
            step, gain = scoring_step(
                gradient * moving, np.where(np.outer(moving, moving), information, np.eye(len(free))), longest
            )
            if not gain > SMALLEST_GAIN[0] + SMALLEST_GAIN[1] * len(self.systems):
                break
            trial = np.clip(free + step, low, high)
            result = posterior(trial)
            if result[0] < value:
                free, (value, gradient, information), longest = (
                    trial,
                    result,
                    min(1.5 * longest, LONGEST_STEP),
                )
            else:
                longest = np.abs(step).max() / 2.5
        return prior.mean + prior.basis @ free


def sample_sites(count: int, size: int, rng: np.random.Generator) -> Indices:
    """About `size` of the first `count` sites, in ascending order.

    Early sites have few before them, so their neighbours are far away. They alone show the long ranges that
    bridge gaps, and a uniform sample would hold hardly any: a share is spread evenly over the scales instead.
    """
    if count <= size:
        return np.arange(count)
    coarse = np.geomspace(30, count - 1, int(COARSE_SHARE * size)).astype(np.intp)
    return np.union1d(coarse, rng.choice(count, size - len(coarse), replace=False))


def find_systems(sites: Sites, finder: Finder, sample: Indices, neighbours: int, cores: int) -> Indices:
    """Vecchia's conditioning sets [len(sample), neighbours + 1]: each sampled site after its nearest earlier ones.

    The finder must hold the sites up to the last one sampled.
    """
    systems = np.empty((len(sample), neighbours + 1), np.intp)
    systems[:, -1] = sample
    points, first = sites.points[: len(finder)], int(sample.min(initial=len(finder)))
    # A sample makes few searches, so fewer trees repay their cost than for the whole field.
    for search, span in earlier_ranges(points, finder, cores, first, ratio=6, smallest=1999):
        inside = (sample >= span.start) & (sample < span.stop)
        chosen = sample[inside]
        systems[inside, :-1] = search.nearest(points[chosen], neighbours, before=chosen, cores=cores).rows
    return systems


def scoring_step(gradient: Floats, information: Floats, longest: float) -> tuple[Floats, float]:
    """The Levenberg-Marquardt step with no entry over `longest`, and the gain that it promises."""
    curvature, axes = np.linalg.eigh(information)
    curvature, slope, damping = np.maximum(curvature, 1e-6), axes.T @ gradient, 0.0
    while np.abs(axes @ (along := -slope / (curvature + damping))).max() > longest:
        damping = max(1.5 * damping, curvature[0] / 4)
    return axes @ along, float(-along @ (slope + curvature * along / 2))


def _limits(form: Form, least_nugget: float) -> tuple[Floats, Floats]:
    limits = np.empty((2, len(form)))
    limits[:, 0] = np.log([max(least_nugget, 1e-10), max(least_nugget, 1e2)])
    terms = form.terms(limits).T
    terms[SILL], terms[SHEAR], terms[RANGES:] = np.log([1e-8, 1e3]), [-100, 100], np.log([1e-9, 1e4])
    return limits[0], limits[1]
