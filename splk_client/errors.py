"""What a call can raise. Each can be pickled, so that it can leave a pool of processes."""

from splk_client.replies import Version


class ClientError(Exception):
    """Base of the three below."""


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
