"""The parameters of areas, and the several ways in which a body holds polygons."""

import difflib
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator
from starlette.datastructures import QueryParams

from app.api.formats import AreaFormat
from app.api.map_parameters import GeoJson, JsonText, OtherFeatures
from app.api.map_parameters import Mapping as GridMapping
from app.api.parameters import Choosing, Levels, Wait
from app.api.spools import Body
from app.errors import InvalidError
from splk.averaging import AreaRequest
from splk.maps import Coordinate
from splk.models import Question

NEAR_MISS = 0.85


def _explain_boxes(boxes: object, validate: ValidatorFunctionWrapHandler) -> object:
    try:
        return validate(boxes)
    except ValidationError:
        raise ValueError(
            "write a list of boxes in JSON, as in [[xmin, ymin, xmax, ymax]], with no nulls"
        ) from None


class Averaging(OtherFeatures, Choosing):
    polygons: GeoJson = Field(
        None, description="GeoJSON. It may also be the body itself, or a file of any vector format."
    )
    boxes: Annotated[list[list[Coordinate]] | None, JsonText, WrapValidator(_explain_boxes)] = Field(
        None, description="In place of polygons: each [xmin, ymin, xmax, ymax], or with 2 or 6 values."
    )
    layer: str | None = Field(None, description="Which layer of the polygons' file.")
    crs: str | None = Field(
        None, description="The system that the polygons or boxes are in: an EPSG code, WKT or PROJ text."
    )
    keep: str | list[str] | None = Field(None, description="Comma-separated attributes to give back.")
    quantiles: Levels = Field(default_factory=list, description="Levels between 0 and 1.")
    threshold: float | None = Field(None, description="Adds `share_above` and `share_above_variance`.")
    format: AreaFormat | None = Field(None, description="Overrides the Accept header.")

    @classmethod
    def with_files(cls, body: Body, document: dict[str, Any]) -> tuple[Self, AreaRequest]:
        given = cls._validate(body, cls._members(document) if "type" in document else document)
        files = [spool.path for spool in (body.files.get("polygons"), body.table) if spool]
        sources = [*files, *(own for own in (given.polygons, given.boxes) if own is not None)]
        if not sources:
            raise InvalidError(
                'There are no areas. Send GeoJSON, a file of polygons, or {"boxes": [[xmin, ymin, xmax, ymax]]}.'
            )
        if len(sources) > 1:
            raise InvalidError("The areas are given twice. Send one file, one GeoJSON object, or boxes.")
        return given, AreaRequest(
            **{name: getattr(given, name) for name in _PASSED_ON},
            polygons=files[0] if files else given.polygons,
            covariates={name: spool.path for name, spool in body.covariates("polygons").items()},
        )

    def question(self) -> Question:
        return Question(False, tuple(self.quantiles), self.threshold)

    @classmethod
    def _members(cls, geojson: Mapping[str, Any]) -> dict[str, Any]:
        """GeoJSON may have members of any name. So only those that nearly spell a parameter are taken for one."""
        names = [name for name in cls.model_fields if name != "polygons"]
        own = {
            name: value
            for name, value in geojson.items()
            if difflib.get_close_matches(name[:100], names, 1, NEAR_MISS)
            and not (name == "crs" and isinstance(value, Mapping))
        }
        return own | {"polygons": {name: value for name, value in geojson.items() if name not in own}}


class AreaMapping(Averaging):
    wait: Wait = 0


def asks_for_areas(body: Body, document: Mapping[str, Any]) -> bool:
    """Whether a request for a job is about areas, and not about a grid."""
    fields = [*QueryParams(body.query).multi_items(), *body.form, *document.items(), *body.files.items()]
    names = {name for name, value in fields if value not in (None, "")}
    of_grids = {"like", *GridMapping.model_fields} - {*AreaMapping.model_fields}
    has_polygons = "type" in document or (body.table is not None and not names & of_grids)
    return has_polygons or bool(names & {"polygons", "boxes"})


_PASSED_ON = ("boxes", "layer", "crs", "epsg", "fixed", "legends", "keep")
