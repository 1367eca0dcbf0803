"""Tables before there is a model."""

from functools import partial

from fastapi import APIRouter, Request
from fastapi.responses import FileResponse

from app.api.bodies import receive
from app.api.documentation import describe_request
from app.api.parameters import Reading
from app.api.resources import Resources
from app.api.service import Shared
from app.api.spools import Body
from app.bundled import bundled_folder
from app.errors import InvalidError
from splk.columns import Description, describe_columns

router = APIRouter(tags=["tables"])


@router.post("/columns", openapi_extra=describe_request(Reading, {"X": [{"x": 0, "z": 1}, {"x": 2, "z": 5}]}))
async def describe_table(request: Request, service: Shared) -> Description:
    """How training would read a table: its columns, and the default target and features. Stores nothing."""
    async with receive(request) as body:
        return await service.run(request, partial(_describe, body), large=body.large)


def _describe(body: Body, resources: Resources) -> Description:
    _, rows = Reading.with_rows(body, resources.training_limits)
    if rows is None:
        raise InvalidError("There are no rows. Send a table as the body, or in a form as the part 'file'.")
    return describe_columns(rows.source, options=rows.options, limits=rows.limits)


@router.get("/example", response_class=FileResponse, responses={200: {"content": {"text/csv": {}}}})
def download_example() -> FileResponse:
    """A table to try: land height and sea depth in the Caribbean, from NOAA's ETOPO5 (public domain)."""
    path = bundled_folder("examples") / "caribbean.csv"
    return FileResponse(path, media_type="text/csv", filename=path.name)
