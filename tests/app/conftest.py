"""Databases and running services.

Tests run on SQLite. If SPLK_TEST_POSTGRES_URL names a server whose user may create databases, they also
run there.
"""

import os
import secrets
from contextlib import ExitStack, closing

import pytest
import sqlalchemy as sa

from app.settings import Settings
from app.storage.database import Database
from tests.app.calls import train
from tests.app.processes import Cluster

POSTGRES_URL = os.environ.get("SPLK_TEST_POSTGRES_URL")


@pytest.fixture(scope="session", params=["sqlite", "postgresql"] if POSTGRES_URL else ["sqlite"])
def new_database_url(request, tmp_path_factory):
    """A function that makes an empty database and gives its URL."""
    if request.param == "sqlite":
        yield lambda: f"sqlite:///{tmp_path_factory.mktemp('database') / 'splk.db'}"
        return
    server = Database(POSTGRES_URL)

    def execute(statement):
        with server.engine.connect() as connection:
            connection.execution_options(isolation_level="AUTOCOMMIT").execute(sa.text(statement))

    with closing(server), ExitStack() as cleanup:

        def create():
            name = f"splk_test_{secrets.token_hex(6)}"
            execute(f"CREATE DATABASE {name}")
            cleanup.callback(execute, f"DROP DATABASE {name} WITH (FORCE)")
            return server.url.set(database=name).render_as_string(hide_password=False)

        yield create


@pytest.fixture
def database(new_database_url):
    """A migrated database that no other process uses."""
    from app.jobs.queue import migrate

    with closing(Database(new_database_url())) as database:
        migrate(database)
        yield database


@pytest.fixture(scope="module")
def cluster(new_database_url, tmp_path_factory):
    """Starts processes on a database of the module's own, and ends them afterwards."""
    with closing(Cluster(new_database_url(), tmp_path_factory.mktemp("cluster"))) as cluster:
        yield cluster


@pytest.fixture(scope="session")
def shared_cluster(new_database_url, tmp_path_factory):
    with closing(Cluster(new_database_url(), tmp_path_factory.mktemp("shared"))) as cluster:
        yield cluster


@pytest.fixture(scope="session")
def client(shared_cluster):
    """Talks to one `splk serve` with its worker, which all tests share."""
    return shared_cluster.serve().client


@pytest.fixture(scope="session")
def model(client):
    """The path of a model trained on `training_body()`. Tests must not change it."""
    return f"/models/{train(client)['id']}"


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
            return cleanup.enter_context(closing(TestClient(application)))

        yield start
