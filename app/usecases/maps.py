"""Accept a map as a job, look at it, read its file, and remove it."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import IO

from app.errors import ConflictError, NotFoundError
from app.settings import Settings
from app.storage import blobs, maps
from app.storage.database import Database
from app.storage.maps import MapFile, MapRecipe, MapRow
from app.usecases.jobs import MAPPING, JobQueue, check_queue_length
from app.usecases.paging import Page, cut_page
from app.usecases.registration import require_same_request
from app.usecases.serving import FACTOR_COST, Served
from app.usecases.workloads import Allowance, Request, Workload
from splk.averaging import AreaRequest
from splk.maps import MapRequest
from splk.models import Question
from splk.table import Limits

FILES = (
    "like",
    "mask",
    "polygons",
    "boxes",
)  # Boxes may be too many for the row that every look at a job reads.


def recipe_of(
    served: Served, request: Request, question: Question, work: Workload, allowance: Allowance
) -> MapRecipe:
    given = vars(request)
    return MapRecipe(
        kind="areas" if isinstance(request, AreaRequest) else "grid",
        request={name: value for name, value in given.items() if name not in (*FILES, "covariates")},
        question=asdict(question),
        format=work.plan.format,
        files=[name for name in FILES if given.get(name) is not None],
        covariates=list(request.covariates),
        allowance=asdict(allowance),
        cost=work.cost + (FACTOR_COST * served.rows if work.is_joint else 0),
        shape=list(work.shape),
        warnings=list(work.plan.warnings),
    )


def read_recipe(recipe: MapRecipe, path_of: Callable[[str], str]) -> tuple[Request, Question, Allowance]:
    """`path_of` gives a stored file by its name."""
    given = recipe.request | {name: path_of(name) for name in recipe.files}
    given["covariates"] = {name: path_of(f"covariate/{at}") for at, name in enumerate(recipe.covariates)}
    if "boxes" in given:
        given["boxes"] = json.loads(Path(given["boxes"]).read_bytes())
    return (
        AreaRequest(**given) if recipe.kind == "areas" else MapRequest(**given),
        Question(**recipe.question | {"quantiles": tuple(recipe.question["quantiles"])}),
        Allowance(**recipe.allowance | {"limits": Limits(**recipe.allowance["limits"])}),
    )


def submit_map(
    database: Database,
    queue: JobQueue,
    settings: Settings,
    version: tuple[str, int],
    recipe: MapRecipe,
    files: Mapping[str, IO[bytes]],
    key: str | None,
) -> MapRow:
    """The uploaded files go by name: those of FILES, covariate/0 and so on."""
    digests = {name: hashlib.file_digest(file, "sha256").hexdigest() for name, file in files.items()}  # type: ignore[arg-type]
    identity = [version[0], recipe.request, recipe.question, recipe.format, recipe.covariates, digests]
    request_hash = hashlib.sha256(json.dumps(identity).encode()).hexdigest()
    if key is not None:
        delete_expired(database)  # which frees their keys
    with database.write() as connection:
        map_id = maps.add(connection, version, recipe, settings.keep_maps_seconds, key, request_hash)
        if map_id is None:
            earlier, earlier_hash = maps.find_key(connection, str(key))
            require_same_request(earlier_hash, request_hash)
            return earlier
        check_queue_length(connection, settings.max_queued_jobs)
        for name, file in files.items():
            blobs.put(connection, version[0], blobs.work_name(map_id, name), file)
        queue.enqueue(connection, map_id, MAPPING)
        return maps.get(connection, map_id)


def get_map(database: Database, map_id: str) -> MapRow:
    with database.read() as connection:
        return maps.get(connection, map_id)


def list_maps(database: Database, *, cursor: str | None, limit: int, model_id: str | None) -> Page[MapRow]:
    with database.read() as connection:
        rows = maps.newest_first(connection, before=cursor, limit=limit + 1, model_id=model_id)
    return cut_page(rows, limit, lambda row: row.job.job_id)


def file_of(row: MapRow) -> MapFile:
    if row.file is None:
        job = row.job
        cause = f"{job.status}: {job.error.rstrip('.')}" if job.error else job.status
        remedy = "Ask for a new map." if job.ended else f"Wait until GET /maps/{job.job_id} says succeeded."
        raise ConflictError(f"Map {job.job_id} has no file (its job: {cause}). {remedy}")
    return row.file


def read_range(database: Database, row: MapRow, start: int, stop: int) -> Iterator[bytes]:
    """The file's bytes from start up to stop, a piece at a time."""
    file = file_of(row)
    for offset in range(start - start % file.piece_bytes, stop, file.piece_bytes):
        with database.read() as connection:
            piece = blobs.read(connection, row.job.model_id, f"{file.prefix}{offset // file.piece_bytes}")
        yield piece[max(start - offset, 0) : stop - offset]


def delete_map(database: Database, queue: JobQueue, map_id: str) -> None:
    with database.write() as connection:
        job = maps.get(connection, map_id).job
        maps.remove(connection, job)
    if not job.ended:
        queue.withdraw(map_id)


def delete_expired(database: Database) -> None:
    with database.read() as connection:
        expired = maps.expired(connection)
    for job in expired:
        with suppress(NotFoundError), database.write() as connection:
            maps.remove(connection, job)
