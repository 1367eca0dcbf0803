"""Sparse Pseudo-input Local Kriging: arrays in, model out.

    model = splk_core.fit(X, y)
    prediction = model.predict(X_new)    # .mean, .variance

The names below are the public interface; the modules behind them are not.
"""

from splk_core.errors import InputError, ModelFileError, SplkError
from splk_core.fitting import assemble, check, fit, fit_slab, plan
from splk_core.inputs import MAX_FEATURES
from splk_core.model import Model, load
from splk_core.options import Options
from splk_core.plans import Plan, SlabFit
from splk_core.prediction import Prediction
from splk_core.scores import Scores
from splk_core.variogram import Variogram
from splk_core.warming import warm_up

__all__ = [
    "MAX_FEATURES",
    "InputError",
    "Model",
    "ModelFileError",
    "Options",
    "Plan",
    "Prediction",
    "Scores",
    "SlabFit",
    "SplkError",
    "Variogram",
    "assemble",
    "check",
    "fit",
    "fit_slab",
    "load",
    "plan",
    "warm_up",
]
