"""Tables written as text: the encoding, the separator, the header, and the rows among titles and notes."""

from splk.text.delimited import read_delimited
from splk.text.early_count import counting_cells
from splk.text.encodings import GUESSED_ENCODING, as_utf8
from splk.text.row_patterns import Record, is_value
from splk.text.suspicious_text import label_warnings, text_warning
from splk.text.table_bounds import HEAD_ROWS, Layout, find_layout, footer_warning

__all__ = [
    "GUESSED_ENCODING",
    "HEAD_ROWS",
    "Layout",
    "Record",
    "as_utf8",
    "counting_cells",
    "find_layout",
    "footer_warning",
    "is_value",
    "label_warnings",
    "read_delimited",
    "text_warning",
]
