from fastapi import APIRouter, HTTPException

from app.api.service import Shared
from app.usecases.activity import count_workers

router = APIRouter(tags=["operations"])


@router.get("/healthz")
async def check_liveness() -> dict[str, str]:
    """The process answers."""
    return {"status": "ok"}


@router.get("/readyz")
def check_readiness(service: Shared) -> dict[str, str | int]:
    """The database answers and takes writes, and the engine's compiled code is loaded. Predictions need no worker."""
    service.database.require_writable()
    workers = count_workers(service.database, silence=service.settings.worker_timeout_seconds)
    if not service.warm.is_set():
        raise HTTPException(503, "The engine is still being compiled. Try again shortly.")
    return {"status": "ready", "workers": workers}
