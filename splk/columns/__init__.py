"""From a table to arrays: what each column holds, and which are the target and the features."""

from splk.columns.classes import Classes
from splk.columns.description import ColumnSummary, Description, describe_columns
from splk.columns.labels import spelled_number
from splk.columns.places import Georeference, compass_pair, mismatch
from splk.columns.query import QueryRows, query_rows
from splk.columns.training import TrainingData, training_data
from splk.columns.values import MISSING_FROM, Columns
from splk.columns.whole_table import typed_columns

__all__ = [
    "MISSING_FROM",
    "Classes",
    "ColumnSummary",
    "Columns",
    "Description",
    "Georeference",
    "QueryRows",
    "TrainingData",
    "compass_pair",
    "describe_columns",
    "mismatch",
    "query_rows",
    "spelled_number",
    "training_data",
    "typed_columns",
]
