"""Column names: how they are tidied and compared, and what they say about a column."""

import re
import unicodedata
from collections.abc import Mapping, Sequence

_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060\ufeff\x00-\x08\x0e-\x1b\x7f\ud800-\udfff]")
_COORDINATE = re.compile(
    r"[xyzt]\d*|[xyz](loc|location|coord|pos|utm)|lon|long|lng|longitude|lat|latitude|east|easting|north"
    r"|northing|depth|height|elev|elevation|alt|altitude|level|dist|distance|position|chainage|offset"
    r"|time|date|datetime|timestamp|year|month|week|day|doy|hour|minute|second|age|step|km"
)
_THING = "object|row|record|obs|sample|samp|station|stn|site|point|well|hole|borehole"
_IDENTIFIER = re.compile(rf"id|ids|[fgopsu]id|uuid|bhid|dhid|({_THING})id|ident|identifier|identification")
_COUNTER = re.compile(
    rf"({_THING})(no|nr|num|number)?|index|idx|rows|rowname|rownames|no|nr|num|number|observation"
    r"|case|serial|seq|key|code|unnamed"
)
_EDIT = re.compile(
    r"(date|last)?(creat(ed?|ion)|updated?|modifi(ed|cation)|edit(ed)?|(upload|import|export|insert)(ed)?)"
    r"(at|on|date|time)?"
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/%°^²³].*|deg.*|[kcdmnµμu]?[mgls][23]?|[hkm]?pa|[dm]?bar|pp[mbt]|psu|ft|feet|in|[kcf1-]"
    r"|(kilo|centi|milli)?met(er|re)s?|utc|gmt|(second|minute|hour|day)s( since .*)?|years|yr|hr"
    r"|kelvin|celsius|percent|knots|[mk]?[vw]|db|nt|mgal|ha|kg|usd|eur|units?|none|unitless|text|string"
    r"|float|double|int|integer|yyyy.*|m [ab]\.?s\.?l\.?|masl|\w{1,4}( \w{1,3}-\d)+|\d+[sdn]"
)


def tidy(name: str) -> str:
    """A name without stray blanks, line breaks or invisible characters."""
    if not (name.isascii() and name.isprintable()):
        name = unicodedata.normalize("NFC", _INVISIBLE.sub("", name))
    return " ".join(name.split())


def folded(name: str) -> str:
    """What two spellings of one name have in common: case and the kind of word break do not count."""
    words = tidy(name.replace("_", " ")).removeprefix("# ").removeprefix("% ")
    return unicodedata.normalize("NFKC", words).casefold()


def matches(name: str, names: Sequence[str], aliases: Mapping[str, int]) -> list[int]:
    """The columns of this name: spelled exactly so, or else in another case or spacing, or else by alias."""
    tidied = tidy(name)
    if exact := [index for index, column in enumerate(names) if column == tidied]:
        return exact
    key = folded(name)
    if loose := [index for index, column in enumerate(names) if folded(column) == key]:
        return loose
    return [aliases[key]] if key in aliases else []


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def names_coordinate(name: str) -> bool:
    return any(_COORDINATE.fullmatch(word) for word in _words(name))


def names_date(name: str) -> bool:
    return not {"date", "datum", "fecha", "day", "time", "yyyymmdd"}.isdisjoint(_words(name))


def names_degrees(name: str) -> bool:
    return not {"lon", "long", "lng", "longitude", "lat", "latitude"}.isdisjoint(_words(name))


def names_geometry(name: str) -> bool:
    return not {"wkt", "geom", "geometry", "coordinates", "coords"}.isdisjoint(_words(name))


def names_identifier(name: str) -> bool:
    """Names such as ID and station_id, which mark an id whatever the values are."""
    words = _words(name)
    if name.startswith(("__index_level_", "Unnamed: 0")):
        return True
    return any(_IDENTIFIER.fullmatch(word) for word in words[:1] + words[-1:])


def names_counter(name: str) -> bool:
    """Names such as row and sample_no, which mark an id if no value repeats."""
    words = _words(name)
    return name == "#" or (bool(words) and all(_COUNTER.fullmatch(word) for word in words))


def names_code(name: str) -> bool:
    """Names such as zip_code and fold, which mark whole numbers as the names of groups."""
    return not {"code", "fold"}.isdisjoint(_words(name)[-1:])


def names_edit(name: str) -> bool:
    """Names such as updated and created_at, which mark a time as that of the record."""
    return any(_EDIT.fullmatch(word) for word in _words(name))


def is_positional(name: str) -> bool:
    """Whether this is the name that a column without a label gets."""
    return re.fullmatch(r"column\d+", name) is not None


def compass_axis(name: str) -> str | None:
    """The map axis, x (east) or y (north), that a name stands for."""
    for word in _words(name):
        if re.fullmatch(r"x(loc|location|coord|pos|utm)?|utm[xe]|lon|long|lng|longitude|east|easting", word):
            return "x"
        if re.fullmatch(r"y(loc|location|coord|pos|utm)?|utm[yn]|lat|latitude|north|northing", word):
            return "y"
    return None


def is_unit(label: str) -> bool:
    """Whether this is a unit alone. A name with its unit, such as "zinc (mg/kg)", is not."""
    if len(label) > 40 or re.match(r"[^(\[]+[(\[]|[^\W\d]{4,}[ _].*[/%°]", label):
        return False
    return _UNIT.fullmatch(label.lower()) is not None
