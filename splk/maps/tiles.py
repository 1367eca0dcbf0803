"""The results for one tile of a map, and the bytes that they are stored as."""

import struct
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

_HEADER = struct.Struct("<4Q")  # index, nodes, bands, bytes of a value


@dataclass(frozen=True, eq=False)
class Tile:
    index: int
    known: NDArray[np.bool_]  # [nodes], in C order: which of them have results
    values: np.ndarray  # [bands, known nodes]

    def filled(self) -> np.ndarray:
        """[bands, nodes], with NaN where there is no result."""
        if self.values.shape[1] == len(self.known):
            return self.values
        filled = np.full((len(self.values), len(self.known)), np.nan, self.values.dtype)
        filled[:, self.known] = self.values
        return filled

    def to_bytes(self) -> bytes:
        """Without loss. The first bytes of all values stand together, and so on, since those compress well."""
        size = self.values.itemsize
        values = np.ascontiguousarray(self.values, f"<f{size}").reshape(-1).view(np.uint8).reshape(-1, size)
        body = np.packbits(self.known).tobytes() + values.T.tobytes()
        sink = pa.BufferOutputStream()
        sink.write(_HEADER.pack(self.index, len(self.known), len(self.values), size))
        with pa.CompressedOutputStream(sink, "zstd") as stream:
            stream.write(body)
        return sink.getvalue().to_pybytes()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Tile":
        index, nodes, bands, size = _HEADER.unpack_from(content)
        with pa.CompressedInputStream(pa.BufferReader(content[_HEADER.size :]), "zstd") as stream:
            body = np.frombuffer(stream.read(), np.uint8)
        flags = -(-nodes // 8)
        known = np.unpackbits(body[:flags], count=nodes).astype(bool)
        values = np.ascontiguousarray(body[flags:].reshape(size, -1).T).reshape(-1).view(f"<f{size}")
        return cls(index, known, values.reshape(bands, int(known.sum())))
