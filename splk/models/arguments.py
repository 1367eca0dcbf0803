"""Checks of the arguments that the library's calls share."""

from collections.abc import Mapping

from splk.errors import ContentError
from splk_core import Model

BY_FEATURE = {
    "covariates": '{"elevation": "terrain.tif"}',
    "fixed": '{"depth": 100}',
    "axes": '{"lon": (0, 10, 101)}',
    "legends": '{"soil": {1: "clay", 2: "peat"}}',
}


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise ContentError(f"The model is a {type(model).__name__}. Give one from splk.fit or splk.load.")


def check_by_feature(given: Mapping[str, object]) -> None:
    """Of these keyword arguments, those that give something for each feature must name the features."""
    for name, example in BY_FEATURE.items():
        if not isinstance(value := given.get(name), Mapping | None):
            raise ContentError(
                f"{name} is a {type(value).__name__}. Give a dict by the feature's name, such as {example}."
            )
