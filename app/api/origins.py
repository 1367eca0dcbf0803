"""Without keys, keep web pages from using the service through their visitors' browsers."""

import ipaddress
from functools import lru_cache

from fastapi import HTTPException
from starlette.requests import HTTPConnection

from app.settings import Settings


def check_origin(request: HTTPConnection, settings: Settings) -> None:
    """Browsers say where a request comes from, and pages cannot forge that. Other clients say nothing."""
    headers = request.headers
    host = headers.get("host", "").lower()
    if not (settings.gateway_authenticates or _is_ours(host, settings.allowed_hosts)):
        raise HTTPException(
            403,
            f"Without keys, the service does not answer to the name {host!r}. "
            "Call it as localhost or by its address, or add the name to SPLK_ALLOWED_HOSTS.",
        )
    if request.scope["method"] == "GET":  # it changes nothing, and the page cannot read the reply
        return
    origin, site = headers.get("origin"), headers.get("sec-fetch-site")
    if site is not None:
        foreign = site not in ("same-origin", "none")
    else:
        foreign = origin is not None and origin.lower().partition("://")[2] != host
    if foreign:
        raise HTTPException(
            403, "The request comes from a web page on another origin. Call the service from a program."
        )


@lru_cache(maxsize=64)
def _is_ours(host: str, allowed: tuple[str, ...]) -> bool:
    """A page's owner can point the page's own name at this machine (DNS rebinding), but not these."""
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    if name in ("", "localhost", *map(str.lower, allowed)) or name.endswith(".localhost"):
        return True
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
