"""Which class each code of a raster stands for."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from splk.columns import Classes, spelled_number
from splk.errors import ContentError, listed, quoted
from splk.maps.rasters import Covariate
from splk.table import Floats, tidy

Legend = Mapping[Any, Any]  # from each code, as a number or as text, to its label


@dataclass(frozen=True, eq=False)
class Decoder:
    """From a raster's codes to a model's classes. A code that the legend lacks is its own label."""

    classes: Classes
    legend: Mapping[float, str]

    def decode(self, codes: Floats) -> tuple[Floats, dict[float, str]]:
        """The class values, and the labels among them that the model does not know."""
        if not (self.legend or self.classes.labels):
            return codes, {}
        known = ~np.isnan(codes)
        distinct, positions = np.unique(codes[known], return_inverse=True)
        values, new = self.classes.encode(
            [self.legend.get(own, spelled_number(own)) for own in distinct.tolist()]
        )
        decoded = codes.copy()
        decoded[known] = np.array(values)[positions]
        return decoded, new


def decoder_for(name: str, classes: Classes, given: Legend | None, covariate: Covariate) -> Decoder:
    """The raster's own legend counts only if the model's classes are words, which no code could stand for."""
    if given is not None:
        return Decoder(classes, _checked(name, given))
    if not classes.are_words:
        return Decoder(classes, {})
    if legend := _own_legend(covariate, classes):
        return Decoder(classes, legend)
    labels = list(classes.by_label)
    raise ContentError(
        f"The classes of {quoted(name)} are {listed(labels)}, and its raster does not say which code is which. "
        f"Give a legend, as in --legend {quoted(f'{name}=1:{labels[0]}')} with commas before further codes, or "
        "legends={NAME: {CODE: LABEL}}."
    )


def _checked(name: str, legend: Legend) -> dict[float, str]:
    try:
        checked = {float(code): tidy(str(label)) for code, label in legend.items()}
    except (AttributeError, TypeError, ValueError, OverflowError):
        checked = {}
    if not checked:
        raise ContentError(
            f"The legend of {quoted(name)} is {quoted(legend)}. Give a label for each numeric code of the raster."
        )
    return checked


def _own_legend(covariate: Covariate, classes: Classes) -> dict[float, str]:
    """CF's flag_values and flag_meanings, or else items of metadata such as 1=clay or CLASS_1=clay."""
    tags = covariate.raster.tags() | covariate.raster.tags(covariate.band)
    codes = re.findall(r"-?\d+(?:\.\d*)?", tags.get("flag_values", ""))
    meanings = tags.get("flag_meanings", "").split()
    if codes and len(codes) == len(meanings):
        # CF joins the words of a meaning with underscores.
        spaced = {label.replace(" ", "_").casefold(): label for label in classes.by_label if " " in label}
        return {
            float(code): spaced.get(own.casefold(), own) for code, own in zip(codes, meanings, strict=True)
        }
    found = (
        (re.fullmatch(r"(?i)(?:class|category|value)?[_ ]?(\d{1,15})", key), own) for key, own in tags.items()
    )
    return {float(code[1]): tidy(label) for code, label in found if code}
