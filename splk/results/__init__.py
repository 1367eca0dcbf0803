"""Answers written as tables."""

from splk.results.draws import check_draw_table, draw_columns, draw_names, write_draw_lists
from splk.results.geopackage import write_shapes
from splk.results.json_lists import to_json
from splk.results.writing import write_points, write_table

__all__ = [
    "check_draw_table",
    "draw_columns",
    "draw_names",
    "to_json",
    "write_draw_lists",
    "write_points",
    "write_shapes",
    "write_table",
]
