"""Finding the features that are spatial coordinates, as against time, depth or other covariates."""

import re
from collections.abc import Sequence

from splk_core.errors import InputError
from splk_core.inputs import column_index, column_indices
from splk_core.options import Options, quote


def _word(*spellings: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])({'|'.join(spellings)})(?![a-z])")


LONGITUDE, LATITUDE = _word("lon", "long", "lng", "longitude"), _word("lat", "latitude")
_PAIRS = (
    (_word("x", "xcoord", "utmx"), _word("y", "ycoord", "utmy")),
    (_word("easting", "east"), _word("northing", "north")),
    (LONGITUDE, LATITUDE),
)
_HEIGHT = _word("z", "zcoord")


def find_coordinates(features: Sequence[str], options: Options) -> tuple[int, ...]:
    """The positions of the coordinates: as the options give them, or else by name, or else the first two features."""
    sphere = [column_index("geographic", name, features) for name in options.geographic or ()]
    if options.coordinates is None:
        classes = column_indices("categories", options.categories, features)
        numeric = [index for index in range(len(features)) if index not in classes]
        named = _by_name([features[index] for index in numeric], bool(options.isotropic))
        return tuple(sphere or [numeric[index] for index in named] or numeric[:2])
    given = [column_index("coordinates", name, features) for name in options.coordinates]
    if len(set(given)) < len(given):
        raise InputError("Option coordinates names one feature twice. Name each once.")
    if sphere and set(given) != set(sphere):
        raise InputError(
            f"Option coordinates is {quote(options.coordinates)}, but on the sphere the place is given by "
            f"{quote(options.geographic)}. Name the same two features in both, or leave coordinates out."
        )
    return tuple(sphere or given)


def _by_name(features: Sequence[str], with_height: bool) -> list[int]:
    """Find coordinates by name. A height usually has a range of its own, so it counts only in an isotropic model."""

    def named(pattern: re.Pattern[str]) -> list[int]:
        found = [index for index, name in enumerate(features) if pattern.search(name.lower())]
        return sorted(found, key=lambda index: (_name_rank(features[index]), len(features[index])))[:1]

    pairs = [sorted({*named(first), *named(second)}) for first, second in _PAIRS]
    pairs = [pair for pair in pairs if len(pair) == 2]
    if not pairs:
        return []
    pair = min(pairs, key=lambda pair: sum(_name_rank(features[index]) for index in pair))
    return pair + [index for index in named(_HEIGHT) if with_height and index not in pair]


def _name_rank(name: str) -> int:
    """Rank a match, best first: the whole name (lon), its start (lon_deg), or a later part (wind_x)."""
    if name.isalpha():
        return 0
    return 1 if any(pattern.match(name.lower()) for pair in _PAIRS for pattern in pair) else 2
