"""From a table to arrays: what each column holds, and which are the target and the features."""

from splk.columns.description import ColumnSummary, Description, describe_columns
from splk.columns.query import QueryRows, query_rows
from splk.columns.training import TrainingData, training_data
from splk.columns.values import MISSING_FROM

__all__ = [
    "MISSING_FROM",
    "ColumnSummary",
    "Description",
    "QueryRows",
    "TrainingData",
    "describe_columns",
    "query_rows",
    "training_data",
]
