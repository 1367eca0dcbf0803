"""Answers written as tables."""

from splk.results.tables import Destination, write_csv, write_parquet

__all__ = ["Destination", "write_csv", "write_parquet"]
