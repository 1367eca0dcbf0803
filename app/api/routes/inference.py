"""The Open Inference Protocol (V2), over REST. A model's three routes may also name a version."""

import pathlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib import metadata
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Depends, Path, Request, Response
from starlette.datastructures import Headers

from app.api import problems, tensors
from app.api.access import may_predict
from app.api.bodies import receive_raw
from app.api.documentation import inline_schema
from app.api.formats import Reply
from app.api.gathering import MOST_BYTES, is_small
from app.api.resources import Resources
from app.api.routes.health import check_readiness
from app.api.service import Shared
from app.api.spools import Spool
from app.api.tensors import InferenceReply, InferenceRequest, ModelMetadata, ServerMetadata, TensorMetadata
from app.usecases import catalog
from app.usecases.serving import Choice, Served
from splk.formats import JsonRows
from splk.models import Question, Rows, answer_points, read_points, with_new_labels

Name = Annotated[str, Path(description="A model's id, or its name if no other model has that.")]
EXAMPLE = {"inputs": [{"name": "X", "datatype": "FP64", "shape": [1, 2], "data": [0.5, 0.5]}]}
VERSION = {"name": "version", "in": "path", "required": True, "schema": {"type": "string"}}

router = APIRouter(
    prefix="/v2", tags=["inference protocol"], responses=problems.documented(problems.PLAIN_JSON)
)


@router.get("/health/live")
async def check_server_live() -> dict[str, bool]:
    return {"live": True}


@router.get("/health/ready")
def check_server_ready(service: Shared) -> dict[str, bool]:
    """The same check as `/readyz`."""
    check_readiness(service)
    return {"ready": True}


@router.get("/", dependencies=[Depends(may_predict)], include_in_schema=False)
@router.get("", dependencies=[Depends(may_predict)])
async def describe_server() -> ServerMetadata:
    return ServerMetadata(name="splk", version=metadata.version("splk"), extensions=["binary_tensor_data"])


def describe_tensors(request: Request, service: Shared, model_id: Name) -> ModelMetadata:
    """The input's columns are the model's `features`, in order."""
    served = service.cache.get(_choice(request, model_id))
    datatype = "BYTES" if tensors.features_in_words(served.model) else "FP64"
    return ModelMetadata(
        name=model_id,
        versions=list(map(str, catalog.trained_versions(service.database, served.model_id))),
        platform="splk",
        inputs=[TensorMetadata(name="X", datatype=datatype, shape=[-1, len(served.model.features)])],
        outputs=[TensorMetadata(name=name, shape=[-1]) for name in tensors.OUTPUTS],
    )


def check_model_ready(request: Request, service: Shared, model_id: Name) -> dict[str, str | bool]:
    """Loads the model. One that is not trained gives 409."""
    service.cache.get(_choice(request, model_id))
    return {"name": model_id, "ready": True}


async def infer(request: Request, service: Shared, model_id: Name) -> Response:
    """The mean and variance at each row of one input, as JSON or as binary tensors."""
    choice, headers = _choice(request, model_id), request.headers
    async with receive_raw(request, service.settings.max_json_bytes) as (body, large):
        if isinstance(body, bytes) and len(body) <= MOST_BYTES and "content-encoding" not in headers:
            served = await service.served(choice)
            message, X, question = _read(body, headers, served, service)
            if isinstance(X, np.ndarray) and is_small(served, question, len(X)):
                answer = await service.gatherer.answer(served, question, X)
                service.points.add(len(X))
                return tensors.write_reply(message, model_id, served, answer).response()
        found, version = await service.resolve(choice)
        task = partial(_infer, model_id, Choice(found, str(version)), body, dict(headers))
        return (await service.run(request, task, large=large, model_id=found)).response()


def _infer(
    name: str, choice: Choice, body: bytes | Spool, headers: Mapping[str, str], resources: Resources
) -> Reply:
    served = resources.cache.get(choice)
    content = body if isinstance(body, bytes) else pathlib.Path(body.path).read_bytes()
    message, X, question = _read(content, Headers(headers), served, resources)
    if isinstance(X, JsonRows):
        points = read_points(served.model, Rows(X, limits=resources.query_limits))
        answer = answer_points(with_new_labels(served.model, points.new_labels), points.X, question)
        answer = replace(answer, warnings=(*points.warnings, *answer.warnings))
    else:
        answer = answer_points(served.model, X, question)
    resources.points.add(len(answer))
    return tensors.write_reply(message, name, served, answer)


def _read(
    content: bytes, headers: Headers, served: Served, resources: Resources
) -> tuple[InferenceRequest, np.ndarray | JsonRows, Question]:
    message, raw = tensors.read_request(content, headers, resources.settings.max_json_bytes)
    X = tensors.read_tensor(message.inputs[0], raw, served.model, resources.query_limits.rows)
    return message, X, Question(include_noise=message.choices.include_noise)


def _choice(request: Request, reference: str) -> Choice:
    return Choice(reference, request.path_params.get("version"), by_name=True)


def _add_model_routes(path: str, suffix: str, extra: dict[str, Any]) -> None:
    guard = [Depends(may_predict)]
    for ending, endpoint in {"": describe_tensors, "/ready": check_model_ready}.items():
        name = endpoint.__name__ + suffix
        router.get(path + ending, name=name, dependencies=guard, openapi_extra=extra)(endpoint)
    body = {"application/json": {"schema": inline_schema(InferenceRequest), "example": EXAMPLE}}
    router.post(
        f"{path}/infer",
        name=f"infer{suffix}",
        dependencies=guard,
        response_model=InferenceReply,
        responses={200: {"content": {"application/octet-stream": {}}}},
        openapi_extra=extra | {"requestBody": {"required": True, "content": body}},
    )(infer)


_add_model_routes("/models/{model_id}", "", {})
_add_model_routes("/models/{model_id}/versions/{version}", "_by_version", {"parameters": [VERSION]})
