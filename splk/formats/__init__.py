"""From a file, whose format is found from its content, or from a frame, to a table, a raster or polygons."""

from splk.formats.detection import Source, read_table
from splk.formats.gis.features import read_features
from splk.formats.gis.netcdf import NETCDF_LOCK
from splk.formats.gis.points import axis_names
from splk.formats.gis.polygons import Polygons, read_polygons
from splk.formats.gis.rasters import open_raster, raster_crs
from splk.formats.gis.sampling import covariate_band, sample_raster
from splk.formats.json_rows import JsonArray, JsonRows, json_table

__all__ = [
    "NETCDF_LOCK",
    "JsonArray",
    "JsonRows",
    "Polygons",
    "Source",
    "axis_names",
    "covariate_band",
    "json_table",
    "open_raster",
    "raster_crs",
    "read_features",
    "read_polygons",
    "read_table",
    "sample_raster",
]
