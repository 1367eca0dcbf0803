"""The calls that list, name and remove what the service keeps."""

from splk_client.connection import Connection, model_path, segment
from splk_client.errors import ServiceError
from splk_client.resources import Job, Model, Status, read


class CatalogCalls(Connection):
    def models(self, *, name: str | None = None) -> list[Model]:
        """Newest first."""
        return [read(Model, item) for item in self._items("/models", name=name)]

    def model(self, model_id: str) -> Model:
        return read(Model, self._call("GET", model_path(model_id)))

    def find(self, name: str) -> Model:
        """The only model of this name. The ServiceError has status 404 if there is none, and 409 for several."""
        found = [model for model in self.models(name=name) if model.name == name]
        if not found:
            raise ServiceError(404, f"No model is named {name!r}. models() lists those that exist.")
        if len(found) > 1:
            raise ServiceError(409, f"{len(found)} models are named {name!r}. Choose among models(name=...).")
        return found[0]

    def delete(self, model_id: str) -> None:
        """Cancel the model's jobs, and remove its versions, rows and maps."""
        self._call("DELETE", model_path(model_id))

    def set_alias(self, model_id: str, alias: str, version: int) -> None:
        """Point a name such as "production" at a version that succeeded."""
        self._call("PUT", _alias_path(model_id, alias), json={"version": version})

    def delete_alias(self, model_id: str, alias: str) -> None:
        self._call("DELETE", _alias_path(model_id, alias))

    def jobs(self, *, status: Status | None = None, model_id: str | None = None) -> list[Job]:
        """Those that train, newest first."""
        return [read(Job, item) for item in self._items("/jobs", status=status, model_id=model_id)]

    def job(self, job_id: str) -> Job:
        """Of a version or of a map."""
        return read(Job, self._call("GET", f"/jobs/{segment(job_id, 'job_id')}"))

    def cancel(self, job_id: str) -> Job:
        return read(Job, self._call("POST", f"/jobs/{segment(job_id, 'job_id')}/cancel"))


def _alias_path(model_id: str, alias: str) -> str:
    return f"{model_path(model_id)}/aliases/{segment(alias, 'alias')}"
