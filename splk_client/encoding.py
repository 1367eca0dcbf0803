"""JSON to and from the service: by orjson where that is installed, which is faster, and else by Python's own."""

import json
import math
from dataclasses import asdict, is_dataclass
from datetime import date
from typing import Any

from splk_client.arrays import is_numpys, listed

try:
    import orjson
except ModuleNotFoundError:
    orjson = None  # type: ignore[assignment]


def encode(value: Any) -> bytes:
    """NaN becomes null, which is a missing value."""
    if orjson is None:
        return json.dumps(_strict(value), separators=(",", ":")).encode()
    return orjson.dumps(value, _plain, orjson.OPT_NON_STR_KEYS)


def decode(text: bytes | str) -> Any:
    """None if it is not JSON."""
    try:
        return (orjson or json).loads(text)
    except ValueError:
        return None


def _plain(value: Any) -> Any:
    if type(value).__name__ in ("NAType", "NaTType"):  # pandas' own missing values
        return None
    if isinstance(value, date):
        return value.isoformat()
    return listed(value) if is_numpys(value) else str(value)


def _strict(value: Any) -> Any:
    """What orjson makes of a value, for a module that would write NaN as it is."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if is_dataclass(value) and not isinstance(value, type):
        return _strict(asdict(value))
    return value if isinstance(value, str | int | None) else _strict(_plain(value))
