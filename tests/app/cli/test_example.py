from pathlib import Path


def test_the_example_is_written_and_replaces_nothing(splk):
    table = Path("examples/caribbean.csv")
    assert f"Wrote {table}" in splk("example").out
    assert table.read_text().startswith("lon,lat,elevation\n")
    table.write_text("mine")
    assert f"Kept {table}" in splk("example").out
    assert table.read_text() == "mine"
