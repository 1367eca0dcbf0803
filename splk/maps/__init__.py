"""Answers on a regular grid, and the files that hold them."""

from splk.maps.exports import Format, check_format, to_json, write_file
from splk.maps.geotiff import write_geotiff
from splk.maps.grids import Axis, Coordinate, Grid, answer_grid, build_grid

__all__ = [
    "Axis",
    "Coordinate",
    "Format",
    "Grid",
    "answer_grid",
    "build_grid",
    "check_format",
    "to_json",
    "write_file",
    "write_geotiff",
]
