"""What can go wrong with a file, a table or a question. Every message names the cause and the remedy."""

from collections.abc import Collection, Iterable

from splk_core import SplkError
from splk_core.options import suggest


class DataError(SplkError):
    """A file, a table or a parameter cannot be used."""


class UnreadableError(DataError):
    """The bytes are no table: an unknown format, a damaged file or a broken row."""


class LimitError(DataError):
    """The table or the answer is larger than a limit allows."""


class ContentError(DataError):
    """The table was read, but its columns or values, or a parameter, cannot be used."""


class NotPointsError(ContentError):
    """A table's geometries are lines or polygons."""

    @classmethod
    def at(cls, number: int, geometry: object) -> "NotPointsError":
        return cls(f"Feature {number} is a {quoted(geometry)}, not a Point. Convert it, to its centroid say.")


class DataWarning(UserWarning):
    """A table could be used, but something in it may be wrong."""


def check_keywords(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise ContentError(f"Unknown option {quoted(name)}. {suggest(name, known)}")


def quoted(text: object) -> str:
    """A user's name or value as it stands in a message: quoted, on one line, and short."""
    whole = str(text)
    return repr(whole if len(whole) <= 60 else whole[:57] + "...")


def listed(names: list[str] | tuple[str, ...]) -> str:
    """The first few names, quoted."""
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return ", ".join(quoted(name) for name in names[:12]) + more
