import io

import pytest
import sqlalchemy as sa

from app.errors import CorruptError
from app.storage import blobs, models
from app.storage.schema import chunks

CONTENT = bytes(range(250))


@pytest.fixture
def stored(database, monkeypatch):
    monkeypatch.setattr(blobs, "CHUNK_BYTES", 100)
    with database.write() as connection:
        model_id = models.add(connection)
        blobs.put(connection, model_id, "file", io.BytesIO(CONTENT))
        yield connection, model_id


def test_a_blob_is_kept_in_chunks_and_never_replaced(stored):
    connection, model_id = stored
    blobs.put(connection, model_id, "file", io.BytesIO(b"other"))
    assert sorted(connection.scalars(sa.select(sa.func.length(chunks.c.content)))) == [50, 100, 100]
    with blobs.fetch(connection, model_id, "file") as file:
        assert file.read() == CONTENT


@pytest.mark.parametrize("damage", [sa.update(chunks).values(content=bytes(100)), sa.delete(chunks)])
def test_damage_is_noticed(stored, damage):
    connection, model_id = stored
    connection.execute(damage.where(chunks.c.position == 1))
    with pytest.raises(CorruptError, match="chunk 1"):
        blobs.fetch(connection, model_id, "file")
