"""The results for one tile of a map, and the bytes that they are stored as."""

import json
import struct
from dataclasses import asdict, dataclass, field

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from splk.models import Novelty

_HEADER = struct.Struct("<5Q")  # index, nodes, bands, bytes of a value, bytes of the novelty


@dataclass(frozen=True, eq=False)
class Tile:
    index: int
    known: NDArray[np.bool_]  # [nodes], in C order: which of them have results
    values: np.ndarray  # [bands, known nodes]
    novelty: Novelty = field(default_factory=Novelty)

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
        sink, novelty = pa.BufferOutputStream(), json.dumps(asdict(self.novelty)).encode()
        sink.write(_HEADER.pack(self.index, len(self.known), len(self.values), size, len(novelty)) + novelty)
        with pa.CompressedOutputStream(sink, "zstd") as stream:
            stream.write(body)
        return sink.getvalue().to_pybytes()

    @classmethod
    def from_bytes(cls, content: bytes) -> "Tile":
        index, nodes, bands, size, length = _HEADER.unpack_from(content)
        novelty = Novelty(**json.loads(content[_HEADER.size : _HEADER.size + length]))
        with pa.CompressedInputStream(pa.BufferReader(content[_HEADER.size + length :]), "zstd") as stream:
            body = np.frombuffer(stream.read(), np.uint8)
        flags = -(-nodes // 8)
        known = np.unpackbits(body[:flags], count=nodes).astype(bool)
        values = np.ascontiguousarray(body[flags:].reshape(size, -1).T).reshape(-1).view(f"<f{size}")
        return cls(index, known, values.reshape(bands, int(known.sum())), novelty)
