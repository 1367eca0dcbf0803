"""OpenAPI entries for the routes that read their own parameters and bodies."""

from typing import Any, get_args

from pydantic import BaseModel

from app.api.formats import MEDIA_TYPES
from app.api.parameters import Parameters, Reading

_VALUE = {"type": ["number", "string", "null"]}
_ROWS = {
    "X": {
        "type": "array",
        "description": "Rows by position, or by name. A string is an ISO time; null is a missing value.",
        "items": {"anyOf": [{"type": "array", "items": _VALUE}, {"type": "object"}, _VALUE]},
    },
    "y": {
        "type": "array",
        "description": "The target for each row; not used in prediction.",
        "items": _VALUE,
    },
}
_OBJECTS = ("axes", "fixed", "mask", "polygons", "boxes")
_FILE = {"type": "string", "format": "binary"}


def describe_request(parameters: type[Parameters], example: dict[str, Any]) -> dict[str, Any]:
    schema = parameters.model_json_schema()
    required = schema.get("required", [])
    textual = {
        name: _as_text(name, field)
        for name, field in schema["properties"].items()
        if name not in required and name not in _OBJECTS
    }
    content = {"application/json": {"schema": schema, "example": example}}
    if issubclass(parameters, Reading):
        schema["properties"] = _ROWS | schema["properties"]
        content |= _file_bodies(textual)
    query = [
        {"name": name, "in": "query", "description": field["description"], "schema": field}
        for name, field in textual.items()
    ]
    return {"parameters": query, "requestBody": {"required": True, "content": content}}


def describe_map_request(parameters: type[Parameters], example: dict[str, Any]) -> dict[str, Any]:
    entry = describe_request(parameters, example)
    fields = {parameter["name"]: parameter["schema"] for parameter in entry["parameters"]}
    known, content = parameters.model_fields, entry["requestBody"]["content"]
    as_text = {"type": "string", "description": "As JSON text."}
    fields |= {name: as_text for name in _OBJECTS if name in known}
    if issubclass(parameters, Reading):
        fields["file"] = _FILE
    if "mask" in known:
        fields["mask"] = _FILE | {"description": "Polygons, outside which there are no values."}
        fields["like"] = _FILE | {"description": "A raster whose CRS and cells the map takes."}
    if "polygons" in known:
        fields["polygons"] = _FILE | {"description": "The areas, in any vector format."}
        content[MEDIA_TYPES["geojson"]] = {"schema": {"type": "object"}}
        content["application/octet-stream"] = {"schema": _FILE}
    covariate = _FILE | {"description": "A raster for the feature of this name."}
    form = {"type": "object", "properties": fields, "additionalProperties": covariate}
    content["multipart/form-data"] = {"schema": form}
    return entry


def describe_formats(formats: object) -> dict[int | str, dict[str, Any]]:
    """The replies of a route beside JSON, from the Literal of its formats."""
    return {200: {"content": {MEDIA_TYPES[kind]: {} for kind in get_args(formats) if kind != "json"}}}


def describe_upload(parameters: type[Parameters]) -> dict[str, Any]:
    """For a route whose body is a file and never JSON."""
    entry = describe_request(parameters, {})
    fields = {parameter["name"]: parameter["schema"] for parameter in entry["parameters"]}
    entry["requestBody"]["content"] = _file_bodies(fields)
    return entry


def inline_schema(model: type[BaseModel]) -> dict[str, Any]:
    """A schema with its parts written in place, since the OpenAPI document holds no entry for them."""
    schema = model.model_json_schema()
    parts = schema.pop("$defs", {})

    def inlined(node: Any) -> Any:
        if not isinstance(node, dict):
            return list(map(inlined, node)) if isinstance(node, list) else node
        if "$ref" in node:
            return inlined(parts[node["$ref"].rpartition("/")[2]])
        return {key: inlined(value) for key, value in node.items()}

    return inlined(schema)


def _file_bodies(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        "application/octet-stream": {"schema": _FILE},
        "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _FILE, **fields}}},
    }


def _as_text(name: str, field: dict[str, Any]) -> dict[str, Any]:
    """A field as it stands in a query or a form, where there is no null and an object is JSON text."""
    plain = {"type": "string"} if name == "options" else field.get("anyOf", [field])[0]
    return plain | {"description": field["description"]}
