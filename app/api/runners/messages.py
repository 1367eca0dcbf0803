"""Between processes, a message is one byte and some open files: a pickled value, then the files that it refers to.

So a message is never half sent, and the scheduler can hold one and pass it on without reading it.
"""

import io
import os
import pickle
import socket
from collections.abc import Sequence
from typing import Any, BinaryIO

from app.ledger import memory_file

MOST_FILES = 128


def send(channel: socket.socket, value: object, mark: bytes = b".", first: Sequence[int] = ()) -> None:
    """`first` are descriptors for the scheduler, which go before the value's."""
    descriptors: list[int] = []

    class Pickler(pickle.Pickler):
        def persistent_id(self, item: object) -> int | None:
            if not isinstance(item, io.BufferedRandom):
                return None
            item.flush()
            descriptors.append(item.fileno())
            return len(descriptors) - 1

    with memory_file() as file:
        Pickler(file, pickle.HIGHEST_PROTOCOL).dump(value)
        file.flush()
        socket.send_fds(channel, [mark], [*first, file.fileno(), *descriptors])


def receive(channel: socket.socket) -> tuple[bytes, list[int]]:
    """The mark is empty if the other end has closed."""
    try:
        mark, descriptors, _, _ = socket.recv_fds(channel, 1, MOST_FILES)
    except ConnectionError:
        return b"", []
    return mark, descriptors


def unpack(descriptors: Sequence[int]) -> tuple[Any, list[BinaryIO]]:
    """The value, and the files in it, which the caller closes."""
    pickled, *files = (open(descriptor, "r+b") for descriptor in descriptors)  # noqa: SIM115

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, index: int) -> BinaryIO:
            files[index].seek(0)
            return files[index]

    with pickled:
        pickled.seek(0)
        return Unpickler(pickled).load(), list(files)


def discard(descriptors: Sequence[int]) -> None:
    for descriptor in descriptors:
        os.close(descriptor)
