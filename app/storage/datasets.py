"""Training rows as a blob: two arrays in NumPy's format, named by their hash."""

import hashlib
from typing import BinaryIO

import numpy as np
import sqlalchemy as sa

from app.storage import blobs


def write(file: BinaryIO, X: np.ndarray, y: np.ndarray) -> str:
    """Write the rows to an empty file and return their hash, which no detail of the upload affects."""
    for array in (X, y):
        np.save(file, np.ascontiguousarray(array, dtype="<f8"), allow_pickle=False)
    file.seek(0)
    digest = hashlib.sha256()
    while block := file.read(blobs.CHUNK_BYTES):
        digest.update(block)
    return digest.hexdigest()


def fetch(connection: sa.Connection, model_id: str, data_hash: str) -> tuple[np.ndarray, np.ndarray]:
    with blobs.fetch(connection, model_id, blobs.data_name(data_hash)) as file:
        return np.load(file, allow_pickle=False), np.load(file, allow_pickle=False)
