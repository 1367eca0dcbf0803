"""From a model's earlier rows and a table of new ones to arguments that the engine accepts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import splk_core
from splk.columns import Georeference, TrainingData, further_rows, joined_rows
from splk.errors import ContentError, LimitError, listed, quoted
from splk.models.covariates import ANY_SIZE, Covariates, with_covariates
from splk.models.earlier import Earlier
from splk.models.georeference import with_default_crs
from splk.models.inputs import Checked, Rows
from splk.models.reference_system import place_of, places_in
from splk.models.row_places import errors_placed, look_up
from splk.table import Limits, compass_axis, folded
from splk_core import Options

FAR = 10  # diagonals of the box around the earlier places
FEWEST_PLACES = 10  # Fewer rows do not show how large the region is.
_REMEDY = "To change the columns, fit on all the rows without append."


def read_appended(
    earlier: Earlier,
    rows: Rows,
    options: Mapping[str, Any],
    *,
    target: str | None = None,
    features: str | Sequence[str] | None = None,
    covariates: Covariates | None = None,
    raster_limits: Limits = ANY_SIZE,
) -> Checked:
    """As `read_training`, for the earlier rows and these. `target` and `features` can only repeat the earlier ones."""
    earlier = earlier.with_options(options)
    before, count = earlier.data, len(earlier.data.y)
    place = place_of(before, earlier.options)
    place = place and with_default_crs(place, *places_in(before, place))
    sampled = [before.spelled(name) for name in covariates or ()]
    named = (
        [feature.strip() for feature in features.split(",")]
        if isinstance(features, str)
        else list(features or ())
    )
    _check_columns(before, place, target, named, sampled)
    further = further_rows(
        rows.source,
        before,
        categories=earlier.categories,
        knows_times=earlier.knows_times,
        georeference=place,
        reserved=sampled,
        items=named,
        options=rows.options,
        limits=rows.limits,
    )
    if covariates:
        further = with_covariates(further, place, covariates, raster_limits)
    total = count + len(further.y)
    if total > rows.limits.rows or total * (len(further.features) + 1) > rows.limits.cells:
        raise LimitError(
            f"With the {count:,} earlier rows there are {total:,}, over the limit of {rows.limits.rows:,} rows or "
            f"{rows.limits.cells:,} cells. Fit on a selection of all the rows, without append."
        )
    data = joined_rows(before, further, earlier.categories).warned(
        *_distance_warnings(before, further, place)
    )
    chosen = Options.from_dict(vars(earlier.options) | data.companions)
    chosen = replace(
        chosen, categories=list(dict.fromkeys([*earlier.categories, *data.labels])) or chosen.categories
    )

    def locate(row: int) -> str:
        return before.place(row) if row < count else further.place(row - count)

    with errors_placed(locate, total):
        warnings = splk_core.check(data.X, data.y, chosen, features=data.features, target=data.target)
    return Checked(data, chosen, look_up(warnings, locate, total))


def _check_columns(
    before: TrainingData,
    place: Georeference | None,
    target: str | None,
    features: list[str],
    sampled: list[str],
) -> None:
    if target and folded(target) != folded(before.target):
        raise ContentError(
            f"The earlier rows have the target {quoted(before.target)}, not {quoted(target)}. {_REMEDY}"
        )
    # A geometry or a reprojection may have given the coordinates other names than the table has.
    axes = {place.east, place.north} if place else set()
    named = {before.spelled(name) for name in features}
    unknown = {name for name in named - set(before.features) if not (axes and compass_axis(name))}
    omitted = set(before.features) - {*named, *axes, *sampled, *before.companions.values()}
    if unknown or set(sampled) - set(before.features) or (features and omitted):
        raise ContentError(
            f"The earlier rows have the columns {listed(before.features)}, not {listed([*features, *sampled])}. "
            f"{_REMEDY}"
        )


def _distance_warnings(
    before: TrainingData, further: TrainingData, place: Georeference | None
) -> Iterator[str]:
    if place is None or len(before.y) < FEWEST_PLACES or {place.east, place.north} & set(further.times):
        return
    old, new = (np.column_stack(places_in(data, place)) for data in (before, further))
    diagonal = np.linalg.norm(np.ptp(old, axis=0))
    gaps = np.linalg.norm(new - np.clip(new, old.min(axis=0), old.max(axis=0)), axis=1)
    if diagonal > 0 and (far := gaps > FAR * diagonal).any():
        yield (
            f"Of the appended rows, {far.sum():,} lie far from all earlier ones; the first is "
            f"{further.place(int(far.argmax()))}. Check the order and the units of {quoted(place.east)} and "
            f"{quoted(place.north)}; if they are in another system, name it with --data-crs, data_crs in "
            "Python, or crs over HTTP."
        )
