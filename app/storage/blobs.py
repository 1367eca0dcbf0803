"""Files kept in the database as checksummed chunks. A blob belongs to a model and never changes."""

import hashlib
import os
import tempfile
from typing import IO, BinaryIO, cast

import sqlalchemy as sa

from app.errors import CorruptError, NotFoundError
from app.storage.schema import blobs, chunks, insert_new

CHUNK_BYTES = 4 * 2**20


def data_name(data_hash: str) -> str:
    return f"data/{data_hash}"


def artifact_name(version: int) -> str:
    return f"artifact/{version}"


def work_name(job_id: str, part: str = "") -> str:
    """The name of an intermediate result; with no part, the prefix of all that the job keeps."""
    return f"work/{job_id}/{part}"


def result_name(job_id: str) -> str:
    """The prefix of what a job stores in parts, and keeps only if it succeeds."""
    return f"result/{job_id}/"


def scratch_file() -> BinaryIO:
    """A seekable file that moves from memory to disk as it grows, and vanishes when closed."""
    return cast(BinaryIO, tempfile.SpooledTemporaryFile(max_size=4 * CHUNK_BYTES))


def put(connection: sa.Connection, model_id: str, name: str, file: IO[bytes]) -> None:
    """Store the whole file. A name that is already there is left as it is, so a task may run twice."""
    if not insert_new(connection, blobs, model_id=model_id, name=name, size=file.seek(0, os.SEEK_END)):
        return
    file.seek(0)
    for position, content in enumerate(iter(lambda: file.read(CHUNK_BYTES), b"")):
        chunk = {"position": position, "sha256": hashlib.sha256(content).hexdigest(), "content": content}
        connection.execute(sa.insert(chunks), {"model_id": model_id, "name": name, **chunk})


def fetch(connection: sa.Connection, model_id: str, name: str) -> BinaryIO:
    """A verified copy, positioned at its start. The caller closes it."""
    size = connection.scalar(sa.select(blobs.c.size).filter_by(model_id=model_id, name=name))
    if size is None:
        raise NotFoundError(f"Model {model_id} was deleted, or no longer holds {name}.")
    file = scratch_file()
    query = sa.select(chunks.c.sha256, chunks.c.content).filter_by(model_id=model_id, name=name)
    position = 0
    while file.tell() < size:
        chunk = connection.execute(query.filter_by(position=position)).first()
        if chunk is None or hashlib.sha256(chunk.content).hexdigest() != chunk.sha256:
            file.close()
            raise CorruptError(
                f"The stored {name} of model {model_id} is corrupt: chunk {position} is missing or fails "
                "its checksum. Restore the database from a backup, or train a new version."
            )
        file.write(chunk.content)
        position += 1
    file.seek(0)
    return file


def read(connection: sa.Connection, model_id: str, name: str) -> bytes:
    with fetch(connection, model_id, name) as file:
        return file.read()


def names(connection: sa.Connection, model_id: str, prefix: str) -> set[str]:
    return set(connection.scalars(sa.select(blobs.c.name).where(_under(model_id, prefix))))


def remove(connection: sa.Connection, model_id: str, prefix: str, *, but: str | None = None) -> None:
    statement = sa.delete(blobs).where(_under(model_id, prefix))
    connection.execute(statement if but is None else statement.where(~_under(model_id, but)))


def _under(model_id: str, prefix: str) -> sa.ColumnElement[bool]:
    return (blobs.c.model_id == model_id) & blobs.c.name.startswith(prefix, autoescape=True)
