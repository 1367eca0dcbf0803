"""The engine as a scikit-learn regressor. Needs the extra `sklearn`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from splk_core.arrays import Floats
from splk_core.errors import InputError
from splk_core.fitting import fit
from splk_core.inputs import column_indices
from splk_core.labels import Labels, read_classes, read_labelled
from splk_core.options import Options

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, check_random_state, validate_data
except ImportError as error:
    raise ImportError("SPLKRegressor needs scikit-learn 1.6 or newer. Install splk[sklearn].") from error

__all__ = ["SPLKRegressor"]


class SPLKRegressor(RegressorMixin, BaseEstimator):
    """Kriging. The parameters are those of `Options`, and `cores`; the fitted `Model` is `model_`.

    The option `transform` is `target_transform` here, as scikit-learn takes whatever has an attribute
    `transform` for a transformer.
    """

    def __init__(
        self,
        *,
        method: str = "hybrid",
        slabs: int | None = None,
        direction: str | int | Sequence[float] | None = None,
        spacing: str = "balanced",
        kernel: str | Sequence[str] | None = None,
        kappa: float | None = None,
        q: float | None = None,
        neighbors: int | None = None,
        continuity: str | None = None,
        seed: int = 0,
        geographic: Sequence[str | int] | None = None,
        target_transform: str | None = None,
        noise_column: str | int | None = None,
        sill: float | None = None,
        range: float | Sequence[float] | None = None,
        nugget: float | None = None,
        coordinates: Sequence[str | int] | None = None,
        isotropic: bool | None = None,
        crs: str | int | None = None,
        drift: Sequence[str | int] | None = None,
        categories: Sequence[str | int] | None = None,
        family: str | None = None,
        trials_column: str | int | None = None,
        exposure_column: str | int | None = None,
        censored_column: str | int | None = None,
        cores: int | None = None,
    ) -> None:
        self.method = method
        self.slabs = slabs
        self.direction = direction
        self.spacing = spacing
        self.kernel = kernel
        self.kappa = kappa
        self.q = q
        self.neighbors = neighbors
        self.continuity = continuity
        self.seed = seed
        self.geographic = geographic
        self.target_transform = target_transform
        self.noise_column = noise_column
        self.sill = sill
        self.range = range
        self.nugget = nugget
        self.coordinates = coordinates
        self.isotropic = isotropic
        self.crs = crs
        self.drift = drift
        self.categories = categories
        self.family = family
        self.trials_column = trials_column
        self.exposure_column = exposure_column
        self.censored_column = censored_column
        self.cores = cores

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        chosen = self.get_params(deep=False)
        cores, transform = chosen.pop("cores"), chosen.pop("target_transform")
        options = Options(transform=transform, **chosen)
        label = getattr(y, "name", None)
        X, labels = _number_text(X)
        matrix, observed = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        names = list(getattr(self, "feature_names_in_", [f"x{i}" for i in range(matrix.shape[1])]))
        target = label if isinstance(label, str) and label else "y"
        while target in names:  # x and y are common names for coordinates
            target += "_"
        if labels:
            declared = (names[index] for index in column_indices("categories", options.categories, names))
            options = replace(options, categories=tuple(dict.fromkeys([*declared, *labels])))
        model = fit(matrix, observed, options, features=names, target=target, cores=cores)
        self.model_ = model.with_labels(labels)
        self._columns = [names.index(name) for name in self.model_.features]
        return self

    @overload
    def predict(
        self, X: ArrayLike, return_std: Literal[False] = False, return_cov: Literal[False] = False
    ) -> Floats: ...

    @overload
    def predict(self, X: ArrayLike, return_std: Literal[True]) -> tuple[Floats, Floats]: ...

    @overload
    def predict(self, X: ArrayLike, *, return_cov: Literal[True]) -> tuple[Floats, Floats]: ...

    def predict(
        self, X: ArrayLike, return_std: bool = False, return_cov: bool = False
    ) -> Floats | tuple[Floats, Floats]:
        """The mean, and if asked for, the standard deviation or the covariance of new measurements.

        X has the columns that `fit` had. Those of noise, trials, exposure and censoring are not used.
        """
        if return_std and return_cov:
            raise InputError(
                "Both return_std and return_cov are set. Take the one from the other's diagonal."
            )
        points = self._read(X)
        prediction = self.model_.predict(points, covariance=return_cov, cores=self.cores)
        if prediction.covariance is not None:
            return prediction.mean, prediction.covariance
        return (prediction.mean, np.sqrt(prediction.variance)) if return_std else prediction.mean

    def sample_y(
        self, X: ArrayLike, n_samples: int = 1, random_state: int | np.random.RandomState | None = 0
    ) -> Floats:
        """Draws [len(X), n_samples] of new measurements, with the mean and the covariance that `predict` gives."""
        points, seed = self._read(X), int(check_random_state(random_state).randint(2**31 - 1))
        return self.model_.simulate(
            points, draws=n_samples, seed=seed, include_noise=True, cores=self.cores
        ).T

    def _read(self, X: ArrayLike) -> Floats:
        check_is_fitted(self, "model_")
        X = _number_text(X, self.model_.labels)[0]
        return validate_data(self, X, dtype=np.float64, reset=False)[:, self._columns]


def _number_text(X: Any, known: Labels | None = None) -> tuple[Any, Labels]:
    """A pandas DataFrame with class values in place of text, and the labels: those known, or else its own."""
    if not hasattr(X, "iloc") or X.ndim != 2 or not all(isinstance(name, str) for name in X.columns):
        return X, {}
    if known is None:
        found = {name: read[:2] for name in X.columns if (read := read_classes(X[name])) and read[2]}
    else:
        found = {name: new for name in known if name in X and (new := read_labelled(X[name], known[name]))}
    if found:
        X = X.copy()
        for name, (values, _) in found.items():
            X[name] = values
    return X, {name: read[1] for name, read in found.items()}
