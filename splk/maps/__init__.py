"""Answers on a regular grid: a request becomes a plan, the plan tiles, and the tiles a file or a Dataset."""

from splk.maps.computing import compute_tile, compute_tiles, watched
from splk.maps.datasets import grid
from splk.maps.plan import MapPlan
from splk.maps.planning import MOST_NODES, plan_map
from splk.maps.request import Axis, Coordinate, Format, MapRequest
from splk.maps.scratch import scratch_file
from splk.maps.tiles import Tile
from splk.maps.writing import write_map

__all__ = [
    "MOST_NODES",
    "Axis",
    "Coordinate",
    "Format",
    "MapPlan",
    "MapRequest",
    "Tile",
    "compute_tile",
    "compute_tiles",
    "grid",
    "plan_map",
    "scratch_file",
    "watched",
    "write_map",
]
