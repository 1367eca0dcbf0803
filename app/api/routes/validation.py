from fastapi import APIRouter
from pydantic import BaseModel, Field

from app.api.service import Shared
from app.usecases.validation import z_scores

router = APIRouter(tags=["versions"])


class ValidationRows(BaseModel):
    """One entry in each list for each row."""

    model_id: str
    version: int
    X: list[list[float]] = Field(description="The version's features, in order; a time is days since 1970.")
    y: list[float]
    mean: list[float]
    variance: list[float]
    z_score: list[float] = Field(
        description="The error in standard deviations; under `log`, of the logarithm."
    )


@router.get("/models/{model_id}/versions/{version}/validation")
async def get_validation_rows(service: Shared, model_id: str, version: int) -> ValidationRows:
    """The sample of training rows behind the version's `validation`, each predicted from the other rows."""

    def work() -> ValidationRows:
        model = service.cache.get(model_id, str(version)).model
        rows = model.left_out
        return ValidationRows(
            model_id=model_id,
            version=version,
            X=rows.X.tolist(),
            y=rows.observed.tolist(),
            mean=rows.prediction.mean.tolist(),
            variance=rows.prediction.variance.tolist(),
            z_score=z_scores(model).tolist(),
        )

    return await service.compute(work, large=False)
