"""Swagger UI, served from its PyPI package rather than from a CDN."""

from importlib import resources

from fastapi import APIRouter, HTTPException
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, HTMLResponse

SCRIPT, STYLE, ICON = "swagger-ui-bundle.js", "swagger-ui.css", "favicon-32x32.png"

router = APIRouter(include_in_schema=False)


@router.get("/docs")
async def show_docs() -> HTMLResponse:
    # Relative addresses hold under any gateway's prefix.
    return get_swagger_ui_html(
        title="SPLK API",
        openapi_url="openapi.json",
        swagger_js_url=f"docs/{SCRIPT}",
        swagger_css_url=f"docs/{STYLE}",
        swagger_favicon_url=f"docs/{ICON}",
        swagger_ui_parameters={"validatorUrl": None},
    )


@router.get("/docs/{asset}")
def send_asset(asset: str) -> FileResponse:
    if asset not in (SCRIPT, STYLE, ICON):
        raise HTTPException(404)
    return FileResponse(str(resources.files("fastapi_swagger.resources") / asset))
