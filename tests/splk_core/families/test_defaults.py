"""The default family, link and slopes on data that could lead them astray."""

import numpy as np
import pytest

import splk_core
from splk_core import InputError, Options


def simulate(seed, rows=800):
    """Places, a field of variance 1 at them, and standard normal noise."""
    rng = np.random.default_rng(seed)
    X = rng.random((rows, 2))
    return X, waves(X, rng), rng.normal(size=rows)


def waves(X, rng):
    return np.cos(X @ (5 * rng.standard_t(5, (2, 200))) + rng.uniform(0, 2 * np.pi, 200)).sum(axis=1) / 10


def fit(X, y, rows=200, **options):
    return splk_core.fit(X[:rows], y[:rows], Options(**options), cores=1)


def rmse(model, X, y):
    return model.evaluate(X[200:], y[200:]).rmse


def test_heavy_censoring_gives_positive_amounts_that_beat_half_the_limit():
    ratios = []
    for X, field, noise in map(simulate, range(4)):
        y = np.exp(0.6 * field + 0.2 * noise)
        limit = np.quantile(y[:200], 0.85)
        model = fit(np.c_[X, y < limit], np.maximum(y, limit), censored_column=2)
        assert model.predict(X).quantiles(0.01).min() > 0
        halved = fit(X, np.where(y < limit, limit / 2, y), family="normal")
        ratios.append(rmse(model, X, y) / rmse(halved, X, y))
    assert np.mean(ratios) < 1


def test_a_censored_target_far_from_zero_stays_normal():
    X, field, _ = simulate(1)
    assert fit(np.c_[X, field < 0], 50 + np.maximum(field, 0), censored_column=2).options.family == "normal"


def test_means_stay_in_bounds_away_from_clustered_rows():
    rng = np.random.default_rng(2)
    X = rng.random((800, 2))
    X[:200] = X[rng.integers(5, size=200)] / 2 + 0.02 * rng.normal(size=(200, 2))
    y = np.exp(2 * waves(X, rng) + 0.2 * rng.normal(size=800))
    model = fit(X, y)
    assert model.describe()["link"] == "log"
    assert model.predict(X).mean.max() < 2 * y[:200].max()


def test_an_unseen_class_gets_a_mean_among_the_known_ones():
    X, field, noise = simulate(0)
    classes = np.arange(800) % 4
    y = np.exp(field + 0.3 * noise + np.array([0, 2, -3, 4])[classes])
    model = fit(np.c_[X, classes], y, categories=[2])
    known, unseen = (model.predict(np.c_[X, np.full(800, own)]).mean.mean() for own in (3, 9))
    assert unseen < known


@pytest.mark.parametrize("family", [None, "count"])
def test_a_chosen_slope_tapers_under_a_convex_link_and_a_named_one_warns(family):
    X, field, noise = simulate(3)
    height = np.random.default_rng(0).random(800)
    X, y = np.c_[X, height], np.ceil(np.exp(1 + 0.5 * field + 4 * height + 0.2 * noise))
    chosen, named = (fit(X, y, family=family, drift=drift) for drift in (None, [2]))
    assert chosen.options.drift == ("x2",)
    far = [[0.5, 0.5, 30]]
    assert chosen.predict(far).mean < named.predict(far).mean / 10
    assert "far above the largest training value" in named.predict(far).warnings[-1]
    assert named.predict(X[:200]).warnings == ()


def test_one_row_far_out_on_a_covariate_does_not_decide_the_link():
    X, field, noise = simulate(4)
    size = np.r_[30, np.random.default_rng(0).lognormal(size=799)]
    model = fit(np.c_[X, size], np.exp(field + 0.5 * noise) * np.minimum(size, 8) ** 0.8)
    assert model.describe()["link"] != "identity"


def test_a_plume_over_many_orders_of_magnitude_is_covered():
    X, _, noise = simulate(1)
    y = 100 * np.exp(-100 * ((X - 0.5) ** 2).sum(axis=1) + 0.3 * noise)
    assert fit(X, y).evaluate(X[200:], y[200:]).coverage > 0.88


def test_skewness_from_a_covariate_is_no_bound_unless_the_scatter_shrinks():
    X, field, noise = simulate(5)
    depth = np.random.default_rng(0).exponential(2.5, 800)
    X, temperature = np.c_[X, depth], 1.5 + depth + 0.3 * field + 0.1 * noise
    assert temperature[:200].min() > 0
    assert fit(X, temperature).options.family == "normal"
    assert fit(X, depth * np.exp(0.1 * field + 0.1 * noise)).options.family == "nonnegative"


def test_a_binary_model_scores_a_count_of_two():
    X, field, _ = simulate(0)
    model = fit(X, 1.0 * (field > 0), rows=30)
    one, two = (model.evaluate(X[:1], [value]) for value in (1, 2))
    assert (two.mae, two.crps, two.coverage) == pytest.approx((one.mae + 1, one.crps + 1, 0))
    assert one.nlpd < two.nlpd < 40


def test_stray_and_coded_negative_values_get_a_warning():
    X, field, _ = simulate(0)
    rain, assay = np.maximum(field, 0), np.round(10 * np.exp(field))
    rain[7] = -0.01
    assert "below 0 only in row 7 " in splk_core.check(X, rain)[0]
    assert "censored_column" in splk_core.check(X, np.where(assay < 10, -10, assay))[0]
    assert splk_core.check(X, rain, Options(family="normal")) == ()
    for plain in (field, field + 2.5, np.round(field + 2), np.round(3 * field), np.sign(field)):
        assert splk_core.check(X, plain) == ()


def test_a_limit_as_text_points_to_the_marks_of_censoring():
    X, field, _ = simulate(0, 20)
    with pytest.raises(InputError, match=r"<0\.5.*censored="):
        fit(X, field).evaluate(X[:2], ["1", "<0.5"])
    with pytest.raises(InputError, match="censored_column"):
        splk_core.check(X[:2], ["1", "<0.5"])


@pytest.mark.parametrize("name", ["WindDirection", "winddirection", "meanWindDir", "FlowAzimuth"])
def test_a_direction_is_known_by_a_name_without_spaces(name):
    X = simulate(0, 50)[0]
    assert "looks like a direction" in splk_core.check(X, 360 * X[:, 0], target=name)[0]
