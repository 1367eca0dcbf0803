"""SPLK and its peers behind one interface: train, and return a function that predicts mean and variance.

Peers get standardised inputs and a standardised target, and all the cores that the process may use.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

import splk_core
from splk_core.arrays import Floats
from splk_core.cores import chunks, count_cores

Predict = Callable[[Floats], tuple[Floats, Floats]]
Train = Callable[[str, Floats, Floats], Predict]

# The best of GPBoost's Matern kernels on these sets; elsewhere it is matern_ard with shape 0.5.
GPBOOST_KERNELS = {"tco": ("matern_ard", 1.5), "heaton": ("matern", 0.5)}
PAPER_OPTIONS: dict[str, dict[str, float]] = {
    "protein": {"slabs": 30, "kappa": 4, "q": 2.2},
    "tco": {"slabs": 30, "kappa": 4, "q": 3},
}


@dataclass(frozen=True)
class Contestant:
    module: str
    train: Train
    most_rows: int = 10**9
    most_features: int = 50


def splk(name: str, X: Floats, y: Floats, **options: Any) -> Predict:
    model = splk_core.fit(X, y, splk_core.Options(**options))

    def predict(points: Floats) -> tuple[Floats, Floats]:
        prediction = model.predict(points)
        return prediction.mean, prediction.variance

    return predict


def classic(name: str, X: Floats, y: Floats) -> Predict:
    return splk(name, X, y, method="classic", **PAPER_OPTIONS.get(name, {}))


def standardised(train: Train, name: str, X: Floats, y: Floats) -> Predict:
    centre, scale = X.mean(axis=0), X.std(axis=0)
    inner = train(name, (X - centre) / scale, (y - y.mean()) / y.std())

    def predict(points: Floats) -> tuple[Floats, Floats]:
        mean, variance = inner((points - centre) / scale)
        return y.mean() + y.std() * mean, y.var() * variance

    return predict


def gpboost(name: str, X: Floats, y: Floats, sample: int | None = None) -> Predict:
    """Vecchia with 20 neighbours. With `sample`, the parameters come from so many rows, the predictions from all."""
    from gpboost import GPModel

    kernel, shape = GPBOOST_KERNELS.get(name, ("matern_ard", 0.5))
    build = partial(
        GPModel,
        cov_function=kernel,
        cov_fct_shape=shape,
        gp_approx="vecchia",
        num_neighbors=20,
        num_parallel_threads=count_cores(None),
    )
    rows = np.arange(len(y)) if sample is None else np.random.default_rng(0).permutation(len(y))[:sample]
    model, given = build(gp_coords=X[rows]), {}
    model.fit(y[rows])
    if sample is not None:
        model, given = build(gp_coords=X), {"y": y, "cov_pars": np.asarray(model.get_cov_pars()).ravel()}

    def predict(points: Floats) -> tuple[Floats, Floats]:
        result = model.predict(gp_coords_pred=points, predict_var=True, **given)
        return result["mu"], result["var"]

    return predict


def muygpys(name: str, X: Floats, y: Floats) -> Predict:
    """30 neighbours; a range for each feature and the noise, by leave-one-out likelihood on 1,000 rows."""
    from MuyGPyS.gp import MuyGPS
    from MuyGPyS.gp.deformation import Anisotropy, l2
    from MuyGPyS.gp.hyperparameter import AnalyticScale, Parameter, VectorParameter
    from MuyGPyS.gp.kernels import Matern
    from MuyGPyS.gp.noise import HomoscedasticNoise
    from MuyGPyS.neighbors import NN_Wrapper
    from MuyGPyS.optimize import L_BFGS_B_optimize
    from MuyGPyS.optimize.loss import lool_fn

    ranges = VectorParameter(*(Parameter(1.0, (0.01, 100.0)) for _ in X.T))
    kernel = Matern(
        smoothness=Parameter(GPBOOST_KERNELS.get(name, ("", 0.5))[1]), deformation=Anisotropy(l2, ranges)
    )
    model = MuyGPS(kernel, noise=HomoscedasticNoise(0.01, (1e-5, 1.0)), scale=AnalyticScale())
    search = NN_Wrapper(X, 30, nn_method="exact", algorithm="kd_tree", n_jobs=-1)
    batch = np.random.default_rng(0).permutation(len(y))[:1000]
    across, among, targets, near = model.make_train_tensors(batch, search.get_batch_nns(batch)[0], X, y)
    model = L_BFGS_B_optimize(model, targets, near, across, among, loss_fn=lool_fn, options={"maxiter": 20})
    model = model.optimize_scale(among, near)

    def predict(points: Floats) -> tuple[Floats, Floats]:
        mean, variance = np.empty((2, len(points)))
        for part in chunks(len(points), 5000):
            own = points[part]
            across, among, near = model.make_predict_tensors(
                np.arange(len(own)), search.get_nns(own)[0], own, X, y
            )
            across, among = model.kernel(across), model.kernel(among)
            mean[part] = model.posterior_mean(among, across, near)
            variance[part] = model.posterior_variance(among, across) + model.scale() * model.noise()
        return mean, variance

    return predict


def krigekit(name: str, X: Floats, y: Floats) -> Predict:
    """Ordinary kriging from 40 neighbours, under an exponential variogram with a nugget and a range for each axis.

    The variogram is fitted at the lags within a window, on 30 patches of 100 rows, since it holds all pairs at once.
    """
    from krigekit import Kriging, VariogramModel

    X, place = np.unique(X, axis=0, return_inverse=True)  # It refuses two rows at one place.
    y, size, search = np.bincount(place, y) / np.bincount(place), X.shape[1], KDTree(X, balanced_tree=False)
    centres = X[np.random.default_rng(0).permutation(len(y))[:30]]
    distances, near = search.query(centres, min(100, len(y)))
    rows, cutoff = np.unique(near), float(np.median(distances[:, 40]))

    model = VariogramModel()
    model.set_obs(X[rows], y[rows])
    model.set_vgm(vtype="exp", nugget=0.01, sill=0.5, a_major=5 * cutoff, azimuth=90)
    model.calc_experimental(cutoff=cutoff, calc_angle=True, verbose=False, n_jobs=-1)
    model.calc_directional_average(h_bins=12)
    model.fit_anisotropy(weight_col="count", bounds=(1e-6, 100), inplace=True)
    (fitted,) = model.structure.components
    ratios = {"anis1": fitted.a_minor1 / fitted.a_major, "anis2": fitted.a_minor2 / fitted.a_major}

    def predict(points: Floats) -> tuple[Floats, Floats]:
        kriging = Kriging(ndim=size, anisotropic_search=True)
        kriging.set_obs(1, X, y)
        kriging.set_grid(points)
        model.apply_to(kriging, 1, 1)
        kriging.set_search(nmax=40, azimuth=90, **ratios)
        kriging.solve(nthread=count_cores(None))
        return kriging.get_results(copy=True)

    return predict


def pykrige(name: str, X: Floats, y: Floats) -> Predict:
    from pykrige.ok import OrdinaryKriging

    model = OrdinaryKriging(*X.T, y, variogram_model="exponential", nlags=15, weight=True)
    return lambda points: model.execute("points", *points.T)


def exact_gp(name: str, X: Floats, y: Floats) -> Predict:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

    kernel = ConstantKernel() * Matern(np.ones(X.shape[1]), nu=1.5) + WhiteKernel(0.1)
    model = GaussianProcessRegressor(kernel).fit(X, y)

    def predict(points: Floats) -> tuple[Floats, Floats]:
        mean, deviation = model.predict(points, return_std=True)
        return mean, deviation**2

    return predict


# The last two hold several n-by-n matrices: above their limits that passes 10 GB.
CONTESTANTS = {
    "hybrid": Contestant("splk_core", splk),
    "classic": Contestant("splk_core", classic, most_rows=200_000),
    "GPBoost": Contestant("gpboost", partial(standardised, gpboost), most_rows=200_000),
    "GPBoost, sampled": Contestant("gpboost", partial(standardised, partial(gpboost, sample=10_000))),
    "MuyGPyS": Contestant("MuyGPyS", partial(standardised, muygpys)),
    "krigekit": Contestant("krigekit", partial(standardised, krigekit), most_features=3),
    "PyKrige": Contestant("pykrige", partial(standardised, pykrige), most_rows=15_000, most_features=2),
    "scikit-learn": Contestant("sklearn", partial(standardised, exact_gp), most_rows=10_000),
}
