"""The parameters of grids and maps. Files come only as parts of a form: no parameter is ever taken for a path."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from app.api.documents import parse_whole
from app.api.parameters import Asking, Wait, parse_object, split_numbers
from app.api.spools import Body
from app.errors import InvalidError
from splk.maps import Axis, Coordinate, MapRequest

_Object = BeforeValidator(parse_object)


def _explain_axis(axis: object, validate: ValidatorFunctionWrapHandler) -> object:
    try:
        return validate(axis)
    except ValidationError:
        raise ValueError("write an axis as [start, stop, count], with a whole count") from None


class Gridding(Asking):
    axes: Annotated[dict[str, Annotated[Axis, WrapValidator(_explain_axis)]], _Object] = Field(
        default_factory=dict,
        description="[start, stop, count] by feature; both ends are nodes.",
        examples=[{"lon": [-12, 30, 200], "lat": [35, 60, 120]}],
    )
    fixed: Annotated[dict[str, Coordinate], _Object] = Field(
        default_factory=dict, description="A value or a class for each other feature."
    )
    legends: Annotated[dict[str, dict[str, Coordinate]], _Object] = Field(
        default_factory=dict,
        description="For a raster of classes, the label that each code stands for.",
        examples=[{"soil": {"1": "clay", "2": "peat"}}],
    )
    resolution: float | None = Field(
        None, description="The side of a square cell, in the units of the map's CRS."
    )
    bounds: Annotated[list[float] | None, BeforeValidator(split_numbers)] = Field(
        None, description="West, south, east and north. Default: the mask's, or else the data's."
    )
    crs: str | None = Field(
        None, description="The map's CRS, as an EPSG code, WKT or PROJ text. Default: the model's."
    )
    epsg: int | None = Field(
        None, description="The CRS that the model's coordinates are in. It moves nothing."
    )
    mask: Annotated[dict[str, Any] | None, _Object] = Field(
        None,
        description="Polygons as GeoJSON, outside which there are no values. In a form it may be a file.",
    )
    mask_layer: str | None = Field(None, description="Which layer of the mask's file.")
    max_distance: float | None = Field(
        None,
        description="No values farther from the data, in the model's units; on the sphere, in kilometres.",
    )

    @classmethod
    def with_files(cls, body: Body) -> tuple[Self, MapRequest]:
        given = cls._validate(body, parse_whole(text) if (text := body.json_text) else {})
        if body.table is not None:
            raise InvalidError(
                "A grid takes no part 'file'. Name the part mask, like, or after a covariate's feature."
            )
        mask, like = body.files.get("mask"), body.files.get("like")
        if mask and given.mask is not None:
            raise InvalidError("mask is given both as a file and as a field. Send one of them.")
        request = MapRequest(
            **{name: getattr(given, name) for name in _PASSED_ON},
            like=like.path if like else None,
            mask=mask.path if mask else given.mask,
            covariates={name: spool.path for name, spool in body.covariates("like", "mask").items()},
        )
        if not (request.axes or request.needs_place):
            raise InvalidError(
                'The grid has no extent. Give a resolution, or axes such as {"lon": [0, 10, 101]}.'
            )
        return given, request


class Mapping(Gridding):
    wait: Wait = 0


_PASSED_ON = ("axes", "fixed", "legends", "resolution", "bounds", "crs", "epsg", "mask_layer", "max_distance")
