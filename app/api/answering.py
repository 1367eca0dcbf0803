"""A grid or a table of areas, planned, computed and written within one request."""

from contextlib import ExitStack

from app.api.formats import Reply
from app.api.resources import Resources
from app.errors import TooLargeError
from app.usecases.serving import Served
from app.usecases.workloads import Request, plan_workload
from splk.errors import LimitError
from splk.models import Question


def answer_directly(
    resources: Resources, served: Served, request: Request, question: Question, kind: str
) -> Reply:
    with ExitStack() as cleanup:
        try:
            planning = plan_workload(served.model, request, question, kind, resources.direct_allowance)
            work = cleanup.enter_context(planning)
            resources.expect(served, work.cost, joint=work.is_joint)
        except (LimitError, TooLargeError) as error:
            job = f"Large requests are jobs, which may have more points: POST /models/{served.model_id}/maps."
            raise TooLargeError(f"{error} {job}") from None
        reply = Reply.answer(lambda file: work.write(file, work.compute_all(), served.heading), kind, served)
    resources.points.add(work.points)
    return reply
