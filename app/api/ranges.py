"""Part of a file, as a `Range` header asks for it (RFC 9110, section 14)."""

import re

from fastapi import HTTPException
from starlette.datastructures import Headers

_ONE_RANGE = re.compile(r"bytes=([0-9]{0,18})-([0-9]{0,18})", re.IGNORECASE)


def wanted_range(headers: Headers, size: int, tag: str) -> range | None:
    """None for the whole file, which is a right answer to several ranges too, and to one that makes no sense."""
    found = _ONE_RANGE.fullmatch(headers.get("range", "").replace(" ", ""))
    if found is None or not any(found.groups()) or headers.get("if-range", tag) != tag:
        return None
    first, last = found.groups()
    if first and last and int(last) < int(first):
        return None
    part = range(size)[int(first) : int(last or size) + 1] if first else range(max(size - int(last), 0), size)
    if not part:
        detail = f"The range lies outside the file, which has {size:,} bytes. Ask for a part of those."
        raise HTTPException(416, detail, {"Content-Range": f"bytes */{size}"})
    return part
