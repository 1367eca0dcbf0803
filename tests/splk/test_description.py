import dataclasses
import json

from splk.columns import ColumnSummary, describe_columns


def test_a_preview_shows_kinds_ranges_and_the_default_choice(saved):
    described = describe_columns(
        saved("id;site;when;x;v\n1;A;2020-01-31;1,5;3\n2;;2020-02-01;NA;1e31\n3;C;;4;5\n")
    )
    assert (described.rows, described.target, described.features) == (3, "v", ("when", "x"))
    assert described.left_out_columns == {"id": "an id", "site": "text"}
    assert described.columns[1:4] == (
        ColumnSummary("site", "text", 1, None, None, None, False),
        ColumnSummary("when", "time", 1, "2020-01-31T00:00:00Z", "2020-02-01T00:00:00Z", None, True),
        ColumnSummary("x", "number", 1, 1.5, 4, None, True),
    )
    first_rows = json.loads(json.dumps(dataclasses.asdict(described), allow_nan=False))["first_rows"]
    assert first_rows[1] == [2, None, "2020-02-01T00:00:00Z", None, None]


def test_problems_are_shown_and_not_raised(saved):
    described = describe_columns(saved("when,site\n03/04/2020,A\n"))
    assert "date_order" in described.columns[0].problem
    assert (described.target, described.first_rows) == (None, (("03/04/2020", "A"),))
    assert "No column of numbers" in described.warnings[0]
