"""What a call can raise. Each can be pickled, so that it can leave a pool of processes."""

from splk_client.resources import Map, Version


class ClientError(Exception):
    """Base of those below."""


class UnreachableError(ClientError):
    """No reply came."""


class ServiceError(ClientError):
    """The service, or a gateway before it, refused the request. `request_id` finds it in the log."""

    def __init__(self, status: int, detail: str, request_id: str | None = None) -> None:
        super().__init__(status, detail, request_id)
        self.status = status
        self.detail = detail
        self.request_id = request_id

    def __str__(self) -> str:
        return f"{self.status}: {self.detail}"


class TrainingError(ClientError):
    """The job failed or was cancelled."""

    def __init__(self, version: Version) -> None:
        super().__init__(version)
        self.version = version

    def __str__(self) -> str:
        version = self.version
        ending = f"failed: {version.error}" if version.status == "failed" else "was cancelled."
        return f"The training of version {version.version} of model {version.model_id} {ending}"


class MapError(ClientError):
    """A map's job failed or was cancelled."""

    def __init__(self, map: Map) -> None:
        super().__init__(map)
        self.map = map

    def __str__(self) -> str:
        ending = f"failed: {self.map.error}" if self.map.status == "failed" else "was cancelled."
        return f"Map {self.map.id} {ending}"
