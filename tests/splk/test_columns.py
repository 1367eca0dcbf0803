import datetime

import pytest

from splk.errors import ContentError
from splk.table import ReadOptions


def days(*moment):
    return (datetime.datetime(*moment) - datetime.datetime(1970, 1, 1)) / datetime.timedelta(days=1)


def column(*cells, name="when"):
    return f"{name};v\n" + "".join(f"{cell};{number}\n" for number, cell in enumerate(cells))


@pytest.mark.parametrize(
    "word", ["", " ", "NA", "NaN", "n/a", "<Null>", "#N/A", "#DIV/0!", "-", "*", "1e30", "-3.4E38", "inf"]
)
def test_rows_with_a_missing_cell_are_dropped_and_reported(trained, word):
    data = trained(f"Title\nx,y,v\n{word},2,3\n4,5,6\n\n7,8,{word}\n1,1,1\n")
    assert data.y.tolist() == [6, 1]
    assert (data.dropped_rows, data.first_dropped) == (2, (3, 6))
    assert "Dropped 2 of 4 rows" in data.warnings[0]


def test_a_row_of_na_counts_as_dropped_but_an_empty_row_does_not(trained):
    assert trained("x,v\n1,2\n,\nNA,NA\n3,4\n").first_dropped == (4,)


def test_a_gap_in_an_unused_column_drops_nothing(trained):
    assert trained("x,u,v\n1,,2\n3,4,5\n", features=["x"]).dropped_rows == 0


def test_no_complete_row_names_the_column(trained):
    with pytest.raises(ContentError, match="'v' is missing in 2 of 2 rows"):
        trained("x,y,v\n1,2,\n3,4,\n")


@pytest.mark.parametrize("nodata", [-999, "-999", "-9999, -999", [-999.0]])
def test_nodata_names_a_sentinel(trained, nodata):
    data = trained("x,v\n1,-999.00\n2,5\n-999,6\n", nodata=nodata)
    assert (data.y.tolist(), data.first_dropped) == ([5], (2, 4))


def test_nodata_may_be_a_word(trained):
    assert trained("x,v\n1,BDL\n2,5\n3,bdl\n", nodata="bdl").y.tolist() == [5]


@pytest.mark.parametrize("sentinel", [-999, -9999, 999, -9999.99, 65535, -2147483648, "-1e21"])
def test_a_suspicious_sentinel_is_kept_with_a_warning(trained, sentinel):
    data = trained(column(3, sentinel, 4, sentinel, 8))
    assert len(data.y) == 5
    assert f"nodata={sentinel}" in data.warnings[0]


def test_one_sentinel_does_not_hide_another(trained):
    assert "nodata=-9999" in trained(column(3, -9999, 4, -8888)).warnings[0]


def test_a_real_depth_of_minus_999_gets_no_warning_but_a_pile_does(trained):
    depths = list(range(-1100, -900)) * 3
    assert trained(column(*depths)).warnings == ()
    assert "nodata=-999" in trained(column(*depths, *[-999] * 30)).warnings[0]


@pytest.mark.parametrize("content", ['x,v\n1,"1,234"\n2,"5,678"\n', "x\tv\n1\t1,234\n2\t5,678\n"])
def test_an_ambiguous_comma_needs_decimal(trained, content):
    with pytest.raises(ContentError, match=r"'1,234' in line 2.*decimal=comma"):
        trained(content)
    assert trained(content, decimal="comma").y.tolist() == [1.234, 5.678]
    assert trained(content, decimal=".").y.tolist() == [1234, 5678]


def test_other_cells_settle_the_decimal_mark(trained):
    assert trained("x;v\n1;1,234\n2;5,6\n").y.tolist() == [1.234, 5.6]
    assert trained("x;v\n1,5;1,234\n2;5,678\n").y.tolist() == [1.234, 5.678]
    grouped = trained("x;v\n1,5;1.234\n2;678\n")
    assert grouped.y.tolist() == [1234, 678]
    assert "read as thousands" in grouped.warnings[0]


def test_points_that_may_group_thousands_get_a_warning_between_semicolons(trained):
    assert "decimal=comma" in trained("x;v\n1;1.234\n2;678\n").warnings[0]
    assert trained("x,v\n1,1.234\n2,678\n").warnings == ()


@pytest.mark.parametrize(
    "cells", [("1,5", "2.5", "3,5"), (">0.5", ">0.5", "2"), ("12 m", "13 m"), ("51°75'N",) * 2]
)
def test_what_is_nearly_a_number_is_refused_and_not_left_out(trained, cells):
    with pytest.raises(ContentError, match="not a number"):
        trained(column(*cells))


def test_percentages_are_fractions(trained):
    assert trained(column("50%", "12,5 %")).X.ravel().tolist() == [0.5, 0.125]


@pytest.mark.parametrize(
    ("cell", "moment"),
    [
        ("2020-04-23", (2020, 4, 23)),
        ("2020-04-23T18:30:00Z", (2020, 4, 23, 18, 30)),
        ("2020-04-23 18:30:15.25", (2020, 4, 23, 18, 30, 15, 250_000)),
        ("2020-04-23T20:30:00+02:00", (2020, 4, 23, 18, 30)),
        ("2020/4/23 13:00 -0530", (2020, 4, 23, 18, 30)),
        ("2020-04-23 18:30:00 UTC", (2020, 4, 23, 18, 30)),
        ("20200423T183000Z", (2020, 4, 23, 18, 30)),
        ("23/04/2020", (2020, 4, 23)),
        ("23.04.2020 18:30", (2020, 4, 23, 18, 30)),
        ("4/23/20 6:30 PM", (2020, 4, 23, 18, 30)),
        ("4/23/2020 12:30:00 AM", (2020, 4, 23, 0, 30)),
        ("3-Apr-99", (1999, 4, 3)),
        ("Friday, April 3rd, 2020", (2020, 4, 3)),
        ("1850-02", (1850, 2, 1)),
        ("18:00", (1970, 1, 1, 18)),
        ("20200423", (2020, 4, 23)),
        ("2020042318", (2020, 4, 23, 18)),
        ("20200423183015", (2020, 4, 23, 18, 30, 15)),
    ],
)
def test_times_are_days_since_1970(trained, cell, moment):
    data = trained(column(cell, "NA", cell, name="date"))
    assert (data.times, data.dropped_rows) == (("date",), 1)
    assert data.X.ravel().tolist() == [days(*moment)] * 2


def test_seconds_since_1970_stay_numbers(trained):
    assert trained(column(1601010100, 1601010112, name="time")).times == ()


@pytest.mark.parametrize("cell", ["12:75:15", "51.5E"])
def test_a_latitude_that_is_no_angle_is_refused(trained, cell):
    with pytest.raises(ContentError, match=r"in line 2.*Write decimal degrees"):
        trained(column(cell, cell, name="Lat"))


def test_an_ambiguous_date_needs_date_order(trained):
    content = column("03/04/2020", "05/04/2020")
    with pytest.raises(ContentError, match=r"'03/04/2020' in line 2.*date_order=dmy or date_order=mdy"):
        trained(content)
    assert trained(content, date_order="dmy").X[0, 0] == days(2020, 4, 3)
    assert trained(content, date_order="mdy").X[0, 0] == days(2020, 3, 4)
    assert trained(column("03/04/2020", "13/04/2020")).X[0, 0] == days(2020, 4, 3)
    assert trained(column("03/04/05"), date_order="ymd").X[0, 0] == days(2003, 4, 5)


def test_an_ambiguous_column_that_is_not_used_does_no_harm(trained):
    assert trained("x,when,v\n1,03/04/2020,2\n", features="x").y.tolist() == [2]


@pytest.mark.parametrize(
    "cells",
    [("13/04/2020", "04/13/2020"), ("2021-02-28", "2021-02-29"), ("2020-01-01", "2020-01-01 10:00 CET")],
)
def test_an_invalid_time_is_refused(trained, cells):
    with pytest.raises(ContentError, match="in line 3, which is no valid date"):
        trained(column(*cells))


@pytest.mark.parametrize(
    "given",
    [{"separator": "ab"}, {"decimal": ";"}, {"encoding": "zlib"}, {"date_order": "first"}, {"skip_rows": -1}],
)
def test_a_bad_parameter_is_named(given):
    with pytest.raises(ContentError, match=next(iter(given))):
        ReadOptions(**given)


def test_nodata_may_be_a_date(trained):
    assert trained(column("1900-01-01", "2020-01-01"), nodata="1900-01-01").first_dropped == (2,)


def test_a_row_that_is_kept_can_be_found_in_the_file(trained):
    data = trained("Title\nx,v\nNA,1\n,2\n1,3\n\n,\n2,4\n3,\n# pause\n4,5\n")
    assert [data.place(row) for row in range(3)] == ["line 5", "line 8", "line 11"]


def test_the_last_rows_show_the_decimal_mark_if_the_first_do_not(trained):
    assert trained("x;v\n" + "1;2\n" * 50 + "1,5;1,234\n# took 1.5 h\n").y[-1] == 1.234


def test_short_columns_are_parsed_together_but_each_has_its_own_order_of_dates(trained):
    data = trained("a,b,c,v\n13/01/2020,01/13/2020,12:00,1\n01/02/2020,01/02/2020,18:00,2\n")
    assert data.X.tolist() == [[18274, 18274, 0.5], [18293, 18263, 0.75]]
