"""The calls for means over areas, and for draws of the whole field. `make_map` asks for either as a job.

Their keywords are the routes' parameters, such as `quantiles`, `threshold`, `draws`, `seed` and `version`.
"""

from collections.abc import Mapping
from typing import Any

from splk_client.bodies import Body, FilePath, area_body, grid_body, rows_body
from splk_client.connection import Connection, model_path
from splk_client.downloads import Download, format_of
from splk_client.replies import Areas, Draws, read_areas, read_draws


class JointCalls(Connection):
    def areas(self, model_id: str, polygons: Any = None, *, boxes: Any = None, **parameters: Any) -> Areas:
        """The mean over each area. `polygons` is a file's path, GeoJSON, geometries or a GeoDataFrame."""
        if parameters.get("format") not in (None, "json"):
            raise TypeError("areas gives arrays. For a file of another format, use save_areas or make_map.")
        with area_body(polygons, boxes, parameters) as request:
            return read_areas(self._call("POST", f"{model_path(model_id)}/areas", **request))

    def save_areas(
        self,
        model_id: str,
        output: FilePath,
        polygons: Any = None,
        *,
        boxes: Any = None,
        format: str | None = None,
        **parameters: Any,
    ) -> Download:
        """The same in a file, of the format that its name shows."""
        with area_body(polygons, boxes, {"format": format_of(output, format), **parameters}) as request:
            return self._download("POST", f"{model_path(model_id)}/areas", output, **request)

    def simulate(self, model_id: str, X: Any = None, **parameters: Any) -> Draws:
        """Draws at the rows of X, which may be a table's path, or without X on the grid that the keywords lay out."""
        if parameters.get("format") not in (None, "json"):
            raise TypeError(
                "simulate gives arrays. For a file of another format, use save_draws or make_map."
            )
        with _draws_body(X, parameters) as request:
            return read_draws(self._call("POST", f"{model_path(model_id)}/simulate", **request))

    def save_draws(
        self, model_id: str, output: FilePath, X: Any = None, *, format: str | None = None, **parameters: Any
    ) -> Download:
        """The same in a file, of the format that its name shows."""
        with _draws_body(X, {"format": format_of(output, format), **parameters}) as request:
            return self._download("POST", f"{model_path(model_id)}/simulate", output, **request)


def _draws_body(X: Any, parameters: Mapping[str, Any]) -> Body:
    given = dict(parameters)
    given |= given.pop("reading", None) or {}
    if X is None:
        return grid_body(given)
    covariates = given.pop("covariates", None)
    return rows_body(X, None, given, covariates)
