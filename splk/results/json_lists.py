"""Answers as one JSON object with a list for each result. Whatever is missing or not finite is null."""

import shutil
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import IO, Any, BinaryIO

import numpy as np
import orjson
import pyarrow as pa

from splk.models import Answer
from splk.results.tables import iso_times

_HELD_BYTES = 2**18  # of each list; the rest waits on disk
_TAKEN = ("quantiles", "warnings")


def to_json(answer: Answer, heading: Mapping[str, object]) -> bytes:
    document = {**heading, **_lists(answer, heading)}
    if answer.quantiles:
        document["quantiles"] = answer.quantiles
    if answer.warnings:
        document["warnings"] = answer.warnings
    return dumps(document)


def write_json(file: BinaryIO, blocks: Iterable[Answer], heading: Mapping[str, object]) -> None:
    """The same text as `to_json` would give for the blocks joined."""
    lists: dict[str, IO[bytes]] = {}
    quantiles: dict[str, IO[bytes]] = {}
    warnings: dict[str, None] = {}
    with ExitStack() as cleanup:
        for block in blocks:
            warnings |= dict.fromkeys(block.warnings)
            for spools, columns in ((lists, _lists(block, heading)), (quantiles, block.quantiles)):
                for name, values in columns.items():
                    if name not in spools:
                        spools[name] = cleanup.enter_context(tempfile.SpooledTemporaryFile(_HELD_BYTES))
                    if len(values):
                        spools[name].write((b"," if spools[name].tell() else b"") + dumps(values)[1:-1])
        file.write(dumps(heading)[:-1] + (b"," if heading else b""))
        _write_members(file, lists)
        if quantiles:
            file.write(b',"quantiles":{')
            _write_members(file, quantiles)
            file.write(b"}")
    file.write(b',"warnings":%b}' % dumps(list(warnings)) if warnings else b"}")


def _lists(answer: Answer, heading: Mapping[str, object]) -> Mapping[str, Any]:
    if not answer.inputs:
        return answer.results
    return answer.inputs_beside([*heading, *answer.results, *_TAKEN]) | answer.results


def _write_members(file: BinaryIO, spools: Mapping[str, IO[bytes]]) -> None:
    for number, (name, spool) in enumerate(spools.items()):
        file.write(b"%b%b:[" % (b"," if number else b"", dumps(name)))
        spool.seek(0)
        shutil.copyfileobj(spool, file)
        file.write(b"]")


def dumps(value: object) -> bytes:
    return orjson.dumps(value, _serialisable, orjson.OPT_SERIALIZE_NUMPY)


def _serialisable(value: Any) -> object:
    """orjson writes plain contiguous arrays itself, and hands the others here."""
    if isinstance(value, pa.ChunkedArray):
        return (iso_times(value) if pa.types.is_timestamp(value.type) else value).to_pylist()
    if isinstance(value, np.ndarray):
        return value.tolist() if np.ma.is_masked(value) else np.array(value, order="C")
    return str(value)
