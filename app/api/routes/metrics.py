from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest

from app.api.service import Shared

MEDIA_TYPE = "text/plain; version=0.0.4"

router = APIRouter(tags=["operations"])


@router.get("/metrics", response_class=PlainTextResponse)
def read_metrics(service: Shared) -> PlainTextResponse:
    """In Prometheus's text format."""
    return PlainTextResponse(generate_latest(service.metrics.registry), media_type=MEDIA_TYPE)
