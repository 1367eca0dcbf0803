"""What a user may choose about a fit, and the bounds on each choice."""

import difflib
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from splk_core.archive import stored
from splk_core.errors import InputError
from splk_core.kernels import KERNELS

CONTINUITY = {"hybrid": "blend", "classic": "control_points"}
FAMILIES = ("normal", "nonnegative", "binary", "binomial", "count", "direction")
COUNTED = ("binomial", "count")
# The options that name a column which is no feature, and the families that each serves.
SIDE_COLUMNS = {
    "noise_column": ("normal", "nonnegative"),
    "trials_column": ("binomial",),
    "exposure_column": ("count",),
    "censored_column": ("normal", "nonnegative"),
}
MAX_SLABS = 20_000
MAX_EXACT_ROWS = 2000
LONGEST_CRS = 20_000  # characters


@stored("options")
@dataclass(frozen=True, kw_only=True)
class Options:
    """Choices for a fit. None means automatic; a model's own options say what was chosen."""

    method: str = "hybrid"
    slabs: int | None = None
    direction: str | int | Sequence[float] | None = None
    spacing: str = "balanced"
    kernel: str | Sequence[str] | None = None
    kappa: float | None = None
    q: float | None = None
    neighbors: int | None = None
    continuity: str | None = None
    seed: int = 0
    geographic: Sequence[str | int] | None = None
    transform: str | None = None
    noise_column: str | int | None = None
    sill: float | None = None
    range: float | Sequence[float] | None = None
    nugget: float | None = None
    coordinates: Sequence[str | int] | None = None
    isotropic: bool | None = None
    crs: str | None = None
    drift: Sequence[str | int] | None = None
    categories: Sequence[str | int] | None = None
    family: str | None = None
    trials_column: str | int | None = None
    exposure_column: str | int | None = None
    censored_column: str | int | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            value = field.default if value is None else _plain(value)
            if value is not None:
                value = self._checked(field.name, value)
            object.__setattr__(self, field.name, value)
        self._check_family()

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Options":
        """Options from parsed JSON, in which null means the default."""
        if not isinstance(values, Mapping):
            raise InputError('Options must be an object of names and values, such as {"seed": 0}.')
        names = [field.name for field in fields(cls)]
        for name in values:
            if name not in names:
                raise InputError(f"Unknown option {quote(name)}. {suggest(name, names)}")
        return cls(**values)

    def to_dict(self) -> dict[str, Any]:
        """The options as JSON values, which from_dict reads back."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()}

    def _check_family(self) -> None:
        serves = {**SIDE_COLUMNS, "transform": ("normal", "nonnegative")}
        given = [name for name in serves if getattr(self, name) is not None]
        for name in given:
            remedy = f"Option {name} serves family {' or '.join(map(quote, serves[name]))}"
            if self.family not in (None, *serves[name]):
                raise InputError(f"{remedy}, and family is {quote(self.family)}. Change one of the two.")
            if serves[name] != serves[given[0]]:
                raise InputError(f"{remedy}, which has no {given[0]}. Leave one of the two out.")

    def _checked(self, name: str, value: Any) -> Any:
        match name:
            case "method":
                return _choice(name, value, CONTINUITY)
            case "spacing":
                return _choice(name, value, ("balanced", "uniform"))
            case "continuity":
                return _choice(name, value, (CONTINUITY[self.method], "none"))
            case "family":
                return _choice(name, value, FAMILIES)
            case "transform":
                return _choice(name, value, ("log",))
            case "slabs":
                return _whole(name, value, 1, MAX_SLABS)
            case "neighbors":
                return _whole(name, value, 1, MAX_EXACT_ROWS)
            case "seed":
                return _whole(name, value, 0, 2**63 - 1)
            case "kappa":
                return _number(name, value, 0.001, 100)
            case "q":
                return _number(name, value, 1, 100)
            case "sill":
                return _number(name, value, 1e-100, 1e100)
            case "nugget":
                return _number(name, value, 0, 1e100)
            case "range" if isinstance(value, tuple):
                return tuple(_number(name, item, 1e-100, 1e100) for item in value)
            case "range":
                return _number(name, value, 1e-100, 1e100)
            case "kernel":
                return _kernel(value)
            case "direction" if isinstance(value, tuple):
                return _vector(value)
            case "geographic":
                return _longitude_and_latitude(value)
            case "coordinates":
                return _coordinates(value)
            case "drift" | "categories":
                return tuple(
                    _column(name, item) for item in (value if isinstance(value, tuple) else (value,))
                )
            case "isotropic":
                return _flag(name, value)
            case "crs":
                return _reference_system(value)
            case _:
                return _column(name, value)


def kernels_of(options: Options) -> tuple[str, ...]:
    """The kernel of each term, or none if they are to be chosen."""
    return (options.kernel,) if isinstance(options.kernel, str) else tuple(options.kernel or ())


def quote(value: Any) -> str:
    """A user's value for a message, cut to a readable length."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def suggest(value: Any, choices: Iterable[str]) -> str:
    """A sentence that names the nearest choice, or all of them."""
    choices = list(choices)
    nearest = difflib.get_close_matches(str(value)[:100].lower(), choices, n=1)
    if nearest:
        return f"Did you mean {quote(nearest[0])}?"
    return f"Choose from {', '.join(map(quote, choices))}."


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return tuple(value) if isinstance(value, list) else value


def _choice(name: str, value: Any, choices: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Option {name} cannot be {quote(value)}. {suggest(value, choices)}")
    return value


def _number(name: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"Option {name} is {quote(value)}. Give a number from {low:g} to {high:g}.")
    return float(value)


def _whole(name: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, float) and math.isfinite(value) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise InputError(f"Option {name} is {quote(value)}. Give a whole number from {low} to {high}.")
    return int(value)


def _column(name: str, value: Any) -> str | int:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < 0:
        raise InputError(f"Option {name} is {quote(value)}. Give a column's name, or its index from 0.")
    return int(value)


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"Option {name} is {quote(value)}. Give true or false.")
    return value


def _coordinates(value: Any) -> tuple[str | int, ...]:
    names = value if isinstance(value, tuple) else (value,)
    if not 1 <= len(names) <= 3:
        raise InputError(
            f'Option coordinates is {quote(value)}. Name one to three features, as in ["x", "y"].'
        )
    return tuple(_column("coordinates", name) for name in names)


def _reference_system(value: Any) -> str:
    """The engine only keeps it with the model. The package splk reads it."""
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return f"EPSG:{value}"
    if not isinstance(value, str) or not 0 < len(value) <= LONGEST_CRS:
        raise InputError(f"Option crs is {quote(value)}. Give an EPSG code, WKT or PROJ text.")
    return value


def _kernel(value: Any) -> str | tuple[str, ...]:
    names = value if isinstance(value, tuple) else (value,)
    if len(names) not in (1, 2):
        raise InputError(f"Option kernel lists {len(names)} kernels. Give one, or a list of two.")
    names = tuple(_choice("kernel", name, KERNELS) for name in names)
    return names[0] if len(names) == 1 else names


def _vector(value: tuple[Any, ...]) -> tuple[float, ...]:
    vector = tuple(_number("direction", item, -1e100, 1e100) for item in value)
    if not any(vector):
        raise InputError("Option direction is all zeros. Give a vector that points across the slabs.")
    return vector


def _longitude_and_latitude(value: Any) -> tuple[str | int, ...]:
    if not isinstance(value, tuple) or len(value) != 2:
        raise InputError(f'Option geographic is {quote(value)}. Name two features, as in ["lon", "lat"].')
    return tuple(_column("geographic", item) for item in value)


def is_fixed(options: Options) -> bool:
    """Whether the user fixed the sill or the range. The hybrid method is then plain ordinary kriging."""
    return options.sill is not None or options.range is not None
