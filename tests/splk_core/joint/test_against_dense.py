"""Areas, draws and covariances under a fixed covariance, against universal kriging with n-by-n matrices."""

import numpy as np
import pytest
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from splk_core import Options, fit
from splk_core.joint import average, subdivide
from tests.splk_core.dense import CORRELATIONS
from tests.splk_core.fields import lines
from tests.splk_core.joint.boxes import lattice, mean_over

RANGE, NUGGET = 0.2, 0.05


class Case:
    """The field has the sill 1. With `drift`, a third feature is a function of the place, and has a slope."""

    def __init__(self, places, kernel, drift):
        self.kernel, self.drift, self.places = kernel, drift, places
        matrix = self.between(places, places) + NUGGET * np.eye(len(places))
        self.y = np.linalg.cholesky(matrix) @ np.random.default_rng(1).normal(size=len(places))
        terms = self.terms(places)
        self.inverse = np.linalg.inv(np.block([[matrix, terms], [terms.T, np.zeros((1 + drift,) * 2)]]))
        options = Options(kernel=kernel, sill=1.0, range=RANGE, nugget=NUGGET, drift=[2] * drift)
        self.model = fit(self.features(places), self.y, options)

    def between(self, left, right):
        return CORRELATIONS[self.kernel](cdist(left, right) / RANGE)

    def features(self, places):
        return np.column_stack([places, np.sin(9 * places[:, 0])]) if self.drift else places

    def terms(self, places):
        return np.column_stack([np.ones(len(places)), self.features(places)[:, 2:]])

    def posterior(self, places):
        right = np.vstack([self.between(self.places, places), self.terms(places).T])
        weights = self.inverse @ right
        return self.y @ weights[: len(self.y)], self.between(places, places) - right.T @ weights


SCATTERED = np.random.default_rng(0).random((600, 2))
DESIGNS = {
    "few rows": (SCATTERED[:80], "exponential", False),
    "few rows and a drift": (SCATTERED[:80], "matern52", True),
    "tracks": (lines(6, 100), "matern32", False),
    "many rows and a drift": (SCATTERED, "exponential", True),
}


@pytest.fixture(scope="module", params=DESIGNS)
def case(request):
    return Case(*DESIGNS[request.param])


def test_area_means_and_their_deviations(case):
    """Boxes from a speck to most of the data, one across the data's edge, and one far away."""
    lower = np.array([[0.5, 0.5], [0.2, 0.6], [0.6, 0.1], [0.1, 0.1], [0.8, 0.4], [3.0, 3.0]])
    upper = lower + np.array([1e-6, 0.05, 0.2, 0.7, 0.4, 0.5])[:, None]
    corners = (np.column_stack([own, np.zeros((len(own), int(case.drift)))]) for own in (lower, upper))
    parts = [case.features(own) for own in map(lattice, lower, upper, subdivide(case.model, *corners))]
    found = mean_over(case.model, parts, continuous=True)
    for index, box in enumerate(zip(lower, upper, strict=True)):
        mean, covariance = case.posterior(lattice(*box, (36, 36)))
        deviation = np.sqrt(covariance.mean())
        assert np.sqrt(found.variance[index]) == pytest.approx(deviation, rel=0.05)
        assert found.mean[index] == pytest.approx(mean.mean(), abs=0.15 * deviation)


def test_the_share_above_a_threshold_and_its_variance(case):
    places = lattice([0.3, 0.3], [0.7, 0.7], (15, 15))
    mean, covariance = case.posterior(places)
    draws = np.random.default_rng(0).multivariate_normal(mean, covariance, 8000)
    threshold = float(np.quantile(mean, 0.7))
    found = mean_over(case.model, [case.features(places)], threshold=threshold)
    shares = (draws > threshold).mean(axis=1)
    assert found.share_above[0] == pytest.approx(shares.mean(), abs=0.01)
    assert np.sqrt(found.share_above_variance[0]) == pytest.approx(shares.std(), rel=0.07)


def test_weights_count(case):
    places, weights = lattice([0.1, 0.1], [0.9, 0.9], (5, 5)), np.arange(1.0, 26) ** 3
    mean, covariance = case.posterior(places)
    found = average(case.model, case.features(places), weights, np.array([0, 25]))
    weights /= weights.sum()
    assert found.variance[0] == pytest.approx(weights @ covariance @ weights, rel=0.1)
    assert found.mean[0] == pytest.approx(weights @ mean, abs=0.02)


def test_covariance_and_draws_have_the_dense_correlations(case):
    places = np.random.default_rng(2).normal(0.6, 0.15, (60, 2))
    dense, X = case.posterior(places)[1], case.features(places)
    prediction = case.model.predict(X, include_noise=False, covariance=True)
    assert np.array_equal(np.diag(prediction.covariance), prediction.variance)
    if len(case.y) < 500:
        assert prediction.covariance == pytest.approx(dense, abs=1e-5)

    def correlations(covariance):
        return covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))

    assert correlations(prediction.covariance) == pytest.approx(correlations(dense), abs=0.04)
    assert np.corrcoef(case.model.simulate(X, draws=4000).T) == pytest.approx(correlations(dense), abs=0.08)


def test_draws_are_as_rough_as_the_field(case):
    """At lags far below the data's spacing, where the map of the mean is nearly flat."""
    draws = case.model.simulate(case.features(lattice([0.3, 0.3], [0.7, 0.7], (80, 80))), draws=16)
    draws = draws.reshape(16, 80, 80)
    for lag in (1, 4):
        steps = draws[:, lag:] - draws[:, :-lag], draws[:, :, lag:] - draws[:, :, :-lag]
        expected = 1 - CORRELATIONS[case.kernel](lag * 0.005 / RANGE)
        # A smooth field's slopes are mostly known from the data, and so are those of one field and not the model's.
        assert np.mean([np.mean(own**2) / 2 for own in steps]) == pytest.approx(
            expected, rel=0.05 if case.kernel == "exponential" else 0.5
        )


@pytest.mark.parametrize(("features", "steps"), [(1, 1500), (2, 50), (3, 14)])
def test_boxes_among_exact_data_in_each_dimension(features, steps):
    """Without a nugget, dividing a box shows most. The dense centres' own excess is taken out by Richardson's rule."""
    rng = np.random.default_rng(0)
    X = rng.random((2100, features))
    root = np.linalg.cholesky(np.exp(-cdist(X, X) / RANGE) + 1e-9 * np.eye(len(X)))
    model = fit(
        X, root @ rng.normal(size=len(X)), Options(kernel="exponential", sill=1.0, range=RANGE, nugget=0.0)
    )
    lower = rng.uniform(0.1, 0.7, (3, features))
    upper = lower + (10 / len(X)) ** (1 / features)

    def variance(places):
        cross = solve_triangular(root, np.exp(-cdist(X, places) / RANGE).mean(axis=1), lower=True)
        return np.exp(-cdist(places, places) / RANGE).mean() - cross @ cross

    found = mean_over(
        model, list(map(lattice, lower, upper, subdivide(model, lower, upper))), continuous=True
    )
    for index, box in enumerate(zip(lower, upper, strict=True)):
        fine, coarse = (variance(lattice(*box, [count] * features)) for count in (steps, steps // 2))
        expected = fine - (coarse - fine) / (2 ** (features + 1) - 1)
        assert np.sqrt(found.variance[index]) == pytest.approx(np.sqrt(expected), rel=0.03)
