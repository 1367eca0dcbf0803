"""What a model was fitted to, and how options that come with more rows change it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from splk.columns import CENSORED, TrainingData, companions_in, features_among
from splk.crs import in_degrees
from splk.errors import ContentError, quoted
from splk.models.georeference import with_default_crs
from splk.models.inputs import times_of
from splk.models.reference_system import georeferenced, place_of, places_in
from splk_core import InputError, Model, Options
from splk_core.arrays import Floats
from splk_core.fit_arguments import fit_arguments, given_options
from splk_core.inputs import column_index, column_indices
from splk_core.labels import Labels


@dataclass(frozen=True)
class Earlier:
    """Rows that were trained on, with the options as they were given."""

    data: TrainingData
    options: Options
    knows_times: bool = True  # False after a fit on bare arrays, whose columns may be numbers or times

    @classmethod
    def of_arrays(
        cls,
        X: Floats,
        y: Floats,
        options: Options,
        *,
        columns: Sequence[str],
        target: str,
        times: Sequence[str] | None,
        labels: Labels,
    ) -> Self:
        companions = {
            role: columns[column_index(role, column, columns)]
            for role, column in companions_in(vars(options)).items()
        }
        data = TrainingData.of_arrays(
            np.asarray(X, np.float64),
            np.asarray(y, np.float64),
            columns,
            target,
            times=times or (),
            companions=companions,
            labels=labels,
        )
        return cls(data, Options.from_dict(vars(options) | companions), times is not None)

    @property
    def categories(self) -> list[str]:
        features = features_among(self.data.features, vars(self.options))
        return [features[index] for index in column_indices("categories", self.options.categories, features)]

    def warned(self, *warnings: str) -> Self:
        return replace(self, data=self.data.warned(*warnings))

    def with_options(self, given: Mapping[str, Any]) -> Self:
        """Override the earlier options. None makes one automatic again, and another `crs` reprojects the rows."""
        inherited = {
            name: value for name, value in changed_options(self.options).items() if name not in given
        }
        try:
            options = Options.from_dict(inherited | dict(given))
        except InputError as error:
            Options.from_dict(given)  # A fault among these alone needs no more words.
            raise ContentError(
                f"{error} The earlier model was given {', '.join(inherited)}; to leave one out, set it to null "
                "(--reset)."
            ) from error
        data = _with_companions(self.data, companions_in(vars(options)))
        changed = replace(self, data=data, options=Options.from_dict(vars(options) | data.companions))
        # Labels are kept as numbers that mean nothing, so they stay classes.
        categories = list(dict.fromkeys([*changed.categories, *data.labels]))
        options = replace(changed.options, categories=categories or options.categories, crs=self.options.crs)
        if given.get("crs") is not None:
            data, options = _moved(data, options, Options(crs=given["crs"]), "geographic" in given)
        return replace(self, data=data, options=options)


def earlier_of(model: Model) -> Earlier:
    rows = fit_arguments(model)
    return Earlier.of_arrays(
        rows.X,
        rows.y,
        rows.options,
        columns=rows.columns,
        target=model.target,
        times=times_of(model),
        labels=model.labels,
    ).warned(*rows.warnings)


def changed_options(source: Model | Options) -> dict[str, Any]:
    """The options that were given a value other than the default, as JSON values."""
    options, defaults = given_options(source) if isinstance(source, Model) else source, Options().to_dict()
    return {name: value for name, value in options.to_dict().items() if value != defaults[name]}


def _with_companions(data: TrainingData, wanted: Mapping[str, str | int]) -> TrainingData:
    """Rename, add or drop the companion columns, so that they are those that the new options name."""
    if wanted == data.companions:
        return data
    columns = {name: data.column(name) for name in data.features if name not in data.companions.values()}
    companions = {}
    for role, column in wanted.items():
        name = (
            data.spelled(column)
            if isinstance(column, str)
            else data.features[column_index(role, column, data.features)]
        )
        source = name if name in data.features else data.companions.get(role)
        if source is None and role != CENSORED:
            raise ContentError(
                f"Option {role} names {quoted(name)}, which the earlier rows lack. Leave it out, or fit a new model "
                "on all the rows with that column."
            )
        columns[name], companions[role] = data.column(source) if source else np.zeros(len(data.y)), name
    return replace(
        data, X=np.column_stack(list(columns.values())), features=tuple(columns), companions=companions
    )


def _moved(
    data: TrainingData, options: Options, wanted: Options, keeps_sphere: bool
) -> tuple[TrainingData, Options]:
    """Reproject the rows into the wanted system. Rows in no known system are declared to be in it."""
    place = place_of(data, options)
    source = with_default_crs(place, *places_in(data, place)).crs if place else None
    if options.geographic and not keeps_sphere and wanted.crs and not in_degrees(wanted.crs):
        options = replace(options, geographic=None, coordinates=options.coordinates or options.geographic)
    return georeferenced(data, replace(options, crs=wanted.crs), source)
