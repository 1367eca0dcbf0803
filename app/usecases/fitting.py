"""The steps of a job: plan, fit slabs, assemble.

A step may run twice, even at once on two workers. The engine is deterministic and a stored blob is never
replaced, so both runs agree; and every write is fenced by the job's state, so nothing lands after the end.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import BinaryIO, TypeVar

import splk_core
from app.errors import ConflictError, NotFoundError
from app.storage import blobs, datasets, jobs, versions
from app.storage.database import Database
from app.storage.jobs import JobRow, Status
from app.storage.versions import Recipe
from app.usecases.liveness import live_workers
from splk.models import with_places, with_times
from splk_core import Plan, SlabFit

T = TypeVar("T")

PLANNED = 0.2  # progress when the plan is made
FITTED = 0.9  # and when the last slab is
SHORTEST_TASK = 0.125  # of task_seconds; below that, waiting for the queue costs more than sharing gains
SMALL_ROWS = 50_000


class JobEndedError(ConflictError):
    """The job was cancelled, or finished elsewhere, while this step ran."""


def batch_slabs(
    slab_seconds: Sequence[float], *, cores: int, workers: int, task_seconds: float
) -> list[list[int]]:
    """Group slabs into tasks of about task_seconds, in whole rounds of the cores so that none idles.

    The costs are rough, so with several workers the tasks shrink towards the end: none takes more than half
    a worker's share of what is left, and all workers finish together.
    """
    longest, left = task_seconds * cores, sum(slab_seconds)
    shared = workers > 1 and left > longest
    batches: list[list[int]] = [[]]
    seconds = 0.0
    for index, cost in enumerate(slab_seconds):
        limit = min(longest, max(left / (2 * workers), SHORTEST_TASK * longest)) if shared else longest
        if batches[-1] and seconds + cost > limit and len(batches[-1]) % cores == 0:
            batches.append([])
            left -= seconds
            seconds = 0.0
        batches[-1].append(index)
        seconds += cost
    return batches


def is_small(database: Database, job_id: str) -> bool:
    """Whether the job has so few rows that its first task is over in seconds."""
    with suppress(NotFoundError), database.read() as connection:
        job = jobs.get(connection, job_id)
        return versions.recipe_of(connection, job.model_id, job.version).data["rows"] <= SMALL_ROWS
    return False


@dataclass(frozen=True)
class Fitting:
    database: Database
    job: JobRow
    cores: int
    task_seconds: float

    def start(self) -> list[list[int]]:
        """Plan, and return the batches of slabs to fit: none if the job was small enough to finish here."""
        self._advance(0.0)
        plan = self._plan()
        workers = len(live_workers(self.database))
        batches = batch_slabs(
            plan.slab_seconds, cores=self.cores, workers=workers, task_seconds=self.task_seconds
        )
        if len(batches) > 1:
            self._keep("plan", plan, PLANNED)
            return batches
        self._advance(PLANNED)
        fits = {}
        for index, fit in self._fit(plan, batches[0]):
            fits[index] = fit
            self._advance(_progress(len(fits), plan))
        self._publish(plan, [fits[index] for index in range(plan.slab_count)])
        return []

    def fit_slabs(self, indices: Sequence[int]) -> None:
        plan = self._stored_plan
        done = self._slabs_done()
        for index, fit in self._fit(plan, [index for index in indices if index not in done]):
            self._keep(f"slab/{index}", fit, _progress(len(self._slabs_done() | {index}), plan))

    def assemble(self) -> None:
        plan = self._stored_plan
        self._publish(plan, [self._recall(f"slab/{index}", SlabFit.load) for index in range(plan.slab_count)])

    @cached_property
    def _stored_plan(self) -> Plan:
        """Read once for all the tasks that this object runs, since a plan holds every row."""
        return self._recall("plan", Plan.load)

    @cached_property
    def _recipe(self) -> Recipe:
        with self.database.read() as connection:
            return versions.get(connection, self.job.model_id, self.job.version).recipe

    def _plan(self) -> Plan:
        recipe = self._recipe
        with self.database.read() as connection:
            X, y = datasets.fetch(connection, self.job.model_id, recipe.data["hash"])
        options = splk_core.Options.from_dict(recipe.options)
        return splk_core.plan(X, y, options, features=recipe.columns, target=recipe.target, cores=self.cores)

    def _fit(self, plan: Plan, indices: Sequence[int]) -> Iterator[tuple[int, SlabFit]]:
        threads = ThreadPoolExecutor(self.cores)
        try:
            running = {threads.submit(splk_core.fit_slab, plan, index): index for index in indices}
            for future in as_completed(running):
                yield running[future], future.result()
        finally:
            threads.shutdown(cancel_futures=True)

    def _publish(self, plan: Plan, fits: list[SlabFit]) -> None:
        model = splk_core.assemble(plan, fits, cores=self.cores)
        model = with_times(model, self._recipe.data["time_columns"])
        model = with_places(model, self._recipe.data.get("places", {}))
        description = model.describe()
        with blobs.scratch_file() as file:
            model.save(file)
            with self.database.write() as connection:
                if jobs.end(connection, self.job, Status.SUCCEEDED, progress=1.0, description=description):
                    blobs.put(connection, self.job.model_id, blobs.artifact_name(self.job.version), file)

    def _advance(self, progress: float) -> None:
        with self.database.write() as connection:
            if not jobs.advance(connection, self.job, progress):
                raise JobEndedError

    def _keep(self, part: str, result: Plan | SlabFit, progress: float) -> None:
        with blobs.scratch_file() as file:
            result.save(file)
            with self.database.write() as connection:
                if not jobs.advance(connection, self.job, progress):
                    raise JobEndedError
                blobs.put(connection, self.job.model_id, blobs.work_name(self.job.job_id, part), file)

    def _recall(self, part: str, load: Callable[[BinaryIO], T]) -> T:
        with self.database.read() as connection:
            file = blobs.fetch(connection, self.job.model_id, blobs.work_name(self.job.job_id, part))
        with file:
            return load(file)

    def _slabs_done(self) -> set[int]:
        prefix = blobs.work_name(self.job.job_id, "slab/")
        with self.database.read() as connection:
            names = blobs.names(connection, self.job.model_id, prefix)
        return {int(name.removeprefix(prefix)) for name in names}


def _progress(slabs_done: int, plan: Plan) -> float:
    return PLANNED + (FITTED - PLANNED) * slabs_done / plan.slab_count
