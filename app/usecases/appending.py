"""The version that new rows are appended to, and its rows and options."""

from dataclasses import dataclass

from app.storage import blobs, datasets, jobs, models, versions
from app.storage.database import Database
from app.storage.jobs import Status
from app.storage.versions import VersionRow
from app.usecases.succession import BEFORE
from splk.models import Earlier, earlier_of, read_model
from splk_core import Options


@dataclass(frozen=True)
class Base:
    version: VersionRow
    newest: int | None  # the model's newest version, if the choice holds only for as long as that one is


def choose_base(database: Database, model_id: str, asked: int | None, key: str | None) -> Base:
    """By default the newest version that was not cancelled. A version's rows are stored before it is trained.

    A repeated request takes the base that it took the first time, and so comes to the same content again.
    """
    with database.read() as connection:
        newest = models.get(connection, model_id).newest_version
        if asked is None and key is not None and (earlier := versions.find_key(connection, key)):
            job = jobs.get(connection, earlier[0])
            if job.model_id == model_id:
                asked = versions.recipe_of(connection, model_id, job.version).data.get("appended_to")
        if asked is not None:
            return Base(versions.get(connection, model_id, asked), None)
        number = versions.newest_uncancelled(connection, model_id) or newest
        return Base(versions.get(connection, model_id, number), newest)


def read_base(database: Database, base: Base) -> Earlier:
    job, recipe = base.version.job, base.version.recipe
    if recipe.data.get("imported"):
        with database.read() as connection:
            file = blobs.fetch(connection, job.model_id, blobs.artifact_name(job.version))
        with file:
            return earlier_of(read_model(file)).warned(*_warnings(base))
    with database.read() as connection:
        X, y = datasets.fetch(connection, job.model_id, recipe.data["hash"])
    return Earlier.of_arrays(
        X,
        y,
        Options.from_dict(recipe.options),
        columns=recipe.columns,
        target=recipe.target,
        times=recipe.data["time_columns"],
        labels={name: dict(pairs) for name, pairs in recipe.data.get("labels", {}).items()},
    ).warned(*_warnings(base))


def _warnings(base: Base) -> list[str]:
    job, warnings = base.version.job, []
    if base.newest is not None and base.newest > job.version:
        warnings.append(
            f"{BEFORE} was cancelled, so these rows were appended to those of version {job.version}. To include its "
            f"rows, send these again with append_to={base.newest}."
        )
    if base.newest is not None and job.status in (Status.FAILED, Status.CANCELLED):
        warnings.append(
            f"{BEFORE}, number {job.version}, was not trained (its job: {job.status}), and its rows and options are "
            "kept. To do without them, send these rows again with append_to set to an earlier version."
        )
    return warnings
