"""How fast, and in how much memory, a CSV file becomes training data, beside bare pyarrow.

    python -m benchmarks.reading [--rows 1000000] [--repeats 7]

Exits with 1 if a file takes more than twice pyarrow's time, if memory grows faster than the file, or if
2,000 short columns take over 10 times as long as their cells do in 20 long ones.
"""

import argparse
import multiprocessing
import resource
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from splk.columns import describe_columns, training_data

MOST_TIME_RATIO = 2.0
MOST_WIDTH_RATIO = 10.0
SPELLINGS = {"dates": "{}/03/2020", "percentages": "{}.5%", "angles": "{}°30'N", "words": "w{}"}
MOST_MEMORY_GROWTH = 1.25  # of memory per byte of file, when the file grows fourfold


@dataclass(frozen=True)
class Case:
    name: str
    columns: int = 4
    separator: str = ","
    decimal: str = "."
    gaps: bool = False
    labelled: bool = False
    irregular: bool = False
    """A comment among the rows, which pyarrow alone refuses: it is timed on the file without it."""


CASES = (
    Case("4 columns"),
    Case("10 columns", columns=10),
    Case("1% missing", gaps=True),
    Case("semicolons, decimal commas", separator=";", decimal=","),
    Case("with names and ISO times", labelled=True),
    Case("a comment among the rows", irregular=True),
)


def write_file(path: Path, case: Case, rows: int) -> None:
    chance = np.random.default_rng(0)
    columns = {}
    if case.labelled:
        columns["site"] = pa.array(np.char.add("S", chance.integers(0, 5000, rows).astype(str)))
        seconds = chance.integers(10**9, 2 * 10**9, rows).astype("datetime64[s]")
        columns["time"] = pa.array(np.datetime_as_string(seconds, timezone="UTC"))
    for index in range(case.columns):
        missing = chance.random(rows) < 0.01 / case.columns if case.gaps else None
        columns[f"x{index}"] = pa.array(chance.normal(0, 100, rows).round(4), mask=missing)
    options = pyarrow.csv.WriteOptions(delimiter=case.separator, quoting_style="none")
    pyarrow.csv.write_csv(pa.table(columns), path, options)
    if case.decimal != ".":
        path.write_bytes(path.read_bytes().replace(b".", case.decimal.encode()))


def seconds_of(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def compare(folder: Path, case: Case, rows: int, repeats: int) -> tuple[float, float]:
    """Median seconds of pyarrow, told the dialect, and of our reader, which finds it. They take turns."""
    regular = ours = folder / "table.csv"
    write_file(regular, case, rows)
    if case.irregular:
        ours, text = folder / "irregular.csv", regular.read_bytes()
        middle = text.index(b"\n", len(text) // 2)
        ours.write_bytes(text[:middle] + b"\n# a comment" + text[middle:])

    def bare() -> object:
        parsing = pyarrow.csv.ParseOptions(delimiter=case.separator)
        converting = pyarrow.csv.ConvertOptions(decimal_point=case.decimal)
        return pyarrow.csv.read_csv(regular, parse_options=parsing, convert_options=converting)

    data = training_data(ours)  # also warms up
    if len(data.y) + data.dropped_rows != rows:
        raise RuntimeError(f"{case.name}: {len(data.y)} rows were read, not {rows}")
    turns = [(seconds_of(bare), seconds_of(lambda: training_data(ours))) for _ in range(repeats)]
    return statistics.median(turn[0] for turn in turns), statistics.median(turn[1] for turn in turns)


def wide_and_long(folder: Path, spelling: str) -> list[float]:
    """Seconds to interpret 80,000 cells of text, in 2,000 columns and in 20."""
    path, seconds = folder / "table.csv", []
    for columns in (2000, 20):
        lines = [",".join(f"c{index}" for index in range(columns))]
        lines += [",".join([spelling.format(1 + row % 28)] * columns) for row in range(80_000 // columns)]
        path.write_text("\n".join(lines), "utf-8")
        seconds.append(seconds_of(lambda: describe_columns(path)))
    return seconds


def peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # Linux's getrusage would count the parent's peak too
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def added_memory(small: Path, path: Path) -> int:
    training_data(small)
    before = peak_bytes()
    training_data(path)
    return peak_bytes() - before


def memory_per_byte(folder: Path, rows: int) -> float:
    """The rise of a fresh process's peak resident memory, which includes the mapped file, over its size."""
    small, path = folder / "small.csv", folder / "table.csv"
    write_file(small, CASES[0], 100)
    write_file(path, CASES[0], rows)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        added = pool.submit(added_memory, small, path).result()
    size = path.stat().st_size
    print(
        f"{rows:>10,} rows: file {size / 1e6:.0f} MB, memory {added / 1e6:.0f} MB ({added / size:.1f} times)"
    )
    return added / size


def main() -> int:
    parser = argparse.ArgumentParser(description="Time the table reader beside bare pyarrow.")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    met = True
    with tempfile.TemporaryDirectory() as name:
        print(f"{arguments.rows:,} rows, {pa.cpu_count()} cores, pyarrow {pa.__version__}")
        print(f"{'file':<30}{'pyarrow':>10}{'splk':>10}{'ratio':>8}")
        for case in CASES:
            bare, ours = compare(Path(name), case, arguments.rows, arguments.repeats)
            print(f"{case.name:<30}{bare * 1e3:>7.0f} ms{ours * 1e3:>7.0f} ms{ours / bare:>8.2f}")
            met &= ours <= MOST_TIME_RATIO * bare
        print(f"{'80,000 cells of':<30}{'20 columns':>10}{'2,000':>10}{'ratio':>8}")
        for kind, spelling in SPELLINGS.items():
            wide, long = wide_and_long(Path(name), spelling)
            print(f"{kind:<30}{long * 1e3:>7.0f} ms{wide * 1e3:>7.0f} ms{wide / long:>8.2f}")
            met &= wide <= MOST_WIDTH_RATIO * long
        smaller, larger = (memory_per_byte(Path(name), factor * arguments.rows) for factor in (1, 4))
    return 0 if met and larger <= MOST_MEMORY_GROWTH * smaller else 1


if __name__ == "__main__":
    sys.exit(main())
