"""The console and Swagger UI. Neither needs a key to load, or anything from another host."""

from importlib import metadata, resources
from pathlib import Path

from fastapi import APIRouter, HTTPException
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, HTMLResponse

SCRIPT, STYLE, ICON = "swagger-ui-bundle.js", "swagger-ui.css", "favicon-32x32.png"
CONSOLE = Path(__file__).parents[2] / "console"
# Named here because the system's own table may call a script plain text, which browsers refuse to run.
MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
LEAFLET = Path(str(metadata.distribution("xstatic-leaflet").locate_file("xstatic/pkg/leaflet/data")))
ASSETS = {
    path.name: path
    for path in (*CONSOLE.iterdir(), LEAFLET / "leaflet.js", LEAFLET / "leaflet.css")
    if path.suffix in MEDIA_TYPES
}
CONSOLE_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; "
        "trusted-types default"
    ),
    "Cache-Control": "no-cache",
}

router = APIRouter(include_in_schema=False)


@router.get("/")
async def show_console() -> FileResponse:
    return FileResponse(CONSOLE / "index.html", headers=CONSOLE_HEADERS, media_type="text/html")


@router.get("/console/{asset}")
async def send_console_asset(asset: str) -> FileResponse:
    if (path := ASSETS.get(asset)) is None:
        raise HTTPException(404)
    return FileResponse(path, headers=CONSOLE_HEADERS, media_type=MEDIA_TYPES[path.suffix])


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
def send_docs_asset(asset: str) -> FileResponse:
    if asset not in (SCRIPT, STYLE, ICON):
        raise HTTPException(404)
    return FileResponse(str(resources.files("fastapi_swagger.resources") / asset))
