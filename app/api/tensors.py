"""The Open Inference Protocol's messages: JSON, followed by raw tensors in its binary extension."""

import math
import zlib
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Annotated, Any, Literal

import numpy as np
import orjson
from fastapi import HTTPException
from pydantic import BaseModel, Field, StrictBool, StrictInt, ValidationError

from app.api.formats import VERSION_HEADER, Reply
from app.api.problems import describe_faults
from app.errors import InvalidError, TooLargeError, UnreadableError
from app.usecases.serving import Served
from splk.columns import MISSING_FROM
from splk.formats import JsonRows
from splk.models import Answer, classes_of
from splk_core import Model

HEADER_LENGTH = "Inference-Header-Content-Length"
LONGEST_JSON = 2**23  # parsed whole, which takes many times its size
OutputName = Literal["mean", "variance"]
OUTPUTS: tuple[OutputName, ...] = ("mean", "variance")
_DTYPES = {"FP64": "<f8", "FP32": "<f4", "INT64": "<i8", "INT32": "<i4"}
_Count = Annotated[StrictInt, Field(ge=0)]


class TensorMetadata(BaseModel):
    name: str
    datatype: str = "FP64"
    shape: list[int]


class ServerMetadata(BaseModel):
    name: str
    version: str
    extensions: list[str]


class ModelMetadata(BaseModel):
    name: str
    versions: list[str]
    platform: str
    inputs: list[TensorMetadata]
    outputs: list[TensorMetadata]


class InputParameters(BaseModel):
    binary_data_size: _Count | None = None


class Input(BaseModel):
    name: str = "X"
    datatype: Literal["FP64", "FP32", "INT64", "INT32", "BYTES"]
    shape: list[_Count] = Field(max_length=2)
    data: Any = Field(
        None, description="Numbers, or for BYTES text, flat or in rows; null is a missing value."
    )
    parameters: InputParameters | None = None


class OutputParameters(BaseModel):
    binary_data: StrictBool | None = None


class WantedOutput(BaseModel):
    name: OutputName
    parameters: OutputParameters | None = None


class RequestParameters(BaseModel):
    binary_data_output: StrictBool = False
    include_noise: StrictBool = True


class InferenceRequest(BaseModel):
    """Other fields are ignored, since clients add their own."""

    id: str | None = None
    inputs: list[Input] = Field(min_length=1, max_length=1)
    outputs: list[WantedOutput] | None = Field(None, max_length=len(OUTPUTS))
    parameters: RequestParameters | None = None

    @property
    def choices(self) -> RequestParameters:
        return self.parameters or RequestParameters()


class Output(TensorMetadata):
    data: list[float | None]


class InferenceReply(BaseModel):
    model_name: str
    model_version: str
    id: str | None = None
    parameters: dict[str, str] | None = Field(None, description="Any `warnings`, one on each line.")
    outputs: list[Output]


def read_request(
    body: bytes, headers: Mapping[str, str], max_bytes: int
) -> tuple[InferenceRequest, memoryview]:
    """The message, and the bytes that follow it."""
    content = memoryview(_decompressed(body, headers.get("content-encoding", "identity"), max_bytes))
    declared = headers.get(HEADER_LENGTH, str(len(content)))
    if not (declared.isdecimal() and len(declared) < 20 and int(declared) <= len(content)):
        raise UnreadableError(f"{HEADER_LENGTH} must be the number of bytes of JSON that start the body.")
    if (length := int(declared)) > LONGEST_JSON:
        raise TooLargeError(
            f"The JSON is over the limit of {LONGEST_JSON:,} bytes. Send a binary tensor, or fewer rows."
        )
    try:
        return InferenceRequest.model_validate(orjson.loads(content[:length])), content[length:]
    except orjson.JSONDecodeError as error:
        raise UnreadableError(
            f"The body is not valid JSON: {error}. Write null for a missing value, and send "
            f"{HEADER_LENGTH} with a binary tensor."
        ) from None
    except ValidationError as error:
        raise InvalidError(
            f"{describe_faults(error.errors(include_input=False))} "
            'Send one input, as in {"inputs": [{"name": "X", "datatype": "FP64", "shape": [1, 2], '
            '"data": [0.5, 1.5]}]}.'
        ) from None


def read_tensor(tensor: Input, raw: memoryview, model: Model, max_points: int) -> np.ndarray | JsonRows:
    """The points [n, p], with NaN for what a table would call missing; or rows, if labels are to be matched."""
    features = model.features
    if tensor.shape[1:] != [len(features)]:
        raise InvalidError(
            f"The input has shape {tensor.shape}. Send [rows, {len(features)}], "
            f"with the columns {', '.join(map(repr, features))}."
        )
    if tensor.shape[0] > max_points:
        raise TooLargeError(f"The input has more than the limit of {max_points:,} rows. Send fewer.")
    if tensor.datatype == "BYTES":
        return _text_rows(tensor, raw)
    if worded := features_in_words(model):
        raise InvalidError(
            f"The classes of {worded[0]!r} are labelled with words. Send the datatype BYTES, with numbers as text."
        )
    count, dtype = math.prod(tensor.shape), np.dtype(_DTYPES[tensor.datatype])
    size = tensor.parameters and tensor.parameters.binary_data_size
    if size is None and not raw:
        values = _listed_values(tensor, count)
    elif size == len(raw) == count * dtype.itemsize:
        values = np.frombuffer(raw, dtype).astype(float)
    else:
        raise InvalidError(
            f"Shape {tensor.shape} of {tensor.datatype} takes {count * dtype.itemsize} bytes, but "
            f"binary_data_size is {size} and {len(raw)} bytes follow the JSON. Make the three agree."
        )
    values[np.abs(values) >= MISSING_FROM] = np.nan
    points = values.reshape(tensor.shape)
    return JsonRows(points.tolist()) if any(own.labels for own in classes_of(model).values()) else points


def features_in_words(model: Model) -> list[str]:
    """Those that no tensor of numbers can hold."""
    return [name for name, classes in classes_of(model).items() if classes.are_words]


def write_reply(request: InferenceRequest, name: str, served: Served, answer: Answer) -> Reply:
    wanted = {output.name: output.parameters for output in request.outputs or ()} or dict.fromkeys(OUTPUTS)
    outputs, blocks = [], []
    for output, parameters in wanted.items():
        values = np.ascontiguousarray(answer.results[output], _DTYPES["FP64"])
        entry: dict[str, object] = {"name": output, "datatype": "FP64", "shape": values.shape}
        binary = parameters and parameters.binary_data
        if request.choices.binary_data_output if binary is None else binary:
            blocks.append(values.tobytes())
            outputs.append(entry | {"parameters": {"binary_data_size": values.nbytes}})
        else:
            outputs.append(entry | {"data": values})
    document: dict[str, object] = {
        "model_name": name,
        "model_version": str(served.version),
        "outputs": outputs,
    }
    if request.id is not None:
        document["id"] = request.id
    if answer.warnings:
        document["parameters"] = {"warnings": "\n".join(answer.warnings)}
    text = orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)
    headers = {VERSION_HEADER: str(served.version)}
    if blocks:
        headers[HEADER_LENGTH] = str(len(text))
    media_type = "application/octet-stream" if blocks else "application/json"
    return Reply.written(lambda file: file.writelines([text, *blocks]), media_type, headers)


def _listed_values(tensor: Input, count: int) -> np.ndarray:
    remedy = f"For shape {tensor.shape}, send {count} numbers in data, flat or in rows."
    try:
        values = np.array(tensor.data, dtype=float)
    except (TypeError, ValueError):
        raise InvalidError(f"data is not an array of numbers. {remedy}") from None
    if list(values.shape) not in ([count], tensor.shape):
        raise InvalidError(f"data has shape {list(values.shape)}. {remedy}")
    return values


def _text_rows(tensor: Input, raw: memoryview) -> JsonRows:
    rows, width = tensor.shape
    if raw:
        cells = list(islice(_texts(raw), rows * width + 1))
    else:
        cells = tensor.data if isinstance(tensor.data, list) else []
        if len(cells) == rows and all(isinstance(row, list) for row in cells):
            return JsonRows(cells)
    if len(cells) != rows * width:
        raise InvalidError(f"For shape {tensor.shape}, send {rows * width} pieces of text, flat or in rows.")
    return JsonRows([cells[start : start + width] for start in range(0, len(cells), width)])


def _texts(raw: memoryview) -> Iterator[str]:
    """Each is UTF-8, behind its length in four bytes."""
    if len(raw) > LONGEST_JSON:  # Every element becomes an object, as in JSON.
        raise TooLargeError(f"A tensor of BYTES may have {LONGEST_JSON:,} bytes. Send fewer rows.")
    while raw:
        end = 4 + int.from_bytes(raw[:4], "little")
        if end > len(raw):
            raise UnreadableError("The tensor of BYTES is cut short. Put each element's length before it.")
        yield str(raw[4:end], errors="replace")
        raw = raw[end:]


def _decompressed(content: bytes, encoding: str, max_bytes: int) -> bytes:
    if encoding == "identity":
        return content
    if encoding not in ("gzip", "deflate"):
        raise HTTPException(415, "This Content-Encoding is not known. Use gzip, deflate or none.")
    stream = zlib.decompressobj(zlib.MAX_WBITS | 32)  # tells the two apart by their headers
    try:
        content = stream.decompress(content, max_bytes + 1)
    except zlib.error as error:
        raise UnreadableError(f"The body is not valid {encoding} ({error}). Send it again.") from None
    if len(content) > max_bytes:
        raise TooLargeError(f"Decompressed, the body is over the limit of {max_bytes:,} bytes. Send less.")
    if not stream.eof:
        raise UnreadableError(f"The {encoding} data is cut short. Send it again.")
    return content
