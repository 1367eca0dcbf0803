"""The file format: an uncompressed zip of one JSON document and raw arrays, with no pickle.

The document mirrors a tree of frozen dataclasses. Only classes marked with `stored` can appear in it, under
the name given there. Those names, and the names of their fields, are part of the format. A field that an
earlier format lacked has a default.
"""

import json
import math
import os
import secrets
import shutil
import zipfile
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np

from splk_core.errors import ModelFileError

FORMAT_VERSION = 2
DOCUMENT = "splk.json"
UNSTORED = {"stored": False}  # the metadata of a field that is left out of the file

File = str | os.PathLike[str] | IO[bytes]
T = TypeVar("T")

_CLASSES: dict[str, type] = {}
_NAMES: dict[type, str] = {}
_DTYPES = {"f": "<f8", "i": "<i8", "b": "|b1"}
_BLOCK_BYTES = 1 << 24


def stored(name: str) -> Callable[[type[T]], type[T]]:
    """Let a dataclass be saved under this name."""

    def register(cls: type[T]) -> type[T]:
        _CLASSES[name] = cls
        _NAMES[cls] = name
        return cls

    return register


def require(condition: Any, what: str) -> None:
    """Check a stored object's own consistency: compiled code trusts shapes, and files come from anywhere."""
    if not condition:
        raise ValueError(f"inconsistent {what}")


def write(content: Any, file: File) -> None:
    """Write to a binary file or a path. A path keeps its old content unless the whole write succeeds."""
    if not isinstance(file, str | os.PathLike):
        return _write_zip(content, file)
    path = Path(file).resolve()
    if path.exists() and not path.is_file():
        with path.open("wb") as stream:
            return _write_zip(content, stream)
    draft = path.with_name(f".splk-{secrets.token_hex(8)}")
    try:
        with draft.open("xb") as stream:
            if path.exists():
                shutil.copymode(path, draft)  # A private file stays private: it holds the training rows.
            _write_zip(content, stream)
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(file)) from error
    finally:
        draft.unlink(missing_ok=True)


def read(file: File, expected: type[T]) -> T:
    """Read an object of the expected class from a path or a seekable binary file."""
    if isinstance(file, str | os.PathLike):
        with open(file, "rb") as stream:
            return read(stream, expected)
    try:
        content = _read_zip(file)
    except (ModelFileError, MemoryError):
        raise
    except Exception as error:  # Damage can surface in zipfile, json or any constructor.
        raise damaged(error) from error
    if not isinstance(content, expected):
        found = _NAMES.get(type(content), "value")
        raise ModelFileError(f"The file holds a {found}, not a {_NAMES[expected]}. Open the right file.")
    return content


def damaged(cause: Exception) -> ModelFileError:
    """The error for a file that does not hold together."""
    return ModelFileError(
        f"The file is damaged or is not an SPLK file ({str(cause)[:200]}). Copy it again, or fit the model again."
    )


def _write_zip(content: Any, stream: IO[bytes]) -> None:
    arrays: dict[int, tuple[str, np.ndarray]] = {}
    document = {"format_version": FORMAT_VERSION, "content": _encode(content, arrays)}
    # ZipInfo's fixed default date keeps equal models byte for byte equal.
    with zipfile.ZipFile(stream, "w") as bundle:
        bundle.writestr(zipfile.ZipInfo(DOCUMENT), json.dumps(document, allow_nan=False))
        for name, array in arrays.values():
            raw = np.ascontiguousarray(array, _DTYPES[array.dtype.kind]).reshape(-1).view(np.uint8)
            with bundle.open(zipfile.ZipInfo(name), "w", force_zip64=True) as member:
                for start in range(0, raw.size, _BLOCK_BYTES):
                    member.write(raw[start : start + _BLOCK_BYTES].data)


def _encode(value: Any, arrays: dict[int, tuple[str, np.ndarray]]) -> Any:
    if type(value) in _NAMES:
        names = [field.name for field in fields(value) if field.metadata != UNSTORED]
        members = {name: _encode(getattr(value, name), arrays) for name in names}
        return {"class": _NAMES[type(value)], "fields": members}
    if isinstance(value, np.ndarray):
        name, _ = arrays.setdefault(id(value), (f"arrays/{len(arrays)}", value))
        return {"array": name, "dtype": _DTYPES[value.dtype.kind], "shape": value.shape}
    if isinstance(value, tuple | list):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, dict):
        return {"json": value}
    return value.item() if isinstance(value, np.generic) else value


def _read_zip(stream: IO[bytes]) -> Any:
    size = stream.seek(0, os.SEEK_END)
    with zipfile.ZipFile(stream) as bundle:
        members = bundle.infolist()
        require(all(member.compress_type == zipfile.ZIP_STORED for member in members), "compression")
        require(sum(member.file_size for member in members) <= size, "sizes")
        document = json.loads(bundle.read(DOCUMENT), parse_float=_finite, parse_constant=_finite)
        if document["format_version"] > FORMAT_VERSION:
            raise ModelFileError(
                f"The file has format version {document['format_version']}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade splk."
            )
        return _decode(document["content"], bundle, {})


def _finite(text: str) -> float:
    require(math.isfinite(float(text)), "number")
    return float(text)


def _decode(value: Any, bundle: zipfile.ZipFile, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, bundle, arrays) for item in value)
    if not isinstance(value, dict):
        return value
    if "json" in value:
        return value["json"]
    if "array" in value:
        if value["array"] not in arrays:
            arrays[value["array"]] = _read_array(bundle, value["array"], value["dtype"], value["shape"])
        return arrays[value["array"]]
    members = {name: _decode(item, bundle, arrays) for name, item in value["fields"].items()}
    return _CLASSES[value["class"]](**members)


def _read_array(bundle: zipfile.ZipFile, name: str, dtype: str, shape: list[int]) -> np.ndarray:
    require(dtype in _DTYPES.values(), "array type")
    require(math.prod(shape) * np.dtype(dtype).itemsize == bundle.getinfo(name).file_size, "array size")
    array = np.empty(shape, dtype)
    raw = array.reshape(-1).view(np.uint8)
    with bundle.open(name) as member:
        for start in range(0, raw.size, _BLOCK_BYTES):
            raw[start : start + _BLOCK_BYTES] = np.frombuffer(member.read(_BLOCK_BYTES), np.uint8)
    require(np.isfinite(array).all(), "array values")
    return array
