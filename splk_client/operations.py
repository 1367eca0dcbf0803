"""The calls about the service itself."""

from typing import Any

from splk_client.bodies import FilePath
from splk_client.connection import Connection
from splk_client.downloads import Download


class OperationCalls(Connection):
    def health(self) -> dict[str, Any]:
        """Its `status`, if the process answers."""
        return self._call("GET", "/healthz")

    def readiness(self) -> dict[str, Any]:
        """Its `status` and the number of `workers`. A service that is not ready raises a ServiceError of 503."""
        return self._call("GET", "/readyz")

    def metrics(self) -> str:
        """In Prometheus's text format."""
        return self._send("GET", "/metrics", lambda response: response.read().decode())

    def download_example(self, output: FilePath) -> Download:
        """Save a CSV table to try the service with."""
        return self._download("GET", "/example", output)
