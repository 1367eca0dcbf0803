"""The parameters of grids and maps. Files come only as parts of a form: no parameter is ever taken for a path."""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from app.api.parameters import Asking, Drawing, Keeping, Parameters, Wait, parse_object, split_numbers
from app.api.spools import Body
from app.errors import InvalidError
from splk.maps import Axis, Coordinate, MapRequest
from splk.models import Question

JsonText = BeforeValidator(parse_object)


def _explain_axis(axis: object, validate: ValidatorFunctionWrapHandler) -> object:
    try:
        return validate(axis)
    except ValidationError:
        raise ValueError("write an axis as [start, stop, count], with a whole count") from None


def _as_geojson(given: object) -> object:
    """A list of features or geometries is a collection of them."""
    with suppress(ValueError):
        given = parse_object(given)
    if isinstance(given, list):
        return {"type": "FeatureCollection", "features": [_as_feature(item) for item in given]}
    if not isinstance(given, dict | None):
        raise ValueError(
            "write valid GeoJSON, or send a file as a part of a form, with @ before its name in curl"
        )
    return given


def _as_feature(item: object) -> object:
    is_feature = isinstance(item, dict) and item.get("type") == "Feature"
    return item if is_feature else {"type": "Feature", "geometry": item}


GeoJson = Annotated[dict[str, Any] | None, BeforeValidator(_as_geojson)]


class OtherFeatures(Parameters):
    fixed: Annotated[dict[str, Coordinate], JsonText] = Field(
        default_factory=dict, description="A value or a class for each other feature."
    )
    legends: Annotated[dict[str, dict[str, Coordinate]], JsonText] = Field(
        default_factory=dict,
        description="For a raster of classes, the label that each code stands for.",
        examples=[{"soil": {"1": "clay", "2": "peat"}}],
    )
    epsg: int | None = Field(
        None, description="The CRS that the model's coordinates are in. It moves nothing."
    )


class Nodes(OtherFeatures):
    axes: Annotated[dict[str, Annotated[Axis, WrapValidator(_explain_axis)]], JsonText] = Field(
        default_factory=dict,
        description="[start, stop, count] by feature; both ends are nodes.",
        examples=[{"lon": [-12, 30, 200], "lat": [35, 60, 120]}],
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
    mask: GeoJson = Field(
        None,
        description="Polygons as GeoJSON, outside which there are no values. In a form it may be a file.",
    )
    mask_layer: str | None = Field(None, description="Which layer of the mask's file.")
    max_distance: float | None = Field(
        None,
        description="No values farther from the data, in the model's units; on the sphere, in kilometres.",
    )

    @classmethod
    def with_files(cls, body: Body, document: dict[str, Any]) -> tuple[Self, MapRequest]:
        given = cls._validate(body, document)
        if body.table is not None:
            raise InvalidError(
                "A grid takes no part 'file'. Name the part mask, like, or after a covariate's feature."
            )
        mask, like = body.files.get("mask"), body.files.get("like")
        if mask and given.mask is not None:
            raise InvalidError("mask is given both as a file and as a field. Send one of them.")
        request = MapRequest(
            **{name: getattr(given, name) for name in _PASSED_ON & cls.model_fields.keys()},
            like=like.path if like else None,
            mask=mask.path if mask else given.mask,
            covariates={name: spool.path for name, spool in body.covariates("like", "mask").items()},
        )
        if not (request.axes or request.needs_place):
            raise InvalidError(
                'The grid has no extent. Give a resolution, or axes such as {"lon": [0, 10, 101]}.'
                + (" For points, send X or a table." if issubclass(cls, Drawing) else "")
            )
        return given, request


class Gridding(Nodes, Asking):
    block: bool = Field(False, description="The mean over each cell, in place of the value at its centre.")


class GridDrawing(Nodes, Drawing):
    pass


class RowDrawing(Keeping, Drawing):
    @classmethod
    def _remedy(cls, unknown: str) -> str:
        if unknown in GridDrawing.model_fields:
            return "It is for a grid, and the body holds rows. Send either rows or a grid."
        return super()._remedy(unknown)


class Mapping(Gridding):
    draws: int | None = Field(None, description="So many simulations, in place of the mean and the variance.")
    seed: int = Field(0, description="Of the draws.")
    wait: Wait = 0

    def question(self) -> Question:
        """Draws are of the field unless noise is asked for."""
        if self.draws is None and "seed" in self.model_fields_set:
            raise InvalidError("seed is for draws. Give their number as draws, or leave it out.")
        is_field = self.draws is not None and "include_noise" not in self.model_fields_set
        return replace(super().question(), include_noise=self.include_noise and not is_field)


_PASSED_ON = MapRequest.__dataclass_fields__.keys() - {"like", "mask", "covariates"}
