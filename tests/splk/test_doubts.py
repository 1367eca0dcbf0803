import pytest


def with_column(name, *cells):
    return f"{name};a;v\n" + "".join(f"{cell};{row}.5;7.5\n" for row, cell in enumerate(cells))


@pytest.mark.parametrize("label", ["Average", "MAX:", "LOD", "Detection limit", "#B"])
def test_a_row_whose_label_says_that_it_is_no_point_is_used_with_a_warning(trained, label):
    data = trained(with_column("site", "A", label, "C", "D"))
    assert len(data.y) == 4
    assert data.warnings[0].startswith(f"Line 3 begins with '{label}' and was read as data")


@pytest.mark.parametrize(
    ("name", "cells", "remedy"),
    [
        ("lat", ["513012N", "513140N"], "decimal degrees"),
        ("depth", ["0-10", "10-20"], "one number a cell"),
        ("date", ["Jan-20", "Feb-20"], "2020-04-30"),
        ("coordinates", ["(1 2)", "(3 4)"], "one number a cell"),
        ("NS", ["N", "S"], "minus sign"),
        ("gold", ["lost", "0.5", "lost"], "nodata"),
    ],
)
def test_text_that_seems_meant_to_be_used_is_left_out_with_a_warning(trained, name, cells, remedy):
    (warning,) = trained(with_column(name, *cells)).warnings
    assert f"Column '{name}' is left out, as it holds text such as '{cells[0]}'" in warning
    assert remedy in warning
    assert trained(with_column(name, *cells), features="a").warnings == ()


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("site", ["S1", "S2"]),
        ("site", ["#1", "#2", "B"]),
        ("site", ["A", "#N/A", "C"]),
        ("level", ["top", "base"]),
    ],
)
def test_ordinary_text_gets_no_warning(trained, name, cells):
    assert trained(with_column(name, *cells)).warnings == ()


def test_a_table_on_its_side_gets_a_warning(trained):
    assert "transpose" in trained("x,1.5,2,3,4\ny,5,6.5,7,8\nzinc,9,8,7.5,6\n").warnings[0]
