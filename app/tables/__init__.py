"""The one reader of tables that training, prediction and evaluation share, and the writers of results.

A source is the path of a file, whose format is found from its content, or `JsonRows`.
"""

from app.tables.description import ColumnSummary, Description, describe_columns
from app.tables.errors import ContentError, LimitError, TableError, UnreadableError
from app.tables.formats import Source
from app.tables.geotiff import write_geotiff
from app.tables.json_rows import JsonArray, JsonRows
from app.tables.options import Limits, ReadOptions
from app.tables.query import QueryRows, query_rows
from app.tables.training import TrainingData, training_data
from app.tables.writers import write_csv, write_parquet

__all__ = [
    "ColumnSummary",
    "ContentError",
    "Description",
    "JsonArray",
    "JsonRows",
    "LimitError",
    "Limits",
    "QueryRows",
    "ReadOptions",
    "Source",
    "TableError",
    "TrainingData",
    "UnreadableError",
    "describe_columns",
    "query_rows",
    "training_data",
    "write_csv",
    "write_geotiff",
    "write_parquet",
]
