"""The training rows of a model file of format 1, worked out from its validation rows or from its predictor."""

import numpy as np
from scipy.spatial import KDTree

from splk_core.arrays import Floats
from splk_core.errors import InputError
from splk_core.hybrid.exact import ExactPredictor
from splk_core.hybrid.format_1 import SurfacePredictor
from splk_core.inputs import Measurements
from splk_core.model import Model
from splk_core.outliers import outlier_noise, outlier_rows
from splk_core.scaling import Rows

# Significant digits of a column's largest value. Those beyond are rounding, from standardising and back.
DIGITS = 13


def recover_rows(model: Model) -> tuple[Measurements, tuple[str, ...]]:
    """The rows, in any order, and a warning if some could only be approximated."""
    predictor, left_out, noise_column = model._predictor, model.left_out, model.options.noise_column
    is_format_1, pooled = model._training.values is None, 0
    if is_format_1 and noise_column is None and len(left_out.observed) == len(model._training.points):
        return Measurements(left_out.X, left_out.observed, None, model.features, model.target), ()
    if is_format_1 and isinstance(predictor, ExactPredictor):
        rows = _exact_rows(predictor)
    elif isinstance(predictor, SurfacePredictor):
        rows, pooled = _site_rows(model, predictor)
    else:
        raise InputError(
            "The model was saved by an earlier release, and its file does not hold all its training rows. "
            "Fit it once more on the old and the new rows together; rows can be appended to that model."
        )
    warning = (
        f"The model is of release 0.1.0, which kept only the means of {pooled:,} rows at repeated places. They "
        "were rebuilt with those means and the scatter of its nugget. For their true values, fit on the original rows."
    )
    return _in_user_units(model, rows), (warning,) if pooled else ()


def _exact_rows(predictor: ExactPredictor) -> Rows:
    """With W' W = C^-1, the rows of W^-1 give back both the values and the diagonal of C."""
    factor, covariance = np.linalg.inv(predictor.root), predictor.covariance
    noise = np.square(factor).sum(axis=1) - covariance.sill - covariance.nugget
    return Rows(predictor.points, predictor.level + factor @ predictor.whitened[0], noise)


def _site_rows(model: Model, predictor: SurfacePredictor) -> tuple[Rows, int]:
    """Rebuild the rows from the sites, and count those that were pooled with others.

    A pooled site becomes as many rows as it had, spread evenly around its mean. Equal rows would imply a nugget of
    zero.
    """
    sites, points = predictor.sites, model._training.points
    counts = np.rint(1 / sites.shares).astype(np.intp)
    if counts.min() < 1 or counts.sum() != len(points):
        raise InputError("The model's sites do not add up to its rows. Fit it again on the original rows.")
    site = np.repeat(np.arange(len(sites)), counts)
    count, mean, known = counts[site], sites.values[site], (sites.known * counts)[site]
    steps = np.arange(len(site)) - (np.cumsum(counts) - counts)[site] - (count - 1) / 2
    nugget = np.mean([covariance.nugget for covariance in predictor.covariances])
    low, high = model._scaling.values(model._training.extents[-1])
    room = np.maximum(np.minimum(mean - low, high - mean), 0) / np.maximum((count - 1) / 2, 0.5)
    step = np.minimum(np.sqrt(12 * (nugget + np.maximum(known, 0)) / (count * (count + 1))), room)
    nearest = KDTree(points, balanced_tree=False).query(sites.standard(slice(None)))[1]
    return Rows(points[nearest][site], mean + steps * step, known), int(np.count_nonzero(count > 1))


def _in_user_units(model: Model, rows: Rows) -> Measurements:
    scaling, extents, noise_column = model._scaling, model._training.extents, model.options.noise_column
    located = rows.points * scaling.scale + scaling.centre
    X = np.tile(extents[:-1, 0], (len(rows), 1))  # A constant feature has no coordinate.
    X[:, scaling.plain] = located[:, scaling.sphere_size :]
    if scaling.sphere:
        (x, y, z), middle = located[:, :3].T, extents[scaling.sphere[0]].mean()
        X[:, scaling.sphere[0]] = middle + (np.degrees(np.arctan2(y, x)) - middle + 180) % 360 - 180
        X[:, scaling.sphere[1]] = np.degrees(np.arctan2(z, np.hypot(x, y)))
    target = rows.values * scaling.target_scale + scaling.target_centre
    target = np.clip(np.exp(target) if scaling.log else _rounded(target), *extents[-1])
    X = np.column_stack([_rounded(column) for column in X.T])
    if noise_column is None:
        return Measurements(X, target, None, model.features, model.target)
    known, outliers = rows.noise.copy(), outlier_rows(rows.values)
    known[outliers] -= outlier_noise(rows.values[outliers])  # as Scaling.rows added it
    noise = np.maximum(known, 0) * np.square(scaling.target_scale * (target if scaling.log else 1.0))
    name = noise_column if isinstance(noise_column, str) else "noise"
    return Measurements(X, target, noise, model.features, model.target, side_columns={"noise_column": name})


def _rounded(column: Floats) -> Floats:
    """Round away the error of rescaling, so that a station's coordinates equal those in rows appended later."""
    largest = np.abs(column).max()
    return np.round(column, DIGITS - int(np.ceil(np.log10(largest)))) if largest else column
