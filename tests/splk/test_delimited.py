import gzip
import os
import random

import numpy as np
import pytest

from splk.columns import describe_columns, query_rows, training_data
from splk.errors import ContentError, DataError, UnreadableError

CLEAN = "x,y,zinc\n1.5,-20,1022.25\n2.25,31,640\n0.5,7,257.5\n"
BODY = CLEAN.partition("\n")[2]
X, Y = [[1.5, -20], [2.25, 31], [0.5, 7]], [1022.25, 640, 257.5]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

SAVED_AS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "pipes": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", " "),
    "comma and space": CLEAN.replace(",", ", "),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": EUROPEAN.replace(";", "  "),
    "quoted decimal commas": 'x,y,zinc\n"1,5",-20,"1022,25"\n"2,25",31,640\n"0,5",7,"257,5"\n',
    "aligned": "    x    y     zinc\n  1.5  -20  1022.25 \n 2.25\t31      640\n   .5   +7   257.50\n\x1a",
    "declared separator": "sep=;\n" + EUROPEAN,
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": ("Böden, Köln\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "titles": "Soil survey\nSite: north field, plot 2\n\n" + CLEAN,
    "padded titles": "Soil survey,,\nYear,2020,\n2020,,\n,,\n" + CLEAN,
    "title as wide as the table": "Meuse soil samples\n" + CLEAN.replace(",", " "),
    "comments": '# made with a 5" auger\n# by, the, lab\n' + CLEAN.replace("640\n", "640\n# 9,9,9\n"),
    "commented header": "# survey\n# x,y,zinc\n" + BODY,
    "commented header, spaces": "# x y zinc\n" + BODY.replace(",", " "),
    "commented header, other separator": "#x y zinc\n" + BODY,
    "units": "x,y,zinc\nm,m,mg/kg\n" + BODY,
    "units in brackets": "x,y,zinc\n[km],,(ppm)\n" + BODY,
    "unknown units": "x,y,zinc\nchains,furlongs,grains\n" + BODY,
    "dashes for units": "x,y,zinc\n,-,-\n" + BODY,
    "ruler": "| x | y | zinc |\n|---|---|---|\n"
    + "".join(f"|{r}|\n" for r in BODY.replace(",", "|").split()),
    "empty rows": "\n\n" + CLEAN.replace("640\n", "640\n\n,,\n   \n") + ",,\n\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separator in the header": CLEAN.replace("zinc", "zinc,"),
    "trailing separator in the rows": "x,y,zinc\n" + BODY.replace("\n", ",\n"),
    "trailing separator in one row": CLEAN.replace("640", "640,"),
    "margin": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "stray spaces in names": CLEAN.replace("x,y,zinc", " x ,y\u00a0,\u200bzinc "),
    "note below": CLEAN + "\nSource: the survey, 2020\n",
    "total below": CLEAN + "Total,,1919.75\n",
    "joined files": CLEAN.replace("640\n", "640\n\ufeffx,y,zinc\n"),
    "thousands": CLEAN.replace("1022.25", '"1,022.25"'),
    "european thousands": EUROPEAN.replace("1022", "1.022"),
    "spaced thousands": EUROPEAN.replace("1022", "1\u202f022"),
    "other spellings": "x,y,zinc\n15E-1,\u221220,1.02225D+03\n2.25,31.,$640\n.5,+7,257.5\n",
    "r": '"x" "y" "zinc"\n"1" 1.5 -20 1022.25\n"2" 2.25 31 640\n"3" 0.5 7 257.5\n',
    "pandas": ",x,y,zinc\n0,1.5,-20,1022.25\n1,2.25,31,640\n2,0.5,7,257.5\n",
    "multi-line text": 'x,y,zinc,note\n1.5,-20,1022.25,"a,\nb"\n2.25,31,640,5" pipe\n0.5,7,257.5,"c\nd"\n',
    "absent text at the end": "x,y,zinc,note\n1.5,-20,1022.25,wet\n2.25,31,640\n0.5,7,257.5\n",
    "names that begin with #": "site,x,y,zinc\n" + "".join(f"#{r[0]}a,{r}\n" for r in BODY.split()),
    "statistics below": "site,x,y,zinc\n"
    + "".join(f"s,{row}\n" for row in BODY.split())
    + "Mean,1,6,640\nStd Dev,1,25,382\nMax:,2,31,1022\n",
    "gmt segments": "x y zinc\n> -Z 1\n" + BODY.replace(",", " ").replace("640\n", "640\n>\n> leg 2\n"),
    "gslib": "Soil, 2020\n3\nx\ny\nzinc\n" + BODY.replace(",", " \t"),
    "gslib with grid sizes": "Soil\n3 10 10 1\nx\ny\nzinc\n" + BODY.replace(",", " "),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_a_file_however_saved_gives_the_clean_data(trained, way):
    data = trained(SAVED_AS[way])
    assert (data.features, data.target, data.dropped_rows) == (("x", "y"), "zinc", 0)
    assert (data.X.tolist(), data.y.tolist()) == (X, Y)


@pytest.mark.parametrize(
    "content",
    [
        BODY,
        BODY.replace(",", " "),
        EUROPEAN.partition("\n")[2],
        EUROPEAN.partition("\n")[2].replace(";", " "),
        "# written by hand\n" + BODY,
        "Survey\n" + BODY,
        "> northern ship track\n" + BODY.replace(",", " "),
    ],
)
def test_without_a_header_the_first_row_is_data(trained, content):
    data = trained(content)
    assert (data.features, data.target) == (("column1", "column2"), "column3")
    assert (data.X.tolist(), data.y.tolist()) == (X, Y)


@pytest.mark.parametrize(
    ("header", "separator", "names"),
    [
        ("east ing  north ing  zinc", " ", ("east ing", "north ing", "zinc")),
        ("x (m) y (m) zinc [ppm]", " ", ("x (m)", "y (m)", "zinc [ppm]")),
        ('x,"depth\n(m)",zinc', ",", ("x", "depth (m)", "zinc")),
        ("lon,2019,2020", ",", ("lon", "2019", "2020")),
        ("a b data", " ", ("a", "b", "data")),
        ("K,Ca,Na", ",", ("K", "Ca", "Na")),
        ("K,Mg,S\nppm,ppm,ppm", ",", ("K", "Mg", "S")),
        ("#hour depth wind\n#hr m degT", " ", ("hour", "depth", "wind")),
        ("0,1,2", ",", ("0", "1", "2")),
        ("Place,,Metal\nx,y,zinc", ",", ("x", "y", "zinc")),
    ],
)
def test_unusual_headers(trained, header, separator, names):
    data = trained(f"{header}\n{BODY.replace(',', separator)}")
    assert (*data.features, data.target) == names
    assert data.y.tolist() == Y


def test_blanks_in_names_do_not_split_a_tabbed_file(trained):
    assert trained("Well 12\t1\t3\nWell 14\t2\t4\n").X.tolist() == [[1], [2]]


@pytest.mark.parametrize("last", ["abc,def,ghi", "abc,5", "about 5,2,3"])
def test_a_bad_last_row_is_not_passed_over_as_a_note(trained, last):
    with pytest.raises(DataError, match="ine 5"):
        trained(CLEAN + last)


@pytest.mark.parametrize("cell", [">500", "> 500", ">LOD", "> LOD"])
def test_a_value_over_a_limit_is_not_taken_for_a_segment_header(trained, cell):
    with pytest.raises(ContentError, match=f"'{cell}' in line 3"):
        trained(CLEAN.replace("2.25,31", f"{cell},31"))


def test_a_first_sample_below_each_limit_is_neither_names_nor_units(trained):
    data = trained("site,cu,au\nA,<5,<1\nB,7,2\nC,8,3\n", features="site")
    assert data.y.tolist() == [1, 2, 3]


def test_parameters_overrule_what_is_found(trained):
    assert trained("7,8,9\n" + BODY, header=True).target == "9"
    assert trained("7,8,9\n" + CLEAN, skip_rows=1).y.tolist() == Y
    assert trained("~Version\n~A\n" + BODY, skip_rows=2).y.tolist() == Y
    assert trained("Survey, north\n" + BODY, header=False).y.tolist() == Y
    assert trained(CLEAN.replace(",", ":"), separator=":").y.tolist() == Y


def test_a_guessed_code_page_is_reported_and_can_be_set(trained):
    content = CLEAN.replace("zinc", "цинк").encode("cp1251")
    assert "set encoding" in trained(content).warnings[0]
    assert trained(content, encoding="cp1251").target == "цинк"
    assert trained(CLEAN.replace("zinc", "höhe").encode("cp1252")).target == "höhe"
    with pytest.raises(UnreadableError, match="not valid utf-8"):
        trained(content, encoding="utf-8")


def test_a_stray_byte_does_not_garble_the_names(trained):
    assert trained(b"\xff\n" + CLEAN.replace("zinc", "höhe").encode()).target == "höhe"


def test_a_date_and_its_time_are_one_cell_between_spaces(trained):
    data = trained("when v\n1970-01-02 12:00 5\n1970-01-03 06:00 6\n")
    assert data.X.tolist() == [[1.5], [2.25]]
    assert trained("day clock v\n1970-01-02 12:00 5\n1970-01-03 06:00 6\n").X.tolist() == [
        [1, 0.5],
        [2, 0.25],
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (" \n\n", "empty"),
        (CLEAN + "4,5\n", "Line 5 has 2 cells"),
        (CLEAN.replace("640", "640,3"), "Line 3 has 4 cells"),
        (CLEAN.replace(",", " ").replace("31", ""), "Line 3 has 2 cells"),
        (EUROPEAN.replace(";", ",").replace("640", "640,0"), "3 names, but row 2 has 5 cells"),
        ('x,y,note\n1,2,"open\n3,4,b\n5,6,c\n', "Line 2 has a quote that is never closed"),
        ('x,y,note\n1,2,"open\n3,4,b\n5,6,shut"\n7,8,d\n', "Line 2 opens a quote"),
        (random.Random(0).randbytes(500), "neither text nor a known format"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "Excel"),
        ("<!DOCTYPE html><p>Not found</p>", "HTML"),
        ("DSAA\n2 2\n0 1\n0 1\n5 8\n5 6\n7 8\n", "Surfer grid"),
        ("# a log\n~Version\nVERS. 2.0 :\n~A\n1 2 3\n", "LAS well log.*skip_rows"),
        ("* Sea-Bird SBE 9\n*END*\n1 2 3\n", "Sea-Bird cast.*skip_rows"),
        ("3,1\n" + BODY, "Line 1 has 2 cells.*skip_rows"),
    ],
    ids=range(16),
)
def test_a_broken_file_is_refused_with_its_cause(trained, content, message):
    with pytest.raises(UnreadableError, match=message):
        trained(content)


@pytest.mark.parametrize(("old", "new", "line"), [("-20", "abc", 2), ("1.5", "abc", 2), ("0.5", "o.5", 4)])
def test_a_typo_in_the_first_or_last_row_is_not_taken_for_a_header_or_a_note(trained, old, new, line):
    with pytest.raises(ContentError, match=f"'{new}' in line {line}"):
        trained(CLEAN.replace(old, new))


@pytest.mark.parametrize("irregularity", ["", "\n", "# pause\n"])
def test_what_happens_far_below_the_first_rows_is_seen(trained, irregularity):
    values = np.random.default_rng(0).normal(size=(3000, 2))
    rows = [f"{a!r},{b!r}\n" for a, b in values.tolist()]
    rows[2000] = irregularity + "NA,1\n"
    data = trained("a,b\n" + "".join(rows))
    assert data.first_dropped == (2002 + bool(irregularity),)
    np.testing.assert_array_equal(np.column_stack([data.X, data.y]), np.delete(values, 2000, axis=0))
    rows[2500] = "1,1..2\n"
    with pytest.raises(ContentError, match=rf"'1\.\.2' in line {2502 + bool(irregularity)}"):
        trained("a,b\n" + "".join(rows))


def test_damaged_text_is_read_or_refused_but_never_crashes(saved):
    chance = random.Random(1)
    samples = [content.encode() if isinstance(content, str) else content for content in SAVED_AS.values()]
    refused = 0
    for _ in range(150):
        content = bytearray(chance.choice(samples))
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(content) + 1)
            content[at : at + chance.choice([0, 1, 9])] = chance.choices(b'\n\r\t ,;"#-./:1e\0\xff', k=2)
        path = saved(bytes(content))
        try:
            description = describe_columns(path)
            assert len(query_rows(path, description.features).X) == description.rows
        except DataError:
            refused += 1
    assert 0 < refused < 150


def test_a_pipe_is_read():
    reading, writing = os.pipe()
    os.write(writing, CLEAN.encode())
    os.close(writing)
    assert training_data(f"/dev/fd/{reading}").y.tolist() == Y
    os.close(reading)


def test_a_large_file_with_one_irregular_stretch(trained):
    rows = [f'"{"site " * 40}",1970-01-02,{number}.5,{number}\r\n' for number in range(12_000)]
    rows[6000] = "# pause\r\n\r\nsite,2 Jan 1970,\u22123,6000,\r\n"
    rows[11_000] = "site,1970-01-02,,11000\r\n"
    data = trained("name,t,x,v\r\n" + "".join(rows))
    assert data.y.tolist() == [number for number in range(12_000) if number != 11_000]
    assert data.X[5999:6002].tolist() == [[1, 5999.5], [1, -3], [1, 6001.5]]
    assert data.first_dropped == (11_004,)
    with pytest.raises(UnreadableError, match="Line 12004 has 2 cells"):
        trained("name,t,x,v\r\n" + "".join(rows) + "site,1970-01-02")
