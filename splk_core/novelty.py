"""Warnings of extrapolation: for points far outside a covariate's training range, or of a class that no row had."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from splk_core.arrays import Floats
from splk_core.labels import Labels, name_class
from splk_core.options import quote
from splk_core.scaling import Scaling

FAR = 0.25  # of the training range's width
MOST_NAMED = 5

Extrapolation = tuple[int, Floats]  # a feature, and its values at the points where they are new


@dataclass(frozen=True, eq=False)
class TrainingDomain:
    """The covariates' ranges and the classes in the training rows. Covariates are neither coordinates nor classes."""

    features: tuple[str, ...]
    scaling: Scaling
    extents: Floats  # [p, 2], in the user's units
    covariates: tuple[int, ...]
    middle: Floats  # for each input
    reach: Floats  # from the middle; infinite for all but the covariates
    classes: Mapping[int, Floats]

    @staticmethod
    def of(
        features: tuple[str, ...], scaling: Scaling, extents: Floats, classes: Mapping[int, Floats]
    ) -> "TrainingDomain":
        covariates = tuple(sorted({*scaling.plain, *scaling.drift} - set(scaling.place)))
        low, high = scaling.points(extents.T)
        reach = np.full(len(low), np.inf)
        for column in map(scaling.column, covariates):
            reach[column] = (0.5 + FAR) * (high[column] - low[column])
        return TrainingDomain(
            features=features,
            scaling=scaling,
            extents=extents,
            covariates=covariates,
            middle=(low + high) / 2,
            reach=reach,
            classes=classes,
        )

    def find(self, inputs: Floats) -> Iterator[Extrapolation]:
        """Yield each feature in which some of the inputs lie outside the domain, with those values."""
        if self.covariates and np.count_nonzero(far := np.abs(inputs - self.middle) > self.reach):
            for feature in self.covariates:
                column = self.scaling.column(feature)
                yield feature, self.scaling.feature_values(inputs[far[:, column], column], feature)
        for feature, known in self.classes.items():
            values = inputs[:, self.scaling.column(feature)]
            if np.count_nonzero(new := known[known[:-1].searchsorted(values)] != values):
                yield feature, values[new]

    def warn(self, extrapolations: list[Extrapolation], labels: Labels) -> Iterator[str]:
        """Yield one warning for each feature among the extrapolations."""
        for feature in sorted({feature for feature, values in extrapolations if len(values)}):
            values = np.concatenate([part for found, part in extrapolations if found == feature])
            name, points = self.features[feature], f"{len(values):,} point{'s' * (len(values) > 1)}"
            if feature in self.classes:
                new = np.unique(values).tolist()
                named = ", ".join(
                    quote(name_class(value, labels.get(name, {}))) for value in new[:MOST_NAMED]
                )
                more = f" and {len(new) - MOST_NAMED:,} more" if len(new) > MOST_NAMED else ""
                yield (
                    f"At {points}, {quote(name)} is a class that no training row had: {named}{more}. Such a class "
                    "gets the common level and a wider variance. Check its spelling, or train with rows of it."
                )
            else:
                low, high = self.extents[feature]
                farthest = values.max() if values.max() - high > low - values.min() else values.min()
                yield (
                    f"At {points}, {quote(name)} lies far outside the training range of {low:g} to {high:g}, as "
                    f"far as {farthest:g}. No row supports the prediction there. Check the units, or train with "
                    "rows that cover such values."
                )
