"""Means over polygons and boxes: a request becomes a plan, the plan batches, and the batches a table."""

from splk.averaging.computing import compute_batch, compute_batches
from splk.averaging.frames import areas
from splk.averaging.planning import MOST_AREAS, MOST_POINTS, AreaPlan, plan_areas
from splk.averaging.request import AreaRequest
from splk.averaging.writing import join_batches, write_areas

__all__ = [
    "MOST_AREAS",
    "MOST_POINTS",
    "AreaPlan",
    "AreaRequest",
    "areas",
    "compute_batch",
    "compute_batches",
    "join_batches",
    "plan_areas",
    "write_areas",
]
