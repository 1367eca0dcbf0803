"""The calls for grids, which are answered at once, and for maps, which are jobs.

Their keywords are the routes' parameters, such as `resolution`, `axes` and `version`. `mask` is a file's path,
GeoJSON, a geometry or a GeoDataFrame; `like` is a raster's path, and `covariates` has one for each such feature.
"""

from functools import partial
from typing import Any

from splk_client.bodies import FilePath, area_body, grid_body
from splk_client.connection import Connection, model_path, segment
from splk_client.downloads import Download, format_of
from splk_client.errors import MapError
from splk_client.replies import Grid, read_grid
from splk_client.resources import Map, read
from splk_client.waiting import Progress, follow


class MapCalls(Connection):
    def grid(self, model_id: str, **parameters: Any) -> Grid:
        """Predictions at the nodes of a regular grid, as arrays."""
        if parameters.get("format") not in (None, "json"):
            raise TypeError("grid gives arrays. For a file of another format, use save_grid or make_map.")
        with grid_body(parameters) as request:
            return read_grid(self._call("POST", f"{model_path(model_id)}/grid", **request))

    def save_grid(
        self, model_id: str, output: FilePath, *, format: str | None = None, **parameters: Any
    ) -> Download:
        """The same in a file, of the format that its name shows. It needs no worker, and no key that may write."""
        with grid_body({"format": format_of(output, format), **parameters}) as request:
            return self._download("POST", f"{model_path(model_id)}/grid", output, **request)

    def make_map(
        self,
        model_id: str,
        output: FilePath | None = None,
        *,
        format: str | None = None,
        wait: bool = True,
        progress: Progress | None = None,
        **parameters: Any,
    ) -> Map:
        """Queue a map of any size and wait for it. With `output`, its file is saved there.

        With `draws` it is a grid of draws, and with `polygons` or `boxes` a table of areas.
        """
        if output is not None:
            if not wait:
                raise TypeError("A map's file can be saved only after waiting. Call download_map later.")
            format = format_of(output, format)
        shapes, boxes = parameters.pop("polygons", None), parameters.pop("boxes", None)
        given, is_grid = {"format": format, **parameters}, shapes is None and boxes is None
        with grid_body(given) if is_grid else area_body(shapes, boxes, given) as request:
            made = read(Map, self._create(f"{model_path(model_id)}/maps", **request))
        if wait:
            made = self.wait_for_map(made.id, progress=progress)
        if output is not None:
            self.download_map(made.id, output)
        return made

    def wait_for_map(
        self, map_id: str, *, progress: Progress | None = None, timeout: float | None = None
    ) -> Map:
        """After `timeout` seconds it raises TimeoutError, and the job goes on."""
        return follow(partial(self.map, map_id), MapError, progress, timeout)

    def maps(self, *, model_id: str | None = None) -> list[Map]:
        """Newest first."""
        return [read(Map, item) for item in self._items("/maps", model_id=model_id)]

    def map(self, map_id: str) -> Map:
        return read(Map, self._call("GET", _map_path(map_id)))

    def download_map(self, map_id: str, output: FilePath) -> Download:
        """The file has the format that the map was made in."""
        return self._download("GET", f"{_map_path(map_id)}/file", output)

    def delete_map(self, map_id: str) -> None:
        """Cancel its job, and remove its file."""
        self._call("DELETE", _map_path(map_id))


def _map_path(map_id: str) -> str:
    return f"/maps/{segment(map_id, 'map_id')}"
