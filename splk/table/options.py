"""The user's parameters for reading, and the operator's limits."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

from splk.crs import crs_text
from splk.errors import ContentError, LimitError, quoted
from splk.table.names import tidy

_SEPARATOR_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}
_DECIMAL_NAMES = {".": ".", ",": ",", "point": ".", "dot": ".", "comma": ","}
DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class ReadOptions:
    """Settles what a file leaves open. Whatever is None is found from the content."""

    nodata: str | float | Sequence[str | float] | None = None
    """Values or words that mean "missing"; in a string, several are separated by commas."""
    separator: str | None = None
    """One character, or comma, semicolon, tab, pipe or space (any run of blanks)."""
    decimal: str | None = None
    """The decimal mark: point or comma."""
    encoding: str | None = None
    """The text encoding, such as cp1251."""
    header: bool | None = None
    """Whether the first row (after `skip_rows`) names the columns."""
    skip_rows: int | None = None
    """How many lines at the top to ignore."""
    date_order: str | None = None
    """dmy, mdy or ymd: how to read 03/04/2020."""
    sheet: str | None = None
    """A workbook's sheet, by name or by number from 1."""
    layer: str | None = None
    """A layer of a GeoPackage, one of the shapefiles in a zip archive, or a NetCDF variable."""
    crs: str | int | None = None
    """The reference system that the rows are in: an EPSG code, WKT or PROJ text."""
    detection_limit: float | None = None
    """The limit that a word such as ND stands for in the target."""
    names: str | Sequence[str] | None = None
    """A name for each column of a table without a header; in a string, separated by commas."""

    def __post_init__(self) -> None:
        if self.separator is not None:
            object.__setattr__(self, "separator", _separator(self.separator))
        if self.decimal is not None:
            if self.decimal.lower() not in _DECIMAL_NAMES:
                raise ContentError(f"decimal is {quoted(self.decimal)}; use point or comma.")
            object.__setattr__(self, "decimal", _DECIMAL_NAMES[self.decimal.lower()])
        if self.encoding is not None:
            object.__setattr__(self, "encoding", _encoding(self.encoding))
        if self.crs is not None:
            object.__setattr__(self, "crs", crs_text(self.crs))
        if self.names is not None:
            object.__setattr__(self, "names", _names(self.names))
        if self.skip_rows is not None and not 0 <= self.skip_rows <= 100_000:
            raise ContentError(f"skip_rows is {self.skip_rows}; use a number from 0 to 100000.")
        if self.date_order not in (None, *DATE_ORDERS):
            raise ContentError(f"date_order is {quoted(self.date_order)}; use dmy, mdy or ymd.")
        limit = self.detection_limit
        if limit is not None and not (isinstance(limit, Real) and abs(limit) < 1e30):
            raise ContentError(f"detection_limit is {quoted(limit)}; use a number, in the target's unit.")
        if len(self.markers) > 20:
            raise ContentError(f"nodata has {len(self.markers)} values; give at most 20.")

    @property
    def markers(self) -> list[str]:
        """Each value of `nodata`, as text."""
        if self.nodata is None:
            return []
        if isinstance(self.nodata, int | float):
            return [str(self.nodata)]
        parts = self.nodata.split(",") if isinstance(self.nodata, str) else self.nodata
        return [str(part).strip() for part in parts]


def _names(given: str | Sequence[str]) -> tuple[str, ...]:
    names = tuple(tidy(str(name)) for name in (given.split(",") if isinstance(given, str) else given))
    if not names or not all(names) or len(set(names)) < len(names):
        raise ContentError(f"names is {quoted(given)}; give each column a name of its own, as in x,y,depth.")
    return names


def _separator(given: str) -> str:
    separator = _SEPARATOR_NAMES.get(given.lower(), given)
    printable = separator == "\t" or (separator.isascii() and separator.isprintable())
    if len(separator) != 1 or not printable or separator.isalnum() or separator in '".-+':
        raise ContentError(
            f"separator is {quoted(given)}; use comma, semicolon, tab, pipe, space or a punctuation mark."
        )
    return separator


def _encoding(given: str) -> str:
    try:
        name = codecs.lookup(given).name
        "a".encode(name)  # refuses codecs that are not for text, such as zlib
    except (LookupError, ValueError):
        name = None
    if name in (None, "idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7"):
        raise ContentError(f"encoding is {quoted(given)}; use a name such as utf-8, utf-16 or cp1252.")
    return str(name)


@dataclass(frozen=True)
class Limits:
    """The largest table that is read. Each is checked before the memory is spent."""

    bytes: int = 2 * 1024**3
    """Size of the file, also once decompressed."""
    rows: int = 20_000_000
    columns: int = 2_000
    cells: int = 500_000_000
    """Rows times columns."""

    def check_bytes(self, size: int) -> None:
        if size > self.bytes:
            raise LimitError(
                f"The table is over the limit of {self.bytes:,} bytes, which also holds once it is "
                "decompressed. Send fewer rows or columns."
            )

    def check_shape(self, rows: int, columns: int) -> None:
        if columns > self.columns:
            raise LimitError(
                f"The table has more than the limit of {self.columns:,} columns. Remove the unused ones."
            )
        if rows > self.rows:
            raise LimitError(f"The table has more than the limit of {self.rows:,} rows. Send fewer rows.")
        if rows * columns > self.cells:
            raise LimitError(
                f"The table has more than the limit of {self.cells:,} cells. Remove the unused columns."
            )
