from fastapi import APIRouter

from app.api.paging import DEFAULT_LIMIT, IdCursor, Limit
from app.api.replies import Job, JobPage, Status
from app.api.service import Shared
from app.api.turns import ITEMS, LISTS
from app.usecases import jobs

router = APIRouter(prefix="/jobs", tags=["jobs"])


@router.get("", dependencies=LISTS)
def list_jobs(
    service: Shared,
    cursor: IdCursor = None,
    limit: Limit = DEFAULT_LIMIT,
    status: Status | None = None,
    model_id: str | None = None,
) -> JobPage:
    """Newest first."""
    page = jobs.list_jobs(service.database, cursor=cursor, limit=limit, status=status, model_id=model_id)
    return JobPage(items=[Job.of(job) for job in page.items], next=page.next)


@router.get("/{job_id}", dependencies=ITEMS)
def get_job(service: Shared, job_id: str) -> Job:
    return Job.of(jobs.get_job(service.database, job_id))


@router.post("/{job_id}/cancel")
def cancel_job(service: Shared, job_id: str) -> Job:
    """May be repeated. A job that has succeeded or failed gives 409."""
    return Job.of(jobs.cancel_job(service.database, service.queue, job_id))
