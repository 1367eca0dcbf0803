import pytest

from splk.errors import ContentError

SCATTER = [4.5, 1.25, 9.5, 3.5, 7.25, 2.5]


def table(header, first, others=3):
    rows = [",".join(map(str, [cell, *[value] * others])) for cell, value in zip(first, SCATTER, strict=True)]
    return "\n".join([header, *rows])


def test_the_last_column_is_the_target_and_other_numbers_are_features(trained):
    data = trained("site,x,blank,y,v\nA,1,,2,3\nB,4,,5,6\n")
    assert (data.features, data.target) == (("x", "y"), "v")
    assert data.left_out == {"site": "text", "blank": "empty"}


def test_text_or_an_id_at_the_end_is_passed_over_with_a_warning(trained):
    data = trained("x,v,station_id,note\n1,2,7,a\n3,4,9,b\n")
    assert data.target == "v"
    assert "Set target" in data.warnings[0]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("ID", [7, 7, 3, 9, 1, 2]),
        ("StationId", [70, 31, 55, 12, 90, 44]),
        ("Identification Number", [1, 2, 3, 4, 5, 6]),
        ("sample_no", [101, 102, 105, 110, 111, 140]),
        ("Unnamed: 0", [5, 0, 9, 2, 3, 4]),
        ("", [5, 0, 9, 2, 3, 4]),
        ("#", [1, 2, 3, 4, 5, 6]),
        ("n", [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]),
        ("n", [3, 0, 5, 1, 4, 2]),
    ],
)
def test_ids_and_row_numbers_are_no_features_by_default(trained, name, values):
    data = trained(table(f"{name},a,b,v", values))
    assert (data.features, list(data.left_out)) == (("a", "b"), [name or "column1"])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("x", [0, 1, 2, 3, 4, 5]),
        ("depth_m", [1, 2, 3, 4, 5, 6]),
        ("row", [1, 1, 2, 2, 3, 3]),
        ("p", [0, 10, 20, 30, 40, 50]),
        ("yr", [2001, 2002, 2003, 2004, 2005, 2006]),
        ("humid", [31, 47, 52, 60, 77, 90]),
    ],
)
def test_a_regular_integer_coordinate_is_a_feature(trained, name, values):
    assert trained(table(f"{name},a,b,v", values)).features == (name, "a", "b")


def test_a_count_that_is_the_only_feature_is_one(trained):
    assert trained(table("n,v", range(6), others=1)).features == ("n",)


def test_station_numbers_are_recognised_without_a_header(trained):
    data = trained(table("", [13, 14, 22, 23, 29, 35]))
    assert data.left_out == {"column1": "an id"}
    assert "name it in features" in data.warnings[0]
    assert trained(table("", [13, 14, 22, 23, 29, 35], others=2)).left_out == {}


def test_named_columns_are_found_in_any_case_and_kept_in_the_given_order(trained):
    data = trained("ID,Soil Zinc,X,Y\n1,2,3,4\n", target=" soil_zinc", features="y, x,id")
    assert (data.features, data.target, data.X.tolist()) == (("Y", "X", "ID"), "Soil Zinc", [[4, 3, 1]])


def test_the_exact_spelling_wins(trained):
    assert trained("t,T,x\n1,2,3\n", target="T").y.tolist() == [2]


def test_a_name_may_hold_a_comma(trained):
    data = trained("Lake\n3\nx\nV, in ppm\nU, in ppm\n1 2 3\n", features="V, in ppm,x")
    assert (data.features, data.target) == (("V, in ppm", "x"), "U, in ppm")


@pytest.mark.parametrize("features", [None, "x"])
def test_the_noise_column_is_carried_in_x_and_is_not_the_default_target(trained, features):
    data = trained("x,v,Error\n1,2,0.1\n3,4,\n", companions={"noise_column": "error"}, features=features)
    assert (data.features, data.target, data.companions) == (("x", "Error"), "v", {"noise_column": "Error"})
    assert (data.X.tolist(), data.dropped_rows) == ([[1, 0.1]], 1)


@pytest.mark.parametrize(
    ("content", "choice", "message"),
    [
        ("x,zinc\n1,2\n", {"target": "zink"}, "no column 'zink'.*Did you mean 'zinc'"),
        ("1,2\n3,4\n", {"target": "zinc"}, "no header"),
        ("x,v\n1,2\n", {"target": "v", "features": "x,v"}, "'v' is the target"),
        ("x,v\n1,2\n", {"features": "x,X"}, "'x' is used twice"),
        ("x,x,v\n1,2,3\n", {}, "'x' is used twice"),
        ("x,v,v\n1,2,3\n", {"target": "v"}, "2 columns are called 'v'"),
        ("x,site,v\n1,A,2\n", {"target": "site"}, "'site' holds text, such as 'A'"),
        ("id,v\n1,2\n", {}, "no feature.*'id': an id"),
        ("a,b\nred,green\n", {}, "No column of numbers"),
        ("x,v\n", {}, "no rows of data"),
    ],
)
def test_an_impossible_choice_is_explained(trained, content, choice, message):
    with pytest.raises(ContentError, match=message):
        trained(content, **choice)


def test_an_id_may_be_named_in_one_word(trained):
    data = trained("HOLEID,sampleno,x,v\n1000,71,1,2\n1000,75,3,4\n")
    assert data.left_out == {"HOLEID": "an id", "sampleno": "an id"}


def export(**columns):
    """Twelve rows at six stations, with these columns between the coordinates and the target."""
    columns = {"x": SCATTER * 2, "y": SCATTER[::-1] * 2, **columns, "v": [row / 7 for row in range(12)]}
    return "\n".join(",".join(map(str, row)) for row in [columns, *zip(*columns.values(), strict=True)])


def filled(*rows):
    return [row + 0.5 if row in rows else "" for row in range(12)]


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("station", [310, 12, 77, 4005, 91, 18] * 2, "a station's number"),
        ("gauge", [3, 1, 2, 6, 5, 4] * 2, "a station's number"),
        ("zip_code", [1010, 1020, 1010] * 4, "a code"),
        ("fold", [1, 2, 3] * 4, "a code"),
        ("last_edited_date", ["2021-03-04", "2021-03-05"] * 6, "the time of an edit"),
        ("updated", [1517966996303 + 7 * row for row in range(12)], "the time of an edit"),
        ("iron", filled(0, 5), "missing in 10 of 12 rows"),
    ],
)
def test_what_measures_nothing_or_little_is_no_feature_unless_it_is_named(trained, name, values, reason):
    data = trained(export(**{name: values}))
    assert (data.features, data.left_out, len(data.y)) == (("x", "y"), {name: reason}, 12)
    assert trained(export(**{name: values}), features=f"x,y,{name}").features == ("x", "y", name)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("dem", [310, 12, 77, 405, 91, 18] * 2),
        ("rooms", [1, 2, 3, 4, 5, 6, 6, 5, 4, 3, 2, 1]),
        ("sampled", ["2021-03-04", "2021-03-05"] * 6),
        ("exports", [row * 1.5 for row in range(12)]),
        ("import", [row * 1.5 for row in range(12)]),
        ("iron", filled(*range(6))),
    ],
)
def test_covariates_that_resemble_those_stay(trained, name, values):
    assert trained(export(**{name: values})).features == ("x", "y", name)


def test_gaps_that_together_leave_no_row_cost_the_emptier_column(trained):
    data = trained(export(lead=filled(*range(5)), iron=filled(*range(5, 12))))
    assert (data.features, len(data.y)) == (("x", "y", "iron"), 7)
    assert "Left out 'lead'" in data.warnings[0]


def test_many_columns_beside_coordinates_are_named_with_the_way_to_choose(trained):
    content = export(a=SCATTER * 2, b=SCATTER * 2, c=SCATTER * 2)
    (warning,) = trained(content).warnings
    assert "'x', 'y' and 3 more columns" in warning
    assert "'a', 'b', 'c'. Set features" in warning
    assert trained(content, features="x,y,a,b,c").warnings == ()


@pytest.mark.parametrize(
    ("content", "target"),
    [
        ("zinc,lon,lat\n1,2,3\n", "zinc"),
        ("x,y,zinc,fold\n1,2,3,4\n", "zinc"),
        ("x,y,present\n1,2,TRUE\n3,4,FALSE\n", "present"),
        ("x,y,zinc,checked\n1,2,3,yes\n3,4,5,no\n", "zinc"),
        ("present,lon,lat\nyes,1,2\n", "present"),
        ("a,x,y\n1,2,3\n", "y"),
        ("x,y,species\n1,2,oak\n", "y"),
    ],
)
def test_a_coordinate_or_a_code_is_the_target_only_for_want_of_another(trained, content, target):
    assert trained(content).target == target


@pytest.mark.parametrize("words", ["TRUE,false", "yes,No", "T,F", "present,absent", "1,no"])
def test_a_boolean_target_is_one_and_zero(trained, words):
    yes, no = words.split(",")
    data = trained(f"x,v\n1.5,{yes}\n2,{no}\n3,NA\n4,{yes}\n", target="v")
    assert (data.y.tolist(), data.dropped_rows) == ([1, 0, 1], 1)
