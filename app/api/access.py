"""Who may call what. With no keys in the settings, any program may do everything."""

import hashlib
import hmac
from collections.abc import Sequence

from fastapi import HTTPException
from fastapi.security import HTTPBearer
from pydantic import SecretStr
from starlette.requests import HTTPConnection

from app.api.origins import check_origin
from app.api.service import service_of


class KeyCheck(HTTPBearer):
    """A dependency that lets a read key use the given methods only."""

    def __init__(self, reading_methods: set[str]) -> None:
        super().__init__(
            scheme_name="key", description="One of SPLK_API_KEYS or SPLK_READ_KEYS, if any is set."
        )
        self._reading_methods = reading_methods

    async def __call__(self, request: HTTPConnection) -> None:
        self.check(request)

    def check(self, request: HTTPConnection) -> None:
        settings = service_of(request).settings
        if not settings.has_keys:
            return check_origin(request, settings)
        scheme, _, key = request.headers.get("authorization", "").partition(" ")
        offered = key.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
        if _is_among(offered, settings.api_keys):
            return
        if not _is_among(offered, settings.read_keys):
            cause = "The key is not known." if offered else "This service needs a key."
            remedy = "Send a valid one in the header 'Authorization: Bearer KEY'."
            raise HTTPException(401, f"{cause} {remedy}", {"WWW-Authenticate": "Bearer"})
        if request.scope["method"] not in self._reading_methods:
            raise HTTPException(403, "This key may only read and predict. Use one of SPLK_API_KEYS.")


def _is_among(offered: bytes, keys: Sequence[SecretStr]) -> bool:
    """Compares digests, and all of them, so that the time taken tells nothing about any key."""
    digest = hashlib.sha256(offered).digest()
    known = [hashlib.sha256(key.get_secret_value().encode()).digest() for key in keys]
    return sum(hmac.compare_digest(digest, candidate) for candidate in known) > 0


may_manage = KeyCheck({"GET", "HEAD"})
may_predict = KeyCheck({"GET", "POST"})
