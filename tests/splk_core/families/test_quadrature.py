"""Links, likelihoods and distributions against sums over a fine grid of the latent value."""

import numpy as np
import pytest
from scipy import stats

from splk_core.families.family import Family
from splk_core.families.links import Log, Power, Probit, Straightened
from splk_core.families.losses import row_losses
from splk_core.prediction import Distribution

Z = np.linspace(-10, 10, 20_001)
WEIGHTS = stats.norm.pdf(Z) / stats.norm.pdf(Z).sum()
CENTRES, VARIANCES = np.array([-1.0, 0.2, 1.5, 3.0]), np.array([0.6, 0.01, 1.0, 0.2])
LATENT = Distribution(CENTRES, VARIANCES, False)
GRID = CENTRES[:, None] + np.sqrt(VARIANCES)[:, None] * Z
LINKS = [Log(), Probit(), Power(1, 0.0), Power(3, 0.0), Power(1, 0.5), Power(2, 0.7)]
LINKS += [Straightened(Log(), 1.0), Straightened(Power(3, 0.0), 1.2), Straightened(Power(2, 0.7), 2.0)]
COUNTED = [Family("count", Log()), Family("count", Power(2, 0.7)), Family("binomial", Probit())]
COUNTED += [Family("count", Straightened(Log(), 3.2))]
SIZES = np.array([1.0, 7.0, 3.0, 40.0])


def chances(family, counts, latent):
    rates, sizes = family.link.apply(latent), SIZES[:, None]
    if family.name == "binomial":
        return stats.binom.pmf(counts, sizes, rates)
    return stats.poisson.pmf(counts, sizes * rates)


@pytest.mark.parametrize("link", LINKS, ids=repr)
def test_a_link_has_the_moments_slope_and_inverse_of_its_values(link):
    values = link.apply(GRID)
    mean, variance = link.moments(CENTRES, VARIANCES)
    assert mean == pytest.approx(values @ WEIGHTS, rel=1e-5)
    assert variance == pytest.approx((values - mean[:, None]) ** 2 @ WEIGHTS, rel=1e-5)
    x = CENTRES[1:]
    assert link.invert(link.apply(x)) == pytest.approx(x)
    assert link.slope(x) == pytest.approx((link.apply(x + 1e-6) - link.apply(x - 1e-6)) / 2e-6, rel=1e-6)
    assert link.moments(x, np.full(3, 1e-16))[1] == pytest.approx(1e-16 * link.slope(x) ** 2, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "family", [*COUNTED, Family("binary", Probit()), Family("nonnegative", Power(2, 0.0))], ids=repr
)
def test_a_pseudo_observation_has_the_rows_chance_mean_and_variance(family):
    y, censored = np.array([1.0, 0.0, 1.0, 1.0]), np.ones(4, bool)
    if family in COUNTED:
        y[3] = 38
        likelihood = chances(family, y[:, None], GRID)
    elif family.name == "binary":
        likelihood = (GRID > 0) == y[:, None]
    else:
        y[3] = 8
        likelihood = family.link.apply(GRID) <= y[:, None]
    total = likelihood @ WEIGHTS
    mean = likelihood * GRID @ WEIGHTS / total
    variance = likelihood * (GRID - mean[:, None]) ** 2 @ WEIGHTS / total
    log_chance, slope, curvature = family.likelihood(y, SIZES, censored).tilt(CENTRES, VARIANCES)
    assert log_chance == pytest.approx(np.log(total), abs=3e-3)
    assert CENTRES + VARIANCES * slope == pytest.approx(mean, abs=3e-3)
    assert VARIANCES - VARIANCES**2 * curvature == pytest.approx(variance, rel=1e-2)


@pytest.mark.parametrize("family", COUNTED, ids=repr)
def test_counts_have_the_distribution_of_the_mixture(family):
    law, counts = family.measured(LATENT, SIZES), np.arange(400.0)
    mass = chances(family, counts[:, None, None], GRID[:, ::20]) @ (20 * WEIGHTS[::20])
    below, mean_and_variance = mass.cumsum(axis=0), np.array(law.moments())
    for count in (0, 3, 39, 300):
        assert law.above(np.full(4, count + 0.5)) == pytest.approx(1 - below[count], abs=1e-3)
    whole = below[-1] > 1 - 1e-9
    assert whole.sum() >= 2
    assert mean_and_variance[0, whole] == pytest.approx((counts @ mass)[whole], rel=1e-4)
    assert mean_and_variance[1, whole] == pytest.approx(
        (counts**2 @ mass - (counts @ mass) ** 2)[whole], rel=1e-3
    )
    for level in (0.03, 0.5, 0.9):
        assert np.array_equal(law.quantile(level)[:3], np.argmax(below >= level, axis=0)[:3])
    observed = np.array([1.0, 0.0, 3.0, 38.0])
    crps = np.square(below - (counts[:, None] >= observed)).sum(axis=0)
    many = family.measured(
        Distribution(np.tile(CENTRES, 200), np.tile(VARIANCES, 200), False), np.tile(SIZES, 200)
    )
    found = row_losses(many, np.tile(observed, 200), None).crps.reshape(200, 4).mean(axis=0)
    assert found[whole] == pytest.approx(crps[whole], rel=0.04)


@pytest.mark.parametrize(
    "family", [*COUNTED, Family("binary", Probit()), Family("nonnegative", Power(2, 0.0))], ids=repr
)
def test_without_its_noise_the_target_is_its_expected_value_given_the_field(family):
    noise, fields = np.full(4, 0.3), GRID[:, ::20]
    step = Z[::10] * np.sqrt(0.3)
    if family.name == "binary":
        expected = stats.norm.cdf(fields / np.sqrt(0.3))
    else:
        expected = family.link.apply(fields[..., None] + step) @ (10 * WEIGHTS[::10])
    law, weights = family.underlying(LATENT, noise), 20 * WEIGHTS[::20]
    mean, variance = law.moments()
    assert mean == pytest.approx(expected @ weights, rel=1e-4)
    assert mean == pytest.approx(
        family.measured(Distribution(CENTRES, VARIANCES + noise, False)).moments()[0]
    )
    assert variance == pytest.approx((expected - mean[:, None]) ** 2 @ weights, rel=1e-3)
    assert law.quantile(stats.norm.cdf(1)) == pytest.approx(expected[:, 550], rel=1e-4)
    assert law.above(law.quantile(0.2)) == pytest.approx(0.8, abs=1e-5)


def test_amounts_are_scored_by_their_own_distribution_and_censored_rows_at_their_limit():
    law = Family("nonnegative", Power(2, 0.0)).measured(LATENT)
    observed, censored = np.array([0.0, 0.05, 1.0, 7.0]), np.array([False, False, True, False])
    losses, steps = row_losses(law, observed, censored), np.linspace(0, 60, 60_001)[:, None]
    below = stats.norm.cdf(np.sqrt(steps), CENTRES, np.sqrt(VARIANCES))
    squares = np.square(below - (steps >= observed)) * ~(censored & (steps < observed))
    assert losses.crps == pytest.approx(squares.sum(axis=0) / 1000, rel=0.03, abs=1e-3)
    roots = stats.norm(CENTRES, np.sqrt(VARIANCES))
    density = roots.pdf(np.sqrt(observed))[[1, 3]] / (2 * np.sqrt(observed[[1, 3]]))
    assert np.exp(-losses.nlpd[[1, 3]]) == pytest.approx(density)
    assert np.exp(-losses.nlpd[[0, 2]]) == pytest.approx(roots.cdf(np.sqrt(observed))[[0, 2]])


def test_angles_are_a_normal_turn_of_at_most_half_a_circle():
    centres, deviations = np.array([-5.0, 350.0, 180.0]), np.array([20.0, 150.0, 1.0])
    law = Family("direction").measured(Distribution(centres, deviations**2, False))
    turns = stats.truncnorm(-180 / deviations, 180 / deviations, scale=deviations)
    assert law.moments()[0] == pytest.approx([355, 350, 180])
    assert law.moments()[1] == pytest.approx(turns.var())
    assert law.quantile(0.9) == pytest.approx((centres + turns.ppf(0.9)) % 360)
    draws = (centres + turns.ppf(np.linspace(1e-4, 1 - 1e-4, 2000)[:, None])) % 360
    for threshold in (-1, 10, 180, 340, 360):
        assert law.above(np.full(3, threshold)) == pytest.approx(np.mean(draws > threshold, axis=0), abs=2e-3)
