from tests.app.conftest import backend, backends, client  # noqa: F401
