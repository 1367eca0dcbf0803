"""Serve under a gateway's prefix."""

from starlette.types import ASGIApp, Receive, Scope, Send


class UnderPrefix:
    """Unlike uvicorn's `root_path`, this works whether or not the gateway strips the prefix."""

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app = app
        self._prefix = prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        scope["root_path"] = self._prefix
        await self._app(scope, receive, send)
