"""The posterior errors at a model's nodes. A model file does not hold them, so they are factored again on first use."""

import threading
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import solve_triangular

from splk_core.arrays import Floats
from splk_core.compiled.fading import LEVERAGE
from splk_core.cores import serial_blas
from splk_core.covariance import Covariance, Term
from splk_core.errors import InputError
from splk_core.hybrid.exact import ExactPredictor
from splk_core.hybrid.field.posterior import SparseField, solve_mean
from splk_core.hybrid.field.predictor import Field
from splk_core.hybrid.field.solving import REGULARISATIONS, FieldSolver, count_parents, node_noise
from splk_core.hybrid.metric import decay, search_metric
from splk_core.hybrid.moving import MovingWindow
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.parameters import Form
from splk_core.hybrid.sites import Sites, make_sites
from splk_core.hybrid.slab_covariances import SlabCovariances
from splk_core.hybrid.trend.predictors import Trended
from splk_core.joint.trends import TrendErrors, trend_errors
from splk_core.options import Options
from splk_core.scaling import Rows

if TYPE_CHECKING:
    from splk_core.model import Model

METRIC_NEIGHBOURS = 10

_lock = threading.Lock()
# It takes several times the memory of its model, so only the one used last is kept.
_latest: WeakKeyDictionary[object, "Posterior"] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Posterior:
    """The error at the nodes is `errors` plus `exposure` times the error of the field's constant level."""

    nodes: Sites
    finder: Finder  # over the nodes
    local: SlabCovariances
    errors: SparseField
    exposure: Floats  # [n], what kriging leaves of a constant: 0 among the data, and 1 far from them
    level_deviation: float
    trend: TrendErrors | None  # unless there is none, or it is kriged exactly
    solved: Field | None = None  # if the model has no field of its own


def check_joint(model: "Model") -> None:
    """Raise InputError for a model that cannot say how its errors at two points hang together."""
    if model.options.method != "hybrid":
        raise InputError(
            f'Areas, draws and covariances need one field over all slabs, which method "{model.options.method}" '
            'does not have. Train again with method "hybrid".'
        )


def posterior_of(model: "Model", cores: int) -> Posterior:
    with _lock, serial_blas():
        if model._predictor not in _latest:
            _latest.clear()
            _latest[model._predictor] = _solve(model, cores)
        return _latest[model._predictor]


def window_of(model: "Model") -> MovingWindow:
    """The model's sites and covariances, without any trend. Of a direction, they are those of the turn."""
    check_joint(model)
    predictor = getattr(model._predictor, "across", model._predictor)
    predictor = getattr(predictor, "residuals", predictor)
    if isinstance(predictor, ExactPredictor):
        with serial_blas():
            return _as_window(predictor, model)
    assert isinstance(predictor, MovingWindow)
    return predictor


def _as_window(exact: ExactPredictor, model: "Model") -> MovingWindow:
    covariance, count = exact.covariance, len(exact.points)
    factor = solve_triangular(exact.root, np.eye(count), lower=True)
    known = np.square(factor).sum(axis=1) - covariance.sill - covariance.nugget
    known = np.maximum(np.round(known / covariance.sill, 9), 0.0) * covariance.sill
    sites = make_sites(Rows(exact.points, factor @ exact.whitened[0], known), np.random.default_rng(0))[0]
    sites = sites.seen_through(None, covariance.terms[0].frame)

    terms = tuple(Term(own.kernel, own.sill, own.ranges, own.shear) for own in covariance.terms)
    form = Form(tuple(term.kernel for term in terms), exact.points.shape[1])
    theta = np.r_[
        np.log(max(covariance.nugget, 1e-300)),
        *(np.r_[np.log(term.sill), term.shear, np.log(term.ranges)] for term in terms),
    ]
    own = np.arange(len(sites))
    near = Finder(sites.points, terms[0].metric).nearest(sites.points, METRIC_NEIGHBOURS, skip=own).rows
    matrix = decay(Covariance(terms, covariance.nugget), sites.points, np.column_stack([near, own]))
    local = SlabCovariances(model._slabs, form, theta[None], blend=False)
    return MovingWindow(sites, search_metric(matrix, sites.points), count_parents(count), local)


def _solve(model: "Model", cores: int) -> Posterior:
    window = window_of(model)
    if isinstance(window, Field):
        return _factor(model, window, cores)
    parents = count_parents(len(window.sites))
    options = Options(seed=model.options.seed, neighbors=max(parents, window.neighbours))
    field = FieldSolver(window.sites, window.finder, window.local, options, parents, cores).solve(
        model._scaling
    )
    return replace(_factor(model, field, cores), solved=field)


def _factor(model: "Model", field: Field, cores: int) -> Posterior:
    regularisation, is_site = REGULARISATIONS[field.regularisation], field.summary[:, LEVERAGE] > 0
    precisions = regularisation.precisions(
        node_noise(field.sites, field.local) / regularisation.share, is_site
    )
    parents = count_parents(int(is_site.sum()))
    prior, nodes = regularisation.prior(field.sites, is_site, field.finder, field.local, parents, cores)
    errors = prior.given(precisions)
    # Were all data 1, the level would be p / (1 + p), with p = 1' C^-1 1, and the field would fall short of 1 by
    # the exposure over 1 + p. The level's own variance is 1 / p.
    change, level = solve_mean(prior, errors, np.ones(len(nodes)), precisions) or (np.zeros(len(nodes)), 1.0)
    level = min(max(level, 1e-9), 1 - 1e-9)
    exposure = np.clip(-change / (1 - level), -1.0, 1.0)

    def krige(values: Floats) -> tuple[Floats, Floats]:
        """The solve shrinks a level towards 0, as it does that of the ones. Here that is undone."""
        added, shrunk = solve_mean(prior, errors, values, precisions) or (0.0, level * values.mean())
        own = shrunk / level
        added = added - own * change
        whitened = np.r_[prior.innovations(values + added - own), (added * np.sqrt(precisions))[is_site]]
        return np.r_[own, values + added], whitened

    trend = None
    if isinstance(model._predictor, Trended):
        trend = trend_errors(model, model._predictor.trend, nodes.standard(slice(None)), krige, cores)
    return Posterior(nodes, field.finder, field.local, errors, exposure, float(np.sqrt(1 / level - 1)), trend)
