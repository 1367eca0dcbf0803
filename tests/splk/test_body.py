import numpy as np
import pytest

from splk.errors import ContentError, DataError
from splk.text import arrow_parser as pieces
from splk.text import column_assembly as body

ROWS = [f"s{number},1970-01-{number % 28 + 1:02}T12:00:00Z,{number}.5,{number}\n" for number in range(200)]
ODD_LINES = {
    "comment": "# pause\n",
    "comment as wide as a row": "# a,,,\n",
    "comment with a quote": '# a 5" auger\n',
    "header": "site,t,x,v\n",
    "empty lines": "\n  \n\n",
    "bare separators": ",,,\n",
    "missing cells": "NA,NA,NA,NA\n",
    "other spellings": "s,2 Jan 1970 6:00 PM,\u22123,7,\n",
    "no data": "s,1900-01-01,1,7\n",
    "cell over many lines": '"' + "a\n" * 300 + '",1970-01-02T00:00:00Z,1,7\n',
    "short row": "s,1970-01-02T00:00:00Z\n",
    "typo": "s,1970-01-02T00:00:00Z,1..2,7\n",
}


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(body, "CHUNK", 1000)
    monkeypatch.setattr(body, "_SHORT_PIECE", 50)


def with_line(line, at):
    return "site,t,x,v\n" + "".join([*ROWS[:at], line, *ROWS[at:]])


@pytest.mark.parametrize("at", [2, 120])
@pytest.mark.parametrize("odd", ODD_LINES)
def test_pieces_give_what_reading_line_by_line_does(trained, monkeypatch, odd, at):
    def outcome():
        try:
            data = trained(with_line(ODD_LINES[odd], at), nodata="1900-01-01")
        except DataError as error:
            return str(error)
        places = [data.place(row) for row in (0, at, len(data.y) - 1)]
        return data.X.tolist(), data.y.tolist(), data.times, data.warnings, places

    in_pieces = outcome()
    monkeypatch.setattr(body, "CHUNK", 10**6)
    monkeypatch.setattr(body, "_SHORT_PIECE", 10**6)
    monkeypatch.setattr(pieces.PieceReader, "by_arrow", lambda *_: None)
    assert in_pieces == outcome()


def test_only_the_neighbours_of_an_odd_line_are_read_line_by_line(trained, monkeypatch):
    sizes, by_line = [], pieces.PieceReader.by_line

    def watched(reader, rows):
        sizes.append(rows.lines.counts.lines)
        return by_line(reader, rows)

    monkeypatch.setattr(pieces.PieceReader, "by_line", watched)
    np.testing.assert_array_equal(trained(with_line("# pause\n", 120)).y, np.arange(200))
    assert 0 < sum(sizes) < 10


def test_lines_are_counted_across_pieces(trained):
    with pytest.raises(ContentError, match=r"'1\.\.2' in line 154"):
        trained(with_line(ODD_LINES["typo"], 150).replace("s60,", "# pause\n\ns60,"))


def test_the_decimal_mark_is_judged_by_the_whole_column(trained):
    whole = "1;2\n" * 400
    assert "decimal=comma" in trained(f"x;v\n{whole}1;1.234\n{whole}").warnings[0]
    data = trained(f"x;v\n{whole}1;1.234\n{whole}1;3,5\n{whole}".replace(";", "\t"))
    assert sorted(set(data.y)) == [2, 3.5, 1234]
