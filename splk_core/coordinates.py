"""Which features give the place of a row, as against its time, depth or weather."""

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
    """Their positions: as the options give them; else by their names; else the first two. A map shows the first two."""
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
    """A height has a range of its own in most fields, so it counts only where one range is asked for."""

    def named(pattern: re.Pattern[str]) -> list[int]:
        found = [index for index, name in enumerate(features) if pattern.search(name.lower())]
        return sorted(found, key=lambda index: (_doubt(features[index]), len(features[index])))[:1]

    pairs = [sorted({*named(first), *named(second)}) for first, second in _PAIRS]
    pairs = [pair for pair in pairs if len(pair) == 2]
    if not pairs:
        return []
    pair = min(pairs, key=lambda pair: sum(_doubt(features[index]) for index in pair))
    return pair + [index for index in named(_HEIGHT) if with_height and index not in pair]


def _doubt(name: str) -> int:
    """A whole name goes before the start of one, and that before a later part: lon, then lon_deg, then wind_x."""
    if name.isalpha():
        return 0
    return 1 if any(pattern.match(name.lower()) for pair in _PAIRS for pattern in pair) else 2
