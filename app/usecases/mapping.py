"""The steps of a map's job: compute ranges of tiles, then write them as one file.

A tile is a part of a grid, a range of its draws, or a batch of areas.
As in `fitting`, a step may run twice. A tile depends only on the recipe, and every write is fenced by the job's state.
"""

import io
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise
from typing import BinaryIO, Self, cast

import numpy as np
import sqlalchemy as sa

import splk_core
from app.storage import blobs, jobs, maps
from app.storage.database import Database
from app.storage.jobs import Status
from app.storage.maps import MapFile, MapRow
from app.usecases import catalog
from app.usecases.fitting import JobEndedError, Step
from app.usecases.liveness import live_workers
from app.usecases.maps import get_map, read_recipe
from app.usecases.workloads import Workload, plan_workload
from splk.maps import Tile, scratch_file
from splk_core.cores import spread

COMPUTED = 0.9  # progress when the last tile is
SMALL_COST = 100_000  # predictions. Such a map is made in one task.
TASKS_PER_WORKER = 8
STORE_SECONDS = 0.5
PIECE_BYTES = 2**20
PIECES_AT_ONCE = 16


def is_small(connection: sa.Connection, job_id: str) -> bool:
    return maps.get(connection, job_id).recipe.cost <= SMALL_COST


@dataclass(frozen=True)
class MapMaking:
    database: Database
    row: MapRow
    cores: int
    task_seconds: float
    _files: ExitStack = field(default_factory=ExitStack)  # They close when the compute process drops the job.

    @classmethod
    def of(cls, database: Database, job_id: str, cores: int, task_seconds: float) -> Self:
        return cls(database, get_map(database, job_id), cores, task_seconds)

    def start(self) -> list[Step]:
        self._keep({}, 0.0)
        if self.row.recipe.cost <= SMALL_COST:
            self._publish(self._work.compute_all(self.cores))
            return []
        workers = max(len(live_workers(self.database)), 1)
        return _ranges(0, self._work.parts, TASKS_PER_WORKER * workers)

    def compute(self, first: int, stop: int) -> list[Step]:
        """What a tile costs is not known beforehand, so a task hands on what is left when its time is up."""
        work, stored = self._work, self._stored_tiles()
        together = 1 if work.part_spreads else self.cores
        one = partial(work.compute, cores=self.cores // together)
        started = kept = time.monotonic()
        waiting: list[Tile] = []
        while first < stop:
            indices, first = range(first, min(first + together, stop)), first + together
            waiting += spread(one, [index for index in indices if index not in stored], together)
            if time.monotonic() - kept > STORE_SECONDS:
                self._keep_tiles(waiting)
                waiting, kept = [], time.monotonic()
            if time.monotonic() - started > self.task_seconds:
                break
        self._keep_tiles(waiting)
        if first < stop:
            return _ranges(first, stop, 2)
        return [["assemble"]] if len(self._stored_tiles()) == work.parts else []

    def assemble(self) -> list[Step]:
        names = (f"tile/{index}" for index in range(self._work.parts))
        self._publish(Tile.from_bytes(self._recall(name)) for name in names)
        return []

    @cached_property
    def _work(self) -> Workload:
        job, recipe = self.row.job, self.row.recipe
        with catalog.open_artifact(self.database, job.model_id, job.version) as file:
            model = splk_core.load(file)
        request, question, allowance = read_recipe(recipe, self._input)
        return self._files.enter_context(plan_workload(model, request, question, recipe.format, allowance))

    def _input(self, name: str) -> str:
        file, path = self._files.enter_context(scratch_file())
        with self.database.read() as connection:
            stored = blobs.fetch(
                connection, self.row.job.model_id, blobs.work_name(self.row.job.job_id, name)
            )
        with stored:
            shutil.copyfileobj(stored, file)
        file.flush()
        return path

    def _publish(self, tiles: Iterator[Tile]) -> None:
        """Two runs need not write the same bytes, so each stores its own pieces, and the first to finish wins."""
        job = self.row.job
        prefix = f"{blobs.result_name(job.job_id)}{secrets.token_hex(8)}/"
        heading = {"model_id": job.model_id, "version": job.version}
        with tempfile.TemporaryFile() as file:
            warnings = self._work.write(cast(BinaryIO, file), tiles, heading)
            size = file.seek(0, io.SEEK_END)
            file.seek(0)
            numbers = range(-(-size // PIECE_BYTES))
            for first in numbers[::PIECES_AT_ONCE]:
                pieces = {f"{prefix}{at}": file.read(PIECE_BYTES) for at in numbers[first:][:PIECES_AT_ONCE]}
                self._keep(pieces, COMPUTED + (1 - COMPUTED) * (1 + first / len(numbers)) / 2)
        with self.database.write() as connection:
            stored = asdict(MapFile(prefix, size, PIECE_BYTES))
            recipe = asdict(replace(self.row.recipe, warnings=warnings))
            if jobs.end(connection, job, Status.SUCCEEDED, progress=1.0, file=stored, recipe=recipe):
                blobs.remove(connection, job.model_id, blobs.result_name(job.job_id), but=prefix)

    def _keep_tiles(self, tiles: list[Tile]) -> None:
        done = len(self._stored_tiles()) + len(tiles)
        contents = spread(Tile.to_bytes, tiles, self.cores)
        names = (blobs.work_name(self.row.job.job_id, f"tile/{tile.index}") for tile in tiles)
        self._keep(dict(zip(names, contents, strict=True)), COMPUTED * min(done / self._work.parts, 1))

    def _keep(self, contents: Mapping[str, bytes], progress: float) -> None:
        with self.database.write() as connection:
            if not jobs.advance(connection, self.row.job, progress):
                raise JobEndedError
            for name, content in contents.items():
                blobs.put(connection, self.row.job.model_id, name, io.BytesIO(content))

    def _recall(self, part: str) -> bytes:
        with self.database.read() as connection:
            return blobs.read(connection, self.row.job.model_id, blobs.work_name(self.row.job.job_id, part))

    def _stored_tiles(self) -> set[int]:
        prefix = blobs.work_name(self.row.job.job_id, "tile/")
        with self.database.read() as connection:
            return {
                int(name.removeprefix(prefix))
                for name in blobs.names(connection, self.row.job.model_id, prefix)
            }


def _ranges(first: int, stop: int, parts: int) -> list[Step]:
    edges = np.unique(np.linspace(first, stop, parts + 1).round().astype(int)).tolist()
    return [["compute", *pair] for pair in pairwise(edges)]
