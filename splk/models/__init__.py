"""From arrays to a model, and from a model to answers, in the terms of the user's own table."""

from splk.columns import Georeference
from splk.models.answers import (
    Answer,
    Question,
    answer_of,
    answer_points,
    answer_rows,
    answer_with_covariance,
    score_rows,
)
from splk.models.appending import read_appended
from splk.models.arguments import check_by_feature, check_model
from splk.models.classes import classes_of, with_new_labels
from splk.models.covariates import Covariates
from splk.models.earlier import Earlier, changed_options, earlier_of
from splk.models.georeference import georeference_among, georeference_of
from splk.models.inputs import (
    Checked,
    Rows,
    chosen_options,
    finished,
    fit_checked,
    leaves_family_open,
    read_model,
    read_points,
    read_training,
    times_of,
    with_times,
)
from splk.models.novelty import Novelty, novelty_of, novelty_warnings
from splk.models.row_places import errors_placed, with_places
from splk.models.validation import coverages, labelled_rows
from splk.models.variograms import describe_variogram
from splk_core.labels import Labels

__all__ = [
    "Answer",
    "Checked",
    "Covariates",
    "Earlier",
    "Georeference",
    "Labels",
    "Novelty",
    "Question",
    "Rows",
    "answer_of",
    "answer_points",
    "answer_rows",
    "answer_with_covariance",
    "changed_options",
    "check_by_feature",
    "check_model",
    "chosen_options",
    "classes_of",
    "coverages",
    "describe_variogram",
    "earlier_of",
    "errors_placed",
    "finished",
    "fit_checked",
    "georeference_among",
    "georeference_of",
    "labelled_rows",
    "leaves_family_open",
    "novelty_of",
    "novelty_warnings",
    "read_appended",
    "read_model",
    "read_points",
    "read_training",
    "score_rows",
    "times_of",
    "with_new_labels",
    "with_places",
    "with_times",
]
