"""The steps of a job: plan, fit slabs, assemble.

A step may run twice, even at once on two workers. The engine is deterministic and a stored blob is never
replaced, so both runs agree; and every write is fenced by the job's state, so nothing lands after the end.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from functools import cached_property
from typing import Any, BinaryIO, Self, TypeVar

import sqlalchemy as sa

import splk_core
from app.errors import ConflictError
from app.storage import blobs, datasets, jobs, versions
from app.storage.database import Database
from app.storage.jobs import JobRow, Status
from app.storage.versions import Recipe
from app.usecases.jobs import get_job
from app.usecases.liveness import live_workers
from splk.models import finished
from splk_core import Plan, SlabFit

T = TypeVar("T")
Step = list[Any]  # the name of a method of Fitting, then its arguments

PLANNED = 0.2  # progress when the plan is made
FITTED = 0.9  # and when the last slab is
SHORTEST_TASK = 0.125  # of task_seconds; below that, waiting for the queue costs more than sharing gains
SMALL_ROWS = 50_000
TINY_ROWS = 300  # up to here, threads spend more time handing work over than doing it
PROGRESS_SECONDS = 0.2  # the least time between two reports of progress that store nothing else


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


def is_small(connection: sa.Connection, job_id: str) -> bool:
    """Whether the job has so few rows that its first task is over in seconds."""
    job = jobs.get(connection, job_id)
    return versions.recipe_of(connection, job.model_id, job.version).data["rows"] <= SMALL_ROWS


@dataclass(frozen=True)
class Fitting:
    database: Database
    job: JobRow
    cores: int
    task_seconds: float

    @classmethod
    def of(cls, database: Database, job_id: str, cores: int, task_seconds: float) -> Self:
        return cls(database, get_job(database, job_id), cores, task_seconds)

    def start(self) -> list[Step]:
        """Plan, or go on from a stored plan. A job that is short enough is finished here."""
        self._advance(0.0)
        if "plan" in (stored := self._stored_parts()):
            plan = self._stored_plan
            missing = [index for index in range(plan.slab_count) if f"slab/{index}" not in stored]
            return self._tasks(plan, missing) if missing else [["assemble"]]
        started = time.monotonic()
        plan = self._plan()
        if len(tasks := self._tasks(plan, range(plan.slab_count))) > 1:
            self._keep("plan", plan, PLANNED)
            return tasks
        self._finish(plan, started)
        return []

    def fit_slabs(self, indices: Sequence[int]) -> list[Step]:
        """The slabs are counted after this task's own are stored, so the last task to store one sees all."""
        plan = self._stored_plan
        done = self._slabs_done()
        for index, fit in self._fit(plan, [index for index in indices if index not in done]):
            self._keep(f"slab/{index}", fit, _progress(len(self._slabs_done() | {index}), plan))
        return [["assemble"]] if len(self._slabs_done()) == plan.slab_count else []

    def assemble(self) -> list[Step]:
        plan = self._stored_plan
        self._publish(plan, [self._recall(f"slab/{index}", SlabFit.load) for index in range(plan.slab_count)])
        return []

    def _tasks(self, plan: Plan, indices: Sequence[int]) -> list[Step]:
        seconds = plan.slab_seconds
        batches = batch_slabs(
            [seconds[index] for index in indices],
            cores=self.cores,
            workers=len(live_workers(self.database)),
            task_seconds=self.task_seconds,
        )
        return [["fit_slabs", [indices[place] for place in batch]] for batch in batches]

    def _finish(self, plan: Plan, reported: float) -> None:
        fits: list[SlabFit] = []

        def report() -> None:
            nonlocal reported
            if time.monotonic() - reported > PROGRESS_SECONDS:
                self._advance(_progress(len(fits), plan))
                reported = time.monotonic()

        report()
        for _, fit in self._fit(plan, range(plan.slab_count)):
            fits.append(fit)
            report()
        self._publish(plan, fits)

    @property
    def _useful_cores(self) -> int:
        return 1 if self._recipe.data["rows"] <= TINY_ROWS else self.cores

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
        return splk_core.plan(
            X, y, options, features=recipe.columns, target=recipe.target, cores=self._useful_cores
        )

    def _fit(self, plan: Plan, indices: Sequence[int]) -> Iterator[tuple[int, SlabFit]]:
        threads = ThreadPoolExecutor(self.cores)
        try:
            running = {threads.submit(splk_core.fit_slab, plan, index): index for index in indices}
            for future in as_completed(running):
                yield running[future], future.result()
        finally:
            threads.shutdown(cancel_futures=True)

    def _publish(self, plan: Plan, fits: list[SlabFit]) -> None:
        model = splk_core.assemble(plan, fits, cores=self._useful_cores)
        data, asked = self._recipe.data, splk_core.Options.from_dict(self._recipe.options)
        labels = {name: dict(pairs) for name, pairs in data.get("labels", {}).items()}
        model = finished(model, asked, data["time_columns"], labels, data.get("places", {}))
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

    def _stored_parts(self) -> set[str]:
        prefix = blobs.work_name(self.job.job_id)
        with self.database.read() as connection:
            return {name.removeprefix(prefix) for name in blobs.names(connection, self.job.model_id, prefix)}

    def _slabs_done(self) -> set[int]:
        return {int(part.removeprefix("slab/")) for part in self._stored_parts() - {"plan"}}


def _progress(slabs_done: int, plan: Plan) -> float:
    return PLANNED + (FITTED - PLANNED) * slabs_done / plan.slab_count
