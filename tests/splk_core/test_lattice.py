from functools import cache
from pathlib import Path

import numpy as np
import pytest

import splk_core
from splk_core import InputError, Options
from splk_core.hybrid.exact import ExactPredictor
from splk_core.hybrid.field.predictor import Field
from splk_core.hybrid.moving import MovingWindow
from splk_core.lattice import predict_lattice
from tests.splk_core import fields

RELEASE = Path(__file__).parents[1] / "compatibility" / "releases" / "0.1.0"
CASES = {
    "field": (900, {"slabs": 4}),
    "field with steps": (900, {"slabs": 4, "continuity": "none", "neighbors": 15}),
    "smooth field": (700, {"slabs": 2, "kernel": "squared_exponential"}),
    "matern52 field": (700, {"slabs": 2, "kernel": "matern52"}),
    "spherical field": (700, {"slabs": 2, "kernel": "spherical"}),
    "log field": (700, {"slabs": 2, "transform": "log"}),
    "window": (700, {"slabs": 2, "kernel": "exponential", "range": 0.3, "neighbors": 13}),
    "exact": (40, {"kernel": "exponential"}),
    "exact log": (40, {"transform": "log"}),
    "needles": (40, {"kernel": "squared_exponential", "range": 0.002, "sill": 1.0, "nugget": 1e-4}),
    "classic": (120, {"method": "classic", "slabs": 3}),
    "classic with steps": (120, {"method": "classic", "slabs": 3, "continuity": "none"}),
}


@cache
def fitted(name):
    """A model of a field that is rough on the left and calm on the right, so that its slabs differ."""
    rows, options = CASES[name]
    rng = np.random.default_rng(0)
    X = rng.random((rows, 2))
    y = fields.gaussian_field(8 * X, rng, rough="smooth" not in name, waves=200) * np.exp(-2 * X[:, 0])
    return splk_core.fit(X, np.exp(3 * y) if "log" in name else y, Options(**options), cores=1)


def lattice(shape, width, centre=(0.5, 0.5)):
    """Nodes on a slightly bent and turned square."""
    down, across = np.meshgrid(*(np.linspace(-0.5, 0.5, count) for count in shape), indexing="ij")
    return np.stack([across + 0.1 * down + 0.05 * down**2, down], axis=-1) * width + centre


def assert_close_to_predict(model, X, include_noise=False, bound=0.01):
    found = predict_lattice(model, X, include_noise=include_noise, cores=1)
    expected = model.predict(X.reshape(-1, X.shape[2]), include_noise=include_noise, cores=1)
    sd = np.sqrt(expected.variance)
    np.testing.assert_allclose((found.mean - expected.mean) / sd, 0 * sd, atol=bound)
    np.testing.assert_allclose(np.sqrt(found.variance), sd, rtol=bound)
    return found, expected


@pytest.fixture
def predicted(monkeypatch):
    """Counts the points that each predictor is asked for one by one."""
    counts = []
    for kind in (ExactPredictor, Field, MovingWindow):

        def predict(self, points, plain=kind.predict):
            counts.append(len(points))
            return plain(self, points)

        monkeypatch.setattr(kind, "predict", predict)
    return counts


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("width", [0.03, 0.4])
def test_every_node_is_close_to_predict(name, width):
    model = fitted(name)
    assert_close_to_predict(model, lattice((97, 110), width, model.left_out.X[3]))


@pytest.mark.parametrize("name", ["field", "field with steps", "classic", "classic with steps"])
def test_a_fine_map_across_a_slab_boundary_is_close_to_predict(name):
    model = fitted(name)
    line = np.linspace([0.05, 0.1], [0.95, 0.8], 2000)
    crossing = np.flatnonzero(np.diff(model.predict(line, details=True).slab))[0]
    assert_close_to_predict(model, lattice((100, 100), 0.02, line[crossing]))


@pytest.mark.parametrize(("name", "share"), [("field", 0.02), ("window", 0.02), ("exact", 0.5)])
def test_few_nodes_of_a_fine_map_are_predicted_one_by_one(name, share, predicted):
    model = fitted(name)
    predicted.clear()
    predict_lattice(model, lattice((160, 160), 0.2))
    assert sum(predicted) < share * 160**2


@pytest.mark.parametrize("name", ["field", "exact"])
@pytest.mark.parametrize("width", [0.01, 0.3, 30])
def test_masks_details_and_quantiles_on_any_number_of_cores(name, width):
    model, X = fitted(name), lattice((90, 131), width)
    X[20:50, 30:41, 0] = X[70, 100, 1] = X[:, :17] = np.nan
    found, expected = assert_close_to_predict(model, X, include_noise=True)
    sd = np.sqrt(expected.variance)[:, None]
    np.testing.assert_allclose(found.quantiles([0.05]) / sd, expected.quantiles([0.05]) / sd, atol=0.03)
    np.testing.assert_allclose(found.exceedance(0.1), expected.exceedance(0.1), atol=0.01)

    again, detailed = (
        predict_lattice(model, X, details=True, cores=3),
        model.predict(X.reshape(-1, 2), details=True),
    )
    np.testing.assert_array_equal([again.mean, again.variance], [found.mean, found.variance])
    np.testing.assert_array_equal([again.slab, again.distance], [detailed.slab, detailed.distance])


@pytest.mark.parametrize("rows", [60, 700])
def test_a_covariate_may_be_rough_or_have_one_spike(rows):
    model, X = splk_core.fit(*fields.measure(rows, 3), cores=1), lattice((80, 80), 0.02)
    for roughness in (0, 1e-3, 0.3):
        height = X[..., 0] ** 2 + roughness * np.random.default_rng(0).random((80, 80))
        height[37, 41] += 0.2
        assert_close_to_predict(model, np.dstack([X, height]))


@pytest.mark.parametrize("rows", [60, 700])
def test_a_map_may_cross_the_date_line_or_reach_a_pole(rows):
    X, y = fields.measure(rows)
    model = splk_core.fit(X * [60, 40] + [150, 50], y, Options(geographic=(0, 1)), cores=1)
    X = lattice((70, 70), 4, (180, 88))
    X[..., 0] = (X[..., 0] + 180) % 360 - 180
    assert_close_to_predict(model, X)
    with pytest.raises(InputError, match="latitude"):
        predict_lattice(model, X + 1)


def test_nodes_may_lie_on_gridded_and_repeated_rows():
    X = np.tile(np.indices((26, 26)).reshape(2, -1).T, (2, 1)).astype(float)
    y = 1e6 + fields.hills(X / 26) + 1e-3 * np.random.default_rng(0).normal(size=len(X))
    for options in (Options(), Options(kernel="exponential", range=5.0)):
        assert_close_to_predict(splk_core.fit(X, y, options, cores=1), 8 + np.indices((65, 65)).T / 8)


@pytest.mark.parametrize("name", ["classic", "exact", "hybrid", "warped"])
def test_models_of_format_1(name):
    model = splk_core.load(RELEASE / f"{name}.splk")
    rows, X = model.left_out.X, np.tile(model.left_out.X[0], (70, 70, 1))
    X[..., :2] += lattice((70, 70), 0.3 * rows[:, :2].std(axis=0), 0)
    assert_close_to_predict(model, X)


@pytest.mark.parametrize("name", ["field", "exact"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 300), (300, 2), (33, 32), (0, 5)])
def test_a_lattice_may_have_any_shape_and_lie_anywhere(name, shape):
    for centre in (0.5, 40.0, 1e30, np.nan):
        assert_close_to_predict(fitted(name), lattice(shape, 0.01, centre))


def test_what_is_no_lattice_of_the_model_is_refused():
    with pytest.raises(InputError, match=r"\[rows, columns, features\]"):
        predict_lattice(fitted("exact"), np.zeros((5, 2)))
    with pytest.raises(InputError, match="3 columns"):
        predict_lattice(fitted("exact"), np.zeros((5, 5, 3)))
