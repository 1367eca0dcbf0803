"""The parameter that names the columns of a table without a header."""

import openpyxl
import pytest

import splk
from splk.errors import ContentError

ROWS = [[245.5, 27.5, -636.0], [245.75, 27.25, -655.0], [246.0, 27.75, -710.0]]
TEXT = "".join("\t".join(map(str, row)) + "\n" for row in ROWS)


def test_text_and_sheets_take_the_names(tmp_path):
    (tmp_path / "ship.xyz").write_text(TEXT)
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.save(tmp_path / "ship.xlsx")
    for file, names in (("ship.xyz", "lon, lat,depth"), ("ship.xlsx", ["lon", "lat", "depth"])):
        frame = splk.read(tmp_path / file, names=names)
        assert frame[["lon", "lat", "depth"]].to_numpy().tolist() == ROWS


@pytest.mark.parametrize(
    ("header", "names", "message"),
    [
        ("", "lon,lat", "2 entries, and the table 3 columns"),
        ("", "lon,lon,depth", "a name of its own"),
        ("", "lon,,depth", "a name of its own"),
        ("a\tb\tc\n", "lon,lat,depth", "set skip_rows"),
    ],
)
def test_names_that_do_not_fit_are_refused(tmp_path, header, names, message):
    (tmp_path / "ship.xyz").write_text(header + TEXT)
    with pytest.raises(ContentError, match=message):
        splk.read(tmp_path / "ship.xyz", names=names)
