from tests.app.conftest import api, backend, backends, client, database  # noqa: F401
