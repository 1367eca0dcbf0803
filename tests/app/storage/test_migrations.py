from contextlib import closing

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from app.errors import SetupError
from app.storage import migrations
from app.storage.database import Database
from app.storage.schema import metadata


def test_the_migrations_make_the_schema_and_may_run_again(database):
    migrations.upgrade(database)
    with database.read() as connection:
        ours = {"include_name": lambda name, kind, _: kind != "table" or name in metadata.tables}
        assert compare_metadata(MigrationContext.configure(connection, opts=ours), metadata) == []


def test_a_database_of_a_later_release_is_refused(database):
    with database.write() as connection:
        connection.execute(sa.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(SetupError, match="newer release"):
        migrations.upgrade(database)


def test_a_database_that_cannot_be_used_says_why(backend, tmp_path):
    (tmp_path / "notes").write_text("not a database " * 100)
    url, reason = f"sqlite:///{tmp_path / 'notes'}", "file is not a database"
    if backend.name == "postgresql":
        url, reason = backend.new_url().replace("//splk@", "//stranger:secret@"), '"stranger" does not exist'
    with closing(Database(url)) as database, pytest.raises(SetupError, match=reason) as refusal:
        migrations.upgrade(database)
    assert "secret" not in str(refusal.value)
