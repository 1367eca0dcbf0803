"""Rows to append: read in the columns of the earlier training data, and then joined to it."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from splk.columns.classes import Classes
from splk.columns.column import Column, stack_columns
from splk.columns.companions import CENSORED, LIMITS_SUFFIX
from splk.columns.labels import spelled_number
from splk.columns.missing_rows import DROPPED_ROWS_LISTED, dropped_warning, incomplete_rows
from splk.columns.places import Georeference
from splk.columns.query import query_rows
from splk.columns.training import TrainingData
from splk.errors import ContentError, listed, quoted
from splk.formats import JsonRows, Source
from splk.table import Floats, Limits, ReadOptions


def further_rows(
    source: Source,
    earlier: TrainingData,
    *,
    categories: Collection[str],
    knows_times: bool,
    georeference: Georeference | None,
    reserved: Collection[str],
    items: Sequence[str],
    options: ReadOptions,
    limits: Limits,
) -> TrainingData:
    """The complete rows of `source`, in the columns, class values and reference system of the earlier ones.

    Its `labels` are those of new classes. A target with the first limits adds a last column, which marks them.
    The `reserved` features are zeros, for the caller to fill. `items` names those of JSON arrays.
    """
    beside = earlier.companions
    features = [name for name in earlier.features if name not in (*beside.values(), *reserved)]
    found = query_rows(
        source,
        features,
        target=earlier.target,
        companions=beside,
        times=earlier.times if knows_times else None,
        options=options,
        limits=limits,
        georeference=georeference,
        extents={name: (earlier.column(name).min(), earlier.column(name).max()) for name in features},
        classes={
            name: Classes(
                tuple(np.unique(earlier.column(name)).tolist()), earlier.labels.get(name, {}), may_grow=True
            )
            for name in features
            if name in categories
        },
        items=_items(source, items or earlier.features, beside.get(CENSORED)),
    )
    if found.y is None or len(found.y) == 0:
        raise ContentError("The table has no rows of data to append. With curl, put @ before a file's name.")
    names = earlier.features
    if CENSORED in found.companions and CENSORED not in beside:
        beside = beside | {CENSORED: earlier.target + LIMITS_SUFFIX}
        names += (beside[CENSORED],)
    values = dict(zip(features, found.X.T, strict=True))
    values |= {beside[role]: column for role, column in found.companions.items()}
    used = [Column(name, "number", values.get(name, np.zeros(len(found.y)))) for name in names]
    used.append(Column(earlier.target, "number", found.y))

    incomplete = incomplete_rows(used)
    kept, is_blank = ~incomplete, np.isnan(found.X).all(axis=1) & np.isnan(found.y)
    dropped = np.flatnonzero(incomplete & ~is_blank)
    gaps = [dropped_warning(used, dropped, int(kept.sum()), found.place)] if len(dropped) else []
    return replace(
        earlier,
        X=stack_columns([column.values[kept] for column in used[:-1]], int(kept.sum())),
        y=found.y[kept],
        features=names,
        times=earlier.times if knows_times else found.times,
        companions=beside,
        dropped_rows=len(dropped),
        first_dropped=tuple(found.place.locate(dropped[:DROPPED_ROWS_LISTED]).tolist()),
        left_out=dict.fromkeys(found.unused, "the earlier rows do without it"),
        warnings=(*found.warnings, *gaps),
        place=found.place.without(np.flatnonzero(incomplete)),
        labels=found.new_labels,
    )


def _items(source: Source, names: Sequence[str], flags: str | None) -> Sequence[str]:
    """Arrays may lack the marks of limits, as tables may."""
    first = source.first if isinstance(source, JsonRows) else None
    is_short = isinstance(first, list | tuple) and len(first) < len(names)
    return [name for name in names if not (is_short and name == flags)]


def joined_rows(earlier: TrainingData, further: TrainingData, categories: Collection[str]) -> TrainingData:
    """Both, the earlier first. What is said of dropped rows and their places is said of the further ones."""
    count = len(earlier.y)
    X = np.zeros((count + len(further.y), len(further.features)))
    X[:count, : len(earlier.features)], X[count:] = earlier.X, further.X
    y = np.concatenate([earlier.y, further.y])
    labels, warnings = dict(earlier.labels), [*earlier.warnings, *further.warnings]
    if repeated := _count_repeated(X, y, count):
        warnings.append(
            f"Of the {len(further.y):,} appended rows, {repeated:,} equal an earlier row in every column, and now "
            "count twice. If they were sent before, go back to the earlier model and append only what is new."
        )
    for name in categories:
        column = X[:, further.features.index(name)]
        known = {**labels.get(name, {}), **further.labels.get(name, {})}
        named = {value: known.get(value, spelled_number(value)) for value in np.unique(column).tolist()}
        if new := [named[value] for value in np.setdiff1d(column[count:], column[:count]).tolist()]:
            warnings.append(
                f"Column {quoted(name)} has classes that no earlier row had: {listed(new)}. If they are other "
                "spellings of earlier ones, correct them."
            )
        if named.keys() & further.labels.get(name, {}).keys():
            labels[name] = _renumber(column, named)
    return replace(further, X=X, y=y, labels=labels, warnings=tuple(warnings))


def _renumber(column: Floats, labels: dict[float, str]) -> dict[float, str]:
    """In place, by the labels' order, as if all the rows had come in one table. `labels` is in the values' order."""
    ranks = {label: float(rank) for rank, label in enumerate(sorted(labels.values()))}
    column[:] = np.array([ranks[label] for label in labels.values()])[np.searchsorted(list(labels), column)]
    return {rank: label for label, rank in ranks.items()}


def _count_repeated(X: Floats, y: Floats, count: int) -> int:
    """How many rows equal one of the first `count`."""
    suspects = np.flatnonzero(np.isin(y, np.intersect1d(y[:count], y[count:])))
    group = np.unique(np.column_stack([X[suspects], y[suspects]]), axis=0, return_inverse=True)[1]
    return int(np.isin(group[suspects >= count], group[suspects < count]).sum())
