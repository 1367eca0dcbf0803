"""Databases and running services. A test that uses one runs on SQLite and on PostgreSQL."""

import os
import shutil
from contextlib import ExitStack, closing
from functools import cache, cached_property

import pytest

from app.settings import Settings
from app.storage.database import Database
from tests.app.calls import train
from tests.app.postgres import Postgres
from tests.app.processes import Cluster, environment


class Backend:
    """All that the tests share on one kind of database, each part made when it is first needed."""

    def __init__(self, name, new_folder, cleanup):
        self.name = name
        self._new_folder = new_folder
        self._cleanup = cleanup
        self._postgres = cleanup.enter_context(closing(Postgres())) if name == "postgresql" else None

    def new_url(self):
        """Of an empty database."""
        if self._postgres:
            return self._postgres.new_url()
        return f"sqlite:///{self._new_folder('database') / 'splk.db'}"

    def migrated_url(self):
        """Of a copy of one migrated database, which is quicker than migrating again."""
        if self._postgres:
            return self._postgres.new_url(template=self._template.database)
        url = self.new_url()
        shutil.copy(self._template.database, url.removeprefix("sqlite:///"))
        return url

    @cached_property
    def cluster(self):
        return self._cleanup.enter_context(closing(Cluster(self.new_url(), self._new_folder("shared"))))

    @cached_property
    def client(self):
        return self.cluster.serve().client

    @cached_property
    def model(self):
        return f"/models/{train(self.client)['id']}"

    @cached_property
    def _template(self):
        from app.jobs.queue import migrate

        with closing(Database(self.new_url())) as database:
            migrate(database)
            return database.url


@pytest.fixture(scope="session", autouse=True)
def default_settings():
    """Whoever runs the tests may have set up their shell for a real service."""
    with pytest.MonkeyPatch.context() as patch:
        for name in os.environ.keys() - environment().keys():
            patch.delenv(name)
        yield


@pytest.fixture(scope="session")
def backends(tmp_path_factory):
    """Outlives `backend`, which pytest tears down whenever the next test is on the other database."""
    with ExitStack() as cleanup:
        yield cache(lambda name: Backend(name, tmp_path_factory.mktemp, cleanup))


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def backend(request, backends):
    return backends(request.param)


@pytest.fixture(scope="session")
def new_database_url(backend):
    """A function that makes an empty database and gives its URL."""
    return backend.new_url


@pytest.fixture
def database(backend):
    """A migrated database that no other process uses."""
    with closing(Database(backend.migrated_url())) as database:
        yield database


@pytest.fixture(scope="module")
def cluster(new_database_url, tmp_path_factory):
    """Starts processes on a database of the module's own, and ends them afterwards."""
    with closing(Cluster(new_database_url(), tmp_path_factory.mktemp("cluster"))) as cluster:
        yield cluster


@pytest.fixture(scope="session")
def shared_cluster(backend):
    return backend.cluster


@pytest.fixture(scope="session")
def client(backend):
    """Talks to one `splk serve` with its worker, which all tests share."""
    return backend.client


@pytest.fixture(scope="session")
def model(backend):
    """The path of a model trained on `training_body()`. Tests must not change it."""
    return backend.model


@pytest.fixture
def api():
    """A function that runs the API in this process, with no worker and the given settings."""
    from fastapi.testclient import TestClient

    from app.api.application import create_application
    from app.jobs.queue import DbosQueue

    with ExitStack() as cleanup:

        def start(database_url, **settings):
            database = cleanup.enter_context(closing(Database(database_url)))
            queue = cleanup.enter_context(closing(DbosQueue(database)))
            application = create_application(Settings(**settings), database, queue)
            return cleanup.enter_context(closing(TestClient(application, base_url="http://localhost")))

        yield start
