"""What a map asks of a model: predictions on a lattice of nodes, and how far its places lie from the data."""

from splk_core.lattice.distance import distance_to_data, near_distance
from splk_core.lattice.tile import predict_lattice

__all__ = ["distance_to_data", "near_distance", "predict_lattice"]
