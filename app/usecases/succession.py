"""Which version a new one follows, and what to tell the user if it loses something of that one."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from app.errors import InvalidError
from app.storage import models, versions
from app.storage.database import Database
from app.storage.versions import Recipe, VersionRow
from splk.columns import ROLES
from splk.errors import quoted
from splk.models import changed_options
from splk_core import Options
from splk_core.options import quote

BEFORE = "The version before"  # starts each warning that does not pass on to a later version on the same rows
_TARGET_OPTIONS = (*ROLES, "family", "transform", "sill", "nugget")


def predecessor(database: Database, model_id: str | None) -> VersionRow | None:
    """The newest version that was not cancelled, whether it is trained yet or not; or else the newest."""
    if model_id is None:
        return None
    with database.read() as connection:
        newest = models.get(connection, model_id).newest_version
        return versions.get(connection, model_id, versions.newest_uncancelled(connection, model_id) or newest)


def check_classes(recipe: Recipe, previous: Recipe) -> None:
    """Columns that keep their names must not come to mean something else unasked."""
    before, now = (set(own.options.get("categories") or ()) for own in (previous, recipe))
    if unasked := (now - before) & set(previous.features):
        raise InvalidError(
            f"Column {quoted(min(unasked))} holds text, and the version before had numbers there. Correct it, or "
            "to use it as classes, set features."
        )


def losses(recipe: Recipe, before: VersionRow | None, named: Collection[str] = ()) -> Iterator[str]:
    """`named` are the options in the request: one that is null there was dropped on purpose."""
    if before is None:
        return
    previous, number = before.recipe, before.job.version
    if 2 * recipe.data["rows"] < previous.data["rows"]:
        yield (
            f"{BEFORE} has {previous.data['rows']:,} rows and this one only {recipe.data['rows']:,}, since new rows "
            f"replace the old. To add them instead, send the new rows with append_to={number}, and use append=true "
            "from then on."
        )
    earlier, now = _given(previous), _given(recipe)
    lost = {name: value for name, value in earlier.items() if name not in now and name not in named}
    if recipe.target != previous.target:
        lost = {name: value for name, value in lost.items() if name not in _TARGET_OPTIONS}
    if set(earlier.get("categories", ())) & set(recipe.features) <= set(now.get("categories", ())):
        lost.pop("categories", None)
    elif "categories" not in named:
        lost["categories"] = earlier["categories"]
    if lost:
        settings = " and ".join(f"{name}={quote(value)}" for name, value in lost.items())
        yield (
            f"{BEFORE} was given {' and '.join(lost)}, and options are not inherited. If they still hold, "
            f"train again with {settings}; append=true keeps both rows and options."
        )


def _given(recipe: Recipe) -> Mapping[str, Any]:
    """An imported version's own options include the automatic choices."""
    if recipe.data.get("imported"):
        return recipe.data.get("given", {})
    return changed_options(Options.from_dict(recipe.options))
