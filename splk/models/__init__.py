"""From arrays to a model, and from a model to answers, in the terms of the user's own table."""

from splk.columns import Georeference
from splk.models.answers import Answer, Question, answer_of, answer_points, answer_rows, score_rows
from splk.models.covariates import Covariates
from splk.models.georeference import georeference_among, georeference_of
from splk.models.inputs import (
    Checked,
    Rows,
    fit_checked,
    read_model,
    read_points,
    read_training,
    times_of,
    with_times,
)
from splk.models.row_places import errors_placed, with_places
from splk.models.validation import coverages, z_scores
from splk.models.variograms import describe_variogram

__all__ = [
    "Answer",
    "Checked",
    "Covariates",
    "Georeference",
    "Question",
    "Rows",
    "answer_of",
    "answer_points",
    "answer_rows",
    "coverages",
    "describe_variogram",
    "errors_placed",
    "fit_checked",
    "georeference_among",
    "georeference_of",
    "read_model",
    "read_points",
    "read_training",
    "score_rows",
    "times_of",
    "with_places",
    "with_times",
    "z_scores",
]
