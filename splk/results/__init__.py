"""Answers written as tables."""

from splk.results.json_lists import to_json
from splk.results.writing import write_points, write_table

__all__ = ["to_json", "write_points", "write_table"]
