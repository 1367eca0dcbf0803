"""The rows of model files of format 1, against those that release 0.1.0 was given."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splk_core
from splk_core.fit_arguments import fit_arguments
from splk_core.hybrid.exact import krige_exactly
from splk_core.hybrid.sites import make_sites
from splk_core.inputs import Measurements
from splk_core.scaling import learn_scaling
from tests.compatibility.make_release import MODELS, RELEASES


def released(name):
    body = MODELS[name][0]
    return splk_core.load(RELEASES / f"0.1.0/{name}.splk"), np.array(body["X"]), np.array(body["y"])


def with_few_validated(model):
    """As a larger model has."""
    return replace(
        model, left_out=replace(model.left_out, X=model.left_out.X[:5], observed=model.left_out.observed[:5])
    )


def in_order(*columns):
    table = np.column_stack(columns)
    return table[np.argsort(table[:, -1])]


@pytest.mark.parametrize("name", sorted(file.stem for file in RELEASES.glob("0.1.0/*.splk")))
def test_all_rows_come_back_and_automatic_choices_do_not(name):
    model, X, y = released(name)
    for own in [model] if name == "classic" else [model, with_few_validated(model)]:
        found = fit_arguments(own)
        assert_allclose(in_order(found.X, found.y), in_order(X, y), rtol=1e-9, atol=1e-9)
        assert found.options == splk_core.Options(method=model.options.method)
        assert "release 0.1.0" in found.warnings[0]


def test_a_large_classic_model_is_refused():
    with pytest.raises(splk_core.InputError, match=r"does not hold all its training rows\. Fit it once more"):
        fit_arguments(with_few_validated(released("classic")[0]))


def test_known_variances_and_places_across_the_date_line_come_back():
    model, X, y = released("exact")
    X, y, noise = np.round(X + np.array([178, 60]), 4), np.exp(y), np.linspace(0.01, 0.1, len(y))
    options = splk_core.Options(geographic=model.features, transform="log", noise_column=2)
    data = Measurements(X, y, noise, model.features, model.target)
    scaling = learn_scaling(data, options)
    rows, covariance = (
        scaling.rows(data),
        splk_core.fit(X, y, splk_core.Options(geographic=[0, 1], transform="log"))._predictor.covariance,
    )
    extents = np.array([(own.min(), own.max()) for own in (*X.T, y)])
    training = replace(model._training, points=rows.points, extents=extents)
    predictor = krige_exactly(covariance, rows)[0]
    found = fit_arguments(
        replace(model, options=options, _scaling=scaling, _training=training, _predictor=predictor)
    )
    assert (found.columns[-1], found.options.noise_column) == ("noise", "noise")
    assert found.X[:, :2].tolist() == X.tolist()
    assert_allclose([found.X[:, 2], found.y], [noise, y], rtol=1e-4)


def test_pooled_rows_keep_their_number_and_mean_and_scatter_like_the_nugget():
    model, X, y = released("hybrid")
    middle = np.argsort(y)[len(y) // 2]
    X, y = np.vstack([X, np.tile(X[middle], (20, 1))]), np.append(y, y[middle] + np.linspace(0, 0.1, 20))
    rows = model._scaling.rows(Measurements(X, y, None, model.features, model.target))
    predictor = replace(model._predictor, sites=make_sites(rows, np.random.default_rng(0))[0])
    found = fit_arguments(
        replace(model, _training=replace(model._training, points=rows.points), _predictor=predictor)
    )
    there = found.y[np.isclose(found.X, X[middle]).all(axis=1)]
    assert (len(found.y), len(there)) == (320, 21)
    assert there.mean() == pytest.approx(y[middle] + 1 / 21)
    assert there.std() == pytest.approx(0.05, rel=0.3)
    assert "only the means of 20 rows" in found.warnings[0]
