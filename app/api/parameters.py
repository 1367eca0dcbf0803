"""The routes' parameters. Each may come in the query, as a form field, or as a field of a JSON body."""

import difflib
from collections.abc import Iterable
from dataclasses import replace
from typing import Annotated, Any, Self

import orjson
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictInt,
    ValidationError,
)
from starlette.datastructures import QueryParams

from app.api.documents import parse_document
from app.api.formats import Format
from app.api.problems import describe_faults
from app.api.spools import Body
from app.errors import InvalidError
from splk.formats import JsonArray, JsonRows, Source
from splk.models import Question, Rows
from splk.table import Limits, ReadOptions
from splk_core import Options

MAX_WAIT_SECONDS = 86_400
PRINTABLE = r"^[^\x00-\x1f\x7f]*$"
Wait = Annotated[
    float,
    Field(
        ge=0, le=MAX_WAIT_SECONDS, description="Hold the reply until the job ends, for at most these seconds."
    ),
]
_READ_OPTIONS = set(ReadOptions.__dataclass_fields__)


def split_numbers(levels: object) -> object:
    if isinstance(levels, str):
        return levels.strip("[] ").split(",")
    return [levels] if isinstance(levels, float) else levels


def parse_object(options: object) -> object:
    try:
        return orjson.loads(options) if isinstance(options, str) else options
    except orjson.JSONDecodeError as error:
        raise ValueError(f'not valid JSON ({error}); write an object like {{"name": 0}}') from None


Levels = Annotated[list[float], BeforeValidator(split_numbers)]


class Parameters(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True, extra="forbid")

    @classmethod
    def of(cls, body: Body) -> Self:
        return cls._validate(body, parse_document(text, Limits()) if (text := body.json_text) else {})

    @classmethod
    def _validate(cls, body: Body, document: dict[str, Any]) -> Self:
        query = QueryParams(body.query).multi_items() if body.query else []
        values = _joined(query) | _joined(body.form) | {k: v for k, v in document.items() if v is not None}
        for name in values:
            if name not in cls.model_fields:
                raise InvalidError(f"There is no parameter {name[:100]!r}. {cls._remedy(name[:100])}")
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InvalidError(describe_faults(error.errors(include_input=False))) from None

    @classmethod
    def _remedy(cls, unknown: str) -> str:
        if "options" in cls.model_fields and unknown in Options.__dataclass_fields__:
            return f'It is an option of the engine: send options={{"{unknown}": ...}}.'
        if nearest := difflib.get_close_matches(unknown, list(cls.model_fields), n=1):
            return f"Did you mean {nearest[0]!r}?"
        hint = " Rows go in X and y of a JSON body." if issubclass(cls, Reading) else ""
        return f"Use {', '.join(cls.model_fields)}.{hint}"


class Reading(Parameters):
    """Settles what a table leaves open. All are found from the content if not given."""

    nodata: str | list[str] | None = Field(None, description="Values that mean 'missing', comma-separated.")
    detection_limit: float | None = Field(
        None, description="The limit that ND or BDL stands for in the target."
    )
    separator: str | None = Field(None, description="A character, or comma, semicolon, tab, pipe or space.")
    decimal: str | None = Field(None, description="The decimal mark: point or comma.")
    encoding: str | None = Field(None, description="The text encoding, such as cp1251.")
    header: bool | None = Field(None, description="Whether the first row names the columns.")
    names: str | list[str] | None = Field(None, description="For a table without a header, comma-separated.")
    skip_rows: int | None = Field(None, description="Lines to ignore at the top.")
    date_order: str | None = Field(None, description="dmy, mdy or ymd: how to read 03/04/2020.")
    sheet: str | None = Field(None, description="A workbook's sheet, by name or by number from 1.")
    layer: str | None = Field(
        None, description="A GeoPackage's layer, a shapefile in a zip, or a NetCDF variable."
    )
    crs: str | None = Field(None, description="The rows' reference system: an EPSG code, WKT or PROJ text.")

    @classmethod
    def with_rows(cls, body: Body, limits: Limits) -> tuple[Self, Rows | None]:
        parameters, source = cls.with_source(body, limits)
        return parameters, None if source is None else parameters.rows_of(source, limits)

    @classmethod
    def with_points(cls, body: Body, limits: Limits) -> tuple[Self, Rows]:
        """For a question to a model. The form's other files are rasters of its features."""
        parameters, rows = cls.with_rows(body, limits)
        if rows is None:
            raise InvalidError('There are no rows. Send {"X": [[...], ...]}, or a table as the body.')
        covariates = {name: spool.path for name, spool in body.covariates().items()}
        return parameters, replace(rows, covariates=covariates)

    def rows_of(self, source: Source, limits: Limits) -> Rows:
        given = {name: getattr(self, name) for name in self.model_fields_set & _READ_OPTIONS}
        return Rows(source, ReadOptions(**given), limits)

    @classmethod
    def with_source(cls, body: Body, limits: Limits) -> tuple[Self, Source | None]:
        """X and y bypass pydantic, which would spend longer on each number than the engine does."""
        document = parse_document(text, limits) if (text := body.json_text) else {}
        X, y = document.pop("X", None), document.pop("y", None)
        parameters = cls._validate(body, document)
        source: Source | None = body.table.path if body.table else None
        if X is not None or y is not None:
            if not isinstance(X, list | JsonArray) or not isinstance(y, list | JsonArray | None):
                raise InvalidError("X must be a list of rows, and y a list with one value for each row.")
            source = JsonRows(X, y)
        return parameters, source


class Naming(Parameters):
    name: str | None = Field(None, max_length=200, pattern=PRINTABLE, description="A label for the model.")


class Training(Reading, Naming):
    target: str | None = Field(None, description="The column to predict. Default: the last.")
    features: str | list[str] | None = Field(
        None, description="Comma-separated columns. Default: every other column of numbers or times."
    )
    options: Annotated[dict[str, Any] | None, BeforeValidator(parse_object)] = Field(
        None, description='The engine\'s options as a JSON object, such as {"method": "classic"}.'
    )
    wait: Wait = 0


class Versioning(Training):
    append: bool = Field(
        False, description="Train on the newest version's rows and these, with the options that it was given."
    )
    append_to: int | None = Field(None, description="Append to this version instead of the newest.")


class Choosing(Parameters):
    version: str | None = Field(None, description="A number or an alias. Default: the newest that succeeded.")


class Asking(Choosing):
    include_noise: bool = Field(
        True, description="The variance of a new measurement, or if false of the field."
    )
    quantiles: Levels = Field(default_factory=list, description="Levels between 0 and 1.")
    threshold: float | None = Field(
        None, description="Adds `exceedance`, the probability of a value above it."
    )
    details: bool = Field(False, description="Adds each point's `slab` and `distance` to the nearest data.")
    format: Format | None = Field(None, description="Overrides the Accept header.")

    def question(self) -> Question:
        return Question(self.include_noise, tuple(self.quantiles), self.threshold, self.details)


class Keeping(Reading):
    keep: str | list[str] | None = Field(None, description="Comma-separated input columns to give back.")


class Predicting(Keeping, Asking):
    covariance: bool = Field(False, description="Adds the covariance among up to 5,000 points, in JSON.")

    def is_plain(self, accepted: str) -> bool:
        """Whether it asks for JSON, and for nothing that needs a table, a GIS library or a factor."""
        is_json = (self.format or accepted) == "json"
        return is_json and self.keep is None and self.crs is None and not self.covariance


class Drawing(Choosing):
    draws: int = Field(1, description="How many, up to 10,000.")
    seed: int = Field(0, description="The same version, points and seed give the same draws.")
    include_noise: bool = Field(False, description="Draw new measurements, or if false the field.")
    format: Format | None = Field(None, description="Overrides the Accept header.")


class Evaluating(Reading, Choosing):
    target: str | None = Field(None, description="The column of true values. Default: the model's target.")


class Binning(Parameters):
    bins: int | None = Field(None, description="How many, of equal width. Default: 15.")
    max_lag: float | None = Field(
        None,
        description="The largest lag; on the sphere, in kilometres. Default: a third of the data's diagonal.",
    )
    direction: float | None = Field(
        None, description="Degrees from the first coordinate towards the second. Default: all directions."
    )
    tolerance: float | None = Field(None, description="Degrees to either side of `direction`. Default: 22.5.")


class Aliasing(Parameters):
    version: StrictInt


def _joined(pairs: Iterable[tuple[str, str]]) -> dict[str, str]:
    """A repeated name is a comma-separated list, and an empty value is none."""
    values: dict[str, str] = {}
    for name, value in pairs:
        if value:
            values[name] = f"{values[name]},{value}" if name in values else value
    return values
