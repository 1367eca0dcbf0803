"""From a table to arrays: what each column holds, and which are the target and the features."""

from splk.columns.classes import Classes
from splk.columns.companions import CENSORED, ROLES, companions_in, features_among
from splk.columns.description import ColumnSummary, Description, describe_columns
from splk.columns.further import further_rows, joined_rows
from splk.columns.kept import kept_columns
from splk.columns.labels import spelled_number
from splk.columns.missing_rows import DROPPED_ROWS_LISTED
from splk.columns.places import Georeference, compass_pair, mismatch
from splk.columns.query import QueryRows, query_rows
from splk.columns.training import TrainingData, training_data
from splk.columns.values import MISSING_FROM, Columns
from splk.columns.whole_table import typed_columns

__all__ = [
    "CENSORED",
    "DROPPED_ROWS_LISTED",
    "MISSING_FROM",
    "ROLES",
    "Classes",
    "ColumnSummary",
    "Columns",
    "Description",
    "Georeference",
    "QueryRows",
    "TrainingData",
    "companions_in",
    "compass_pair",
    "describe_columns",
    "features_among",
    "further_rows",
    "joined_rows",
    "kept_columns",
    "mismatch",
    "query_rows",
    "spelled_number",
    "training_data",
    "typed_columns",
]
