import pytest

from splk.errors import ContentError

ANGLE = 51 + 30 / 60 + 15.5 / 3600


@pytest.mark.parametrize(
    ("cell", "degrees"),
    [
        ("51°30'15.5\"N", ANGLE),
        ("51° 30\u2032 15.5\u2033 S", -ANGLE),
        ("S 51º30'15,5''", -ANGLE),
        ("N51°30'15.5\"", ANGLE),
        ("51:30:15.5", ANGLE),
        ("-51 30 15.5", -ANGLE),
        ("51-30-15.5N", ANGLE),
        ("51d30m15.5s", ANGLE),
        ("51d30m15.5sS", -ANGLE),
        ("51 30 15.5 s", -ANGLE),
        ("51°30.6'S", -51.51),
        ("-0°30'", -0.5),
        ("51.5 S", -51.5),
        ("51.5°N", 51.5),
    ],
)
def test_degrees_minutes_and_seconds(trained, cell, degrees):
    data = trained("lon;lat;v\n" + f"7°30'W;{cell};1.5\n" * 3 + "8.25;12.5;2.5\n")
    assert data.X.ravel().tolist() == pytest.approx([-7.5, degrees] * 3 + [8.25, 12.5], abs=1e-12)


@pytest.mark.parametrize("cell", ["51°60'N", "91°N", "51°30'E", "-51°30'N", "51.5°30'", "N51°30'S"])
def test_an_impossible_latitude_is_refused_with_its_line(trained, cell):
    with pytest.raises(ContentError, match=r"in line 3.*Write decimal degrees"):
        trained(f"lat,v\n12°N,1\n{cell},2\n13°N,3\n")


def test_under_another_name_only_a_degree_sign_makes_an_angle(trained):
    assert trained("Breite,v\n51°30'N,1\n52°15'N,2\n").X.tolist() == [[51.5], [52.25]]
    assert trained("clock,v\n12:00:00,1\n18:00:00,2\n").X.tolist() == [[0.5], [0.75]]


def test_blanks_inside_an_angle_are_not_taken_for_the_separator(trained):
    assert trained("lat,lon,v\n51 30 00 N,7 15 00 W,1\n52 15 00 N,8 45 00 W,2\n").X.tolist() == [
        [51.5, -7.25],
        [52.25, -8.75],
    ]
