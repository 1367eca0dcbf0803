"""From a file, whose format is found from its content, to a table."""

from splk.formats.detection import Source, read_file
from splk.formats.json_rows import JsonArray, JsonRows, json_table

__all__ = ["JsonArray", "JsonRows", "Source", "json_table", "read_file"]
