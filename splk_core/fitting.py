"""Fitting in three deterministic steps: plan, fit each slab, assemble."""

import hashlib
import json
import threading
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from splk_core.arrays import Indices
from splk_core.cores import count_cores, serial_blas, spread
from splk_core.description import describe_cuts
from splk_core.diagnostics import option_warnings, result_warnings
from splk_core.errors import InputError
from splk_core.families import directions
from splk_core.families.family import Family
from splk_core.families.latent import Latent, find_latent, gross_errors, in_probit_units
from splk_core.hybrid import steps as hybrid
from splk_core.hybrid.trend.predictors import trend_of
from splk_core.inputs import Measurements
from splk_core.method import Joined, Layout, Method
from splk_core.model import Model
from splk_core.options import CONTINUITY, Options
from splk_core.plans import Plan, SlabFit, latent_rows
from splk_core.preparation import METHODS, prepare
from splk_core.reporting import CrossValidation
from splk_core.scaling import Rows, Scaling
from splk_core.training import TrainingRows


def fit(
    X: ArrayLike,
    y: ArrayLike,
    options: Options | None = None,
    *,
    features: Sequence[str] | None = None,
    target: str | None = None,
    cores: int | None = None,
    progress: Callable[[float], object] | None = None,
) -> Model:
    """Fit a model to the values y [n] measured at X [n, p], an array or a DataFrame.

    `features` names an array's columns, or picks a DataFrame's. `progress` is called with fractions that rise
    from 0 to 1, from any thread.
    """
    report = progress or (lambda fraction: None)
    report(0.0)
    planned = plan(X, y, options, features=features, target=target, cores=cores)
    report(0.2)
    finished, lock = iter(range(1, planned.slab_count + 1)), threading.Lock()

    def fit_and_report(index: int) -> SlabFit:
        slab_fit = fit_slab(planned, index)
        with lock:
            report(0.2 + 0.7 * next(finished) / planned.slab_count)
        return slab_fit

    slab_fits = spread(fit_and_report, range(planned.slab_count), count_cores(cores))
    model = assemble(planned, slab_fits, cores=cores)
    report(1.0)
    return model


def check(
    X: ArrayLike,
    y: ArrayLike,
    options: Options | None = None,
    *,
    features: Sequence[str] | None = None,
    target: str | None = None,
) -> tuple[str, ...]:
    """Without fitting, raise the InputError that fit would raise, or give its warnings about the data."""
    return prepare(X, y, options or Options(), features, target).warnings


def plan(
    X: ArrayLike,
    y: ArrayLike,
    options: Options | None = None,
    *,
    features: Sequence[str] | None = None,
    target: str | None = None,
    cores: int | None = None,
) -> Plan:
    """Standardise the data, learn what all slabs share, and cut the slabs."""
    given = options or Options()
    data, scaling, direction, options, warnings = prepare(X, y, given, features, target)
    with serial_blas():
        if options.family == "direction":
            latent: Latent | None = directions.find_turns(data.y, scaling)
        else:
            latent = find_latent(data, scaling, options, count_cores(cores))
        rows = latent_rows(data, scaling, latent)
        lay_out = (
            partial(hybrid.lay_out, start=latent.rough)
            if latent and latent.rough
            else _method(options).lay_out
        )
        layout = lay_out(rows, latent.scaling if latent else scaling, options, direction, count_cores(cores))
    warnings = (*warnings, *option_warnings(options, len(layout.slabs)))
    layout = replace(layout, options=_resolve(layout, data, scaling))
    return Plan(
        _data=data,
        _scaling=scaling,
        _layout=layout,
        _warnings=warnings,
        _fingerprint=_fingerprint(rows, layout.options),
        _latent=latent,
        _given=given,
    )


def fit_slab(plan: Plan, index: int) -> SlabFit:
    """Fit one slab on one core. Most of the work releases the GIL, so threads can fit several at once."""
    if not 0 <= index < plan.slab_count:
        raise InputError(f"There is no slab {index}. Give an index from 0 to {plan.slab_count - 1}.")
    method = _method(plan._layout.options)
    with serial_blas():
        return SlabFit(
            index, plan._fingerprint, method.fit_slab(plan._rows, plan._layout, index, plan._members)
        )


def assemble(plan: Plan, slab_fits: Sequence[SlabFit], *, cores: int | None = None) -> Model:
    """Join the fits of all of a plan's slabs, in any order, and validate the result."""
    ordered = sorted(slab_fits, key=lambda slab_fit: slab_fit.index)
    if [slab_fit.index for slab_fit in ordered] != list(range(plan.slab_count)):
        raise InputError(f"The plan has {plan.slab_count} slabs. Give exactly one fit for each.")
    if any(slab_fit._fingerprint != plan._fingerprint for slab_fit in ordered):
        raise InputError("A slab was fitted for another plan. Fit every slab from this plan.")
    data, layout, rows = plan._data, plan._layout, plan._rows
    fits = [slab_fit._fit for slab_fit in ordered]
    with serial_blas():
        joined = _method(layout.options).join(rows, layout, fits, count_cores(cores))
    joined = _without(joined, gross_errors(data, plan._scaling, layout.options))
    latent = plan._latent or Latent(Family(), plan._scaling, rows.values, rows.noise, rows.values)
    latent = in_probit_units(latent, joined.predictor, layout.options)
    validation = CrossValidation(data, latent, joined)
    trend = trend_of(joined.predictor)
    values = latent.working if trend is None else latent.working - trend.mean(rows.inputs)
    training = TrainingRows(
        data=replace(data, X=data.X.copy(), y=data.y.copy(), labels={}),  # The caller may change its arrays.
        given=plan._given,
        scaling=plan._scaling,
        residuals=None if np.array_equal(values, plan._scaling.values(data.y)) else values,
        extents=np.array([(column.min(), column.max()) for column in (*data.X.T, data.y)]),
        typical_noise=float(validation.noise.mean()),
        slab_rows=tuple(map(len, plan._members)),
        working_noise=latent.working_noise,
    )
    return Model(
        features=data.features,
        target=data.target,
        options=layout.options,
        warnings=(*plan._warnings, *result_warnings(joined, rows, data.y, layout.options)),
        left_out=validation.left_out(),
        _training=training,
        _scaling=latent.scaling,
        _slabs=layout.slabs,
        _predictor=joined.predictor,
        _map_validation=validation.map_validation(),
        _labels=data.labels,
        _family=latent.family,
    )


def _method(options: Options) -> Method:
    return directions if options.family == "direction" else METHODS[options.method]


def _resolve(layout: Layout, data: Measurements, scaling: Scaling) -> Options:
    """The method's options, with the choices that both methods make filled in."""
    options = layout.options
    return replace(
        options,
        slabs=len(layout.slabs),
        direction=describe_cuts(layout.slabs, scaling)[0].tolist(),
        continuity=options.continuity or CONTINUITY[options.method],
        trials_column=data.side_columns.get("trials_column"),
        exposure_column=data.side_columns.get("exposure_column"),
        censored_column=data.side_columns.get("censored_column"),
        geographic=[data.features[feature] for feature in scaling.sphere] or None,
        coordinates=[data.features[feature] for feature in scaling.place],
        drift=[data.features[int(feature)] for feature in options.drift or ()],
    )


def _without(joined: Joined, outliers: Indices) -> Joined:
    """Drop gross errors from the leave-one-out rows. They have a warning of their own, and would swamp the scores."""
    keep = np.flatnonzero(~np.isin(joined.left_out, outliers))
    return replace(joined, left_out=joined.left_out[keep], estimate=joined.estimate.take(keep))


def _fingerprint(rows: Rows, options: Options) -> str:
    digest = hashlib.sha256(json.dumps(options.to_dict()).encode())
    for array in (rows.inputs, rows.values, rows.noise):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
