"""The Open Inference Protocol (V2), over REST. A model's three routes may also name a version."""

from importlib import metadata
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Request, Response

from app.api import problems, tensors
from app.api.access import may_predict
from app.api.bodies import receive_raw
from app.api.documentation import inline_schema
from app.api.routes.health import check_readiness
from app.api.service import Shared
from app.api.tensors import InferenceReply, InferenceRequest, ModelMetadata, ServerMetadata, TensorMetadata
from app.usecases import catalog
from splk.models import Question, answer_points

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
    served = service.cache.find(model_id, request.path_params.get("version"))
    return ModelMetadata(
        name=model_id,
        versions=list(map(str, catalog.trained_versions(service.database, served.model_id))),
        platform="splk",
        inputs=[TensorMetadata(name="X", shape=[-1, len(served.model.features)])],
        outputs=[TensorMetadata(name=name, shape=[-1]) for name in tensors.OUTPUTS],
    )


def check_model_ready(request: Request, service: Shared, model_id: Name) -> dict[str, str | bool]:
    """Loads the model. One that is not trained gives 409."""
    service.cache.find(model_id, request.path_params.get("version"))
    return {"name": model_id, "ready": True}


async def infer(request: Request, service: Shared, model_id: Name) -> Response:
    """The mean and variance at each row of one input, as JSON or as binary tensors."""
    max_bytes, max_points = service.settings.max_json_bytes, service.settings.max_prediction_points

    def work() -> Response:
        served = service.cache.find(model_id, request.path_params.get("version"))
        message, raw = tensors.read_request(file, request.headers, max_bytes)
        X = tensors.read_tensor(message.inputs[0], raw, served.model.features, max_points)
        question = Question(include_noise=message.choices.include_noise)
        answer = answer_points(served.model, X, question)
        service.metrics.points.inc(len(answer))
        return tensors.write_reply(message, model_id, served, answer)

    async with receive_raw(request, max_bytes) as (file, large):
        return await service.compute(work, large=large or "content-encoding" in request.headers)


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
