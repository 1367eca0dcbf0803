"""A model's classes, as the reader needs them."""

from collections.abc import Mapping
from weakref import WeakKeyDictionary

from splk.columns import Classes
from splk_core import Model
from splk_core.labels import Labels

_CLASSES: WeakKeyDictionary[Model, dict[str, Classes]] = WeakKeyDictionary()


def classes_of(model: Model) -> Mapping[str, Classes]:
    if (known := _CLASSES.get(model)) is None:
        labels = model.labels
        known = _CLASSES[model] = {
            name: Classes(values, labels.get(name, {})) for name, values in model.classes.items()
        }
    return known


def with_new_labels(model: Model, new: Labels) -> Model:
    """Add labels for classes that the model never met, so that its warnings name them as the user did."""
    known = classes_of(model)
    return (
        model.with_labels({name: {**known[name].labels, **added} for name, added in new.items()})
        if new
        else model
    )
