"""Warnings for points unlike any training row: far outside a covariate's range, or of a class that no row had."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from splk_core.arrays import Floats
from splk_core.labels import Labels, name_class
from splk_core.options import quote
from splk_core.scaling import Scaling

FAR = 0.25  # of the training range's width
MOST_NAMED = 5

Finding = tuple[int, Floats]  # a feature, and its values at the points where they are new


@dataclass(frozen=True, eq=False)
class Experience:
    """What a model's training rows held. Covariates are the features that give neither the place nor a class."""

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
    ) -> "Experience":
        covariates = tuple(sorted({*scaling.plain, *scaling.drift} - set(scaling.place)))
        low, high = scaling.points(extents.T)
        reach = np.full(len(low), np.inf)
        for column in map(scaling.column, covariates):
            reach[column] = (0.5 + FAR) * (high[column] - low[column])
        return Experience(features, scaling, extents, covariates, (low + high) / 2, reach, classes)

    def find(self, inputs: Floats) -> Iterator[Finding]:
        if self.covariates and np.count_nonzero(far := np.abs(inputs - self.middle) > self.reach):
            for feature in self.covariates:
                column = self.scaling.column(feature)
                yield feature, self.scaling.feature_values(inputs[far[:, column], column], feature)
        for feature, known in self.classes.items():
            values = inputs[:, self.scaling.column(feature)]
            if np.count_nonzero(new := known[known[:-1].searchsorted(values)] != values):
                yield feature, values[new]

    def warn(self, findings: list[Finding], labels: Labels) -> Iterator[str]:
        for feature in sorted({feature for feature, values in findings if len(values)}):
            values = np.concatenate([own for found, own in findings if found == feature])
            name, points = self.features[feature], f"{len(values):,} point{'s' * (len(values) > 1)}"
            if feature in self.classes:
                new = np.unique(values).tolist()
                named = ", ".join(quote(name_class(own, labels.get(name, {}))) for own in new[:MOST_NAMED])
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
