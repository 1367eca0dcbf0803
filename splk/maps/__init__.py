"""Answers on a regular grid: a request becomes a plan, the plan tiles, and the tiles a file or a Dataset.

Areas and draws at points share its frames, polygons, covariates and tiles.
"""

from splk.maps.ahead import worked_ahead
from splk.maps.averages import BATCH_POINTS, Averager, example_average
from splk.maps.axes import read_axes, with_model_names
from splk.maps.blocks import block_points
from splk.maps.boxes import at_most, numbered, runs, square_degree, subcells
from splk.maps.computing import compute_tile, compute_tiles, watched
from splk.maps.datasets import MOST_NODES_IN_MEMORY, grid, make_map, output_format, plain_request
from splk.maps.draws import check_draws, draw_ranges
from splk.maps.extents import Extent, data_ranges
from splk.maps.frame import Frame, find_frame
from splk.maps.mask import likeliest_crs
from splk.maps.plan import MapPlan
from splk.maps.planning import MOST_NODES, open_covariates, plan_map
from splk.maps.polygons import each_reprojected, extent_of, joined_across_date_line
from splk.maps.request import Axis, Coordinate, File, Format, MapRequest
from splk.maps.scratch import Scratch, folder_of, scratch_file
from splk.maps.tiles import Tile
from splk.maps.wrapping import has_longitudes, turn_of
from splk.maps.writing import replacing, write_map

__all__ = [
    "BATCH_POINTS",
    "MOST_NODES",
    "MOST_NODES_IN_MEMORY",
    "Averager",
    "Axis",
    "Coordinate",
    "Extent",
    "File",
    "Format",
    "Frame",
    "MapPlan",
    "MapRequest",
    "Scratch",
    "Tile",
    "at_most",
    "block_points",
    "check_draws",
    "compute_tile",
    "compute_tiles",
    "data_ranges",
    "draw_ranges",
    "each_reprojected",
    "example_average",
    "extent_of",
    "find_frame",
    "folder_of",
    "grid",
    "has_longitudes",
    "joined_across_date_line",
    "likeliest_crs",
    "make_map",
    "numbered",
    "open_covariates",
    "output_format",
    "plain_request",
    "plan_map",
    "read_axes",
    "replacing",
    "runs",
    "scratch_file",
    "square_degree",
    "subcells",
    "turn_of",
    "watched",
    "with_model_names",
    "worked_ahead",
    "write_map",
]
