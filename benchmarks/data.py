"""The data that the benchmarks run on, and where they write their results."""

import argparse
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyarrow import csv

from splk_core.arrays import Floats


@dataclass(frozen=True)
class Split:
    X: Floats
    y: Floats
    X_test: Floats
    y_test: Floats


def read_split(folder: Path, name: str) -> Split:
    """NAME_train.csv.gz and NAME_test.csv.gz: a header, numeric columns, and the target last."""
    tables = (csv.read_csv(folder / f"{name}_{part}.csv.gz") for part in ("train", "test"))
    train, test = (np.column_stack(table.columns).astype(float) for table in tables)
    return Split(train[:, :-1], train[:, -1], test[:, :-1], test[:, -1])


def make_parser(description: str | None, sets: tuple[str, ...]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, help="holds NAME_train.csv.gz and NAME_test.csv.gz")
    parser.add_argument("--data", nargs="+", default=sets, metavar="NAME", help=f"default: {' '.join(sets)}")
    parser.add_argument("--output", type=Path, default=Path("benchmark-results"), help="the folder for plots")
    return parser


def print_row(*cells: object, header: bool = False) -> None:
    """A row of a Markdown table, at once, so that a long run shows its progress."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    if header:
        print("|---" * len(cells) + "|", flush=True)
