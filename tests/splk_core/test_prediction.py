"""Quantiles, probabilities and scores, against SciPy's distributions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import splk_core
from splk_core import InputError, Options
from tests.splk_core import fields

X, LOGS = fields.measure(150, noise=0.4)
POINTS, OBSERVED = fields.measure(6, noise=0.4, seed=1)


@pytest.mark.parametrize("method", ["hybrid", "classic"])
@pytest.mark.parametrize("log", [False, True])
def test_everything_follows_from_one_distribution(method, log):
    model = splk_core.fit(X, LOGS, Options(method=method))
    normal = model.predict(POINTS)
    laws = [
        stats.norm(mean, np.sqrt(variance))
        for mean, variance in zip(normal.mean, normal.variance, strict=True)
    ]
    observed = OBSERVED
    if log:
        model, observed = (
            splk_core.fit(X, np.exp(LOGS), Options(method=method, transform="log")),
            np.exp(OBSERVED),
        )
        laws = [stats.lognorm(law.std(), scale=np.exp(law.mean())) for law in laws]

    prediction, scores = model.predict(POINTS), model.evaluate(POINTS, observed)
    assert_allclose(
        np.transpose([prediction.mean, prediction.variance]), [law.stats() for law in laws], rtol=1e-4
    )
    assert_allclose(prediction.quantiles([0.01, 0.5]), [law.ppf([0.01, 0.5]) for law in laws], atol=1e-4)
    for threshold in (-1, 1.5):
        assert_allclose(prediction.exceedance(threshold), [law.sf(threshold) for law in laws], atol=1e-4)

    def row_scores(law, value):
        below, above = np.linspace(-10, value, 20_000), np.linspace(value, 60, 20_000)
        crps = integrate.simpson(law.cdf(below) ** 2, x=below) + integrate.simpson(
            law.sf(above) ** 2, x=above
        )
        error = value - law.mean()
        return error**2, abs(error), -law.logpdf(value), crps, 0.025 <= law.cdf(value) <= 0.975

    expected = np.mean(list(map(row_scores, laws, observed)), axis=0)
    assert_allclose([scores.mse, scores.mae, scores.nlpd, scores.crps, scores.coverage], expected, rtol=1e-3)


def test_under_the_log_transform_nothing_is_negative_or_infinite():
    prediction = splk_core.fit(X, np.exp(40 * LOGS), Options(transform="log")).predict([[0.5, 0.5], [1e9, 0]])
    values = np.array([prediction.mean, prediction.variance, *prediction.quantiles([1e-9, 1 - 1e-9]).T])
    assert np.all(np.isfinite(values) & (values > 0))


def test_a_missing_input_gets_nan_in_its_place():
    model = splk_core.fit(X, LOGS)
    prediction = model.predict([[0.2, np.nan], POINTS[0]], details=True)
    results = [prediction.mean, prediction.variance, prediction.distance, prediction.exceedance(0)]
    assert np.isnan(results).tolist() == [[True, False]] * 4
    assert prediction.slab.tolist() == [-1, 0]
    assert prediction.mean[1] == model.predict(POINTS).mean[0]
    assert model.predict([]).mean.shape == (0,)


@pytest.mark.parametrize("levels", [[0], [0.5, 95], [np.nan]])
def test_quantile_levels_must_be_probabilities(levels):
    with pytest.raises(InputError, match="between 0 and 1"):
        splk_core.fit(X[:5], LOGS[:5]).predict(POINTS).quantiles(levels)
