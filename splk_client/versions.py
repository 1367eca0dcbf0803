"""The calls that look at a version. It is named by a number or an alias, and by default is the one that serves."""

from splk_client.bodies import FilePath
from splk_client.connection import Connection, model_path
from splk_client.downloads import Download
from splk_client.errors import ServiceError
from splk_client.replies import Validation, Variogram, read_validation, read_variogram
from splk_client.resources import Version, read


class VersionCalls(Connection):
    def versions(self, model_id: str) -> list[Version]:
        """Oldest first."""
        return [read(Version, item) for item in self._items(f"{model_path(model_id)}/versions")]

    def version(self, model_id: str, version: int | str | None = None) -> Version:
        return read(Version, self._call("GET", self._version_path(model_id, version)))

    def validation(self, model_id: str, version: int | str | None = None) -> Validation:
        """The rows behind the version's validation scores."""
        return read_validation(self._call("GET", f"{self._version_path(model_id, version)}/validation"))

    def variogram(
        self,
        model_id: str,
        version: int | str | None = None,
        *,
        bins: int | None = None,
        max_lag: float | None = None,
        direction: float | None = None,
        tolerance: float | None = None,
    ) -> Variogram:
        """The training rows' semivariance beside the model's.

        `direction` is in degrees from the first coordinate towards the second, and `tolerance` to either side.
        """
        given = {"bins": bins, "max_lag": max_lag, "direction": direction, "tolerance": tolerance}
        query = {name: value for name, value in given.items() if value is not None}
        return read_variogram(
            self._call("GET", f"{self._version_path(model_id, version)}/variogram", params=query)
        )

    def download(self, model_id: str, output: FilePath, *, version: int | str | None = None) -> Download:
        """Save the model's file, which `splk.load` opens. It holds the training rows."""
        return self._download("GET", f"{self._version_path(model_id, version)}/artifact", output)

    def _version_path(self, model_id: str, version: int | str | None) -> str:
        path = model_path(model_id)
        if version is None:
            model = self._call("GET", path)
            version = model["serving_version"] or model["version"]
        elif isinstance(version, str) and not version.isdecimal():
            aliases = self._call("GET", path)["aliases"]
            if version not in aliases:
                known = ", ".join(aliases) or "none"
                raise ServiceError(
                    404, f"Model {model_id} has no alias {version!r}. Its aliases are: {known}."
                )
            version = aliases[version]
        return f"{path}/versions/{int(version)}"
