"""Values below a detection limit, and the columns that go with a target."""

import numpy as np
import pandas
import pytest

import splk
from splk.columns import describe_columns, query_rows, training_data
from splk.errors import ContentError
from splk.formats import JsonRows


@pytest.mark.parametrize(
    "content",
    [
        "x,v\n1,<0.5\n2,1.25\n3,\n4,<= 2\n",
        "x;v\n1;< 0,5\n2;1,25\n3;NA\n4;\u22642\n",
        '[{"x":1,"v":"<.5"},{"x":2,"v":1.25},{"x":3},{"x":4,"v":"<2"}]',
    ],
)
def test_a_cell_with_a_limit_is_a_censored_row(trained, content):
    data = trained(content)
    assert (data.y.tolist(), data.X[:, 1].tolist(), data.dropped_rows) == ([0.5, 1.25, 2], [1, 0, 1], 1)
    assert (data.features, data.companions) == (("x", "v_censored"), {"censored_column": "v_censored"})
    assert trained(content, companions=data.companions).X.tolist() == data.X.tolist()


def test_a_limit_far_down_a_long_file_is_found(trained):
    data = trained("x,v\n" + "1.5,2.5\n" * 5000 + "1.5,<1\n")
    assert (data.X[:, 1].sum(), data.y[-1]) == (1, 1)


@pytest.mark.parametrize(
    "word", ["ND", "n.d.", "BDL", "<LOD", "< DL", "<BG", "not detected", "below detection limit"]
)
@pytest.mark.parametrize("count", [1, 3000])
def test_a_word_for_a_limit_asks_for_it_and_keeps_its_column_the_target(trained, word, count):
    content = "x,depth,benzene\n" + f"1.5,2,{word}\n" * count + "2,3,4.5\n3,4,<2\n"
    with pytest.raises(ContentError, match=r"'benzene' has .* in line 2.*detection_limit"):
        trained(content)
    data = trained(content, detection_limit=0.1)
    assert (data.y[-3:].tolist(), data.X[-3:, 2].tolist()) == ([0.1, 4.5, 2], [1, 0, 1])
    assert trained(content, nodata=word).y.tolist() == [4.5, 2]


def test_a_state_is_no_limit_and_a_lower_bound_is_refused(trained):
    assert trained("x,v,state\n1,2,ND\n3,4,ND\n").target == "v"
    with pytest.raises(ContentError, match="'>100' in line 3"):
        trained("x,v\n1,<2\n3,>100\n")


def test_other_analytes_with_limits_are_no_default_features(trained, saved):
    content = "x,cd,v\n1,<2,3\n4,5,<6\n"
    assert trained(content).left_out == {"cd": "values below a detection limit"}
    assert [own.may_be_target for own in describe_columns(saved(content)).columns] == [True, True, True]
    with pytest.raises(ContentError, match="'cd' has '<2'"):
        trained(content, features="x,cd")


@pytest.mark.parametrize(("yes", "no"), [("TRUE", "false"), ("1", "0"), ("<", ""), ("U", "="), ("yes", "")])
@pytest.mark.parametrize(("column", "features"), [("Flag", None), (1, "x,flag")])
def test_a_censored_column_holds_booleans_or_qualifiers(trained, yes, no, column, features):
    content = f"x,v,flag\n1,2,{yes}\n3,4,{no}\n5,<6,{no}\n"
    data = trained(content, companions={"censored_column": column}, features=features)
    assert (data.X[:, 1].tolist(), data.companions, data.labels) == (
        [1, 0, 1],
        {"censored_column": "flag"},
        {},
    )


@pytest.mark.parametrize(
    ("name", "message"), [("flag", "has 'J'.*true or false"), ("v_censored", "no column")]
)
def test_a_censored_column_that_says_something_else_or_is_absent_is_refused(trained, name, message):
    with pytest.raises(ContentError, match=message):
        trained("x,v,flag\n1,2,J\n", companions={"censored_column": name})


def test_companions_are_neither_the_default_target_nor_given_up_for_their_gaps(saved):
    data = training_data(saved("x,sick,n\n1,2,9\n3,4,\n5,6,\n"), companions={"trials_column": "N"})
    assert (data.target, data.X.tolist(), data.companions) == ("sick", [[1, 9]], {"trials_column": "n"})


def test_an_evaluation_reads_the_companions_by_name_or_after_the_features(saved):
    def read(source, **companions):
        found = query_rows(source, ["x"], target="v", companions=companions)
        np.testing.assert_array_equal(np.c_[found.X, found.y], [[1, 2], [3, 4]])
        return {role: own.tolist() for role, own in found.companions.items()}, len(found.warnings)

    for source in (
        saved("v,N,x\n2,9,1\n4,8,3\n"),
        saved("1,9,2\n3,8,4\n"),
        JsonRows([[1, 9], [3, 8]], [2, 4]),
    ):
        assert read(source, trials_column="n") == ({"trials_column": [9, 8]}, 0)
    for source in (
        saved("x,v,flag\n1,2,<\n3,4,\n"),
        JsonRows([[1, True], [3, False]], [2, 4]),
        JsonRows([[1], [3]], ["<2", 4]),
    ):
        assert read(source, censored_column="flag") == ({"censored_column": [1, 0]}, 0)
    assert read(saved("x,v\n1,2\n3,4\n"), censored_column="flag") == ({}, 1)
    assert read(saved("x,v\n1,2\n3,4\n"), censored_column="v_censored") == ({}, 0)
    with pytest.raises(ContentError, match="no column 'n'"):
        read(saved("x,v\n1,2\n3,4\n"), trials_column="n")


def test_a_value_above_a_limit_is_not_advised_away(trained):
    with pytest.raises(ContentError, match=r"'>100' in line 3.*Write the limit itself"):
        trained("x,y,v\n1,2,3\n2,3,>100\n3,1,<0.5\n4,4,7\n", target="v")


@pytest.mark.parametrize(("options", "family"), [({}, "binary"), ({"sill": 0.2, "range": 1}, "normal")])
def test_booleans_are_binary_unless_variances_are_fixed(options, family):
    frame = pandas.DataFrame({"x": [0, 1, 2, 3], "seen": [True, False, True, True]})
    assert splk.fit(frame, target="seen", **options).options.family == family
