"""The paper's studies of the classic method: MSE, NLPD and time against S, kappa, q and the direction.

    python -m benchmarks.paper DATA_FOLDER [--data tco protein] [--rows 60000]

Each study varies one option around the paper's S = 30, kappa = 4 and q = 3 (2.2 with many features). The first
compares control points with no continuity. Prints a table, and draws paper-NAME.png for each set. Larger sets are
sampled down to --rows, about the size of the paper's own.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.contestants import Contestant, splk
from benchmarks.data import Split, make_parser, print_row, read_split
from benchmarks.running import Result, run

STUDIES = ("continuity", "slabs", "kappa", "q", "direction")
MOST_AXES = 3  # tried as directions

Studies = dict[str, dict[str, Result]]


def study(name: str, split: Split, chosen: list[str]) -> Studies:
    many = split.X.shape[1] > 5
    centre: dict[str, Any] = {
        "method": "classic",
        "slabs": 30,
        "kappa": 4,
        "q": 2.2 if many else 3,
        "direction": None,
        "continuity": "control_points",
    }
    values: dict[str, list[Any]] = {
        "continuity": ["control_points", "none"],
        "slabs": [20, 30, 60],
        "kappa": [2, 4, 6],
        "q": [1.5, 2, 2.2] if many else [3, 5, 20],
        "direction": [None, *range(min(split.X.shape[1], MOST_AXES))],
    }

    def measure(**changes: Any) -> Result:
        return run(Contestant("splk_core", partial(splk, **centre | changes)), name, split)

    central = measure()
    studies: Studies = {}
    for option in chosen:
        for value in values[option]:
            result = central if value == centre[option] else measure(**{option: value})
            label = "automatic" if value is None else f"axis {value}" if option == "direction" else str(value)
            studies.setdefault(option, {})[label] = result
            print_row(
                name,
                option,
                label,
                f"{result.scores.mse:.4g}",
                f"{result.scores.nlpd:.2f}",
                f"{result.seconds:.1f}",
            )
    return studies


def draw(name: str, studies: Studies, path: Path) -> None:
    figure = Figure(figsize=(2.5 * len(studies) + 0.6, 4.0), layout="constrained")
    figure.suptitle(f"classic on {name}")
    grid = figure.subplots(2, len(studies), sharex="col", sharey="row", squeeze=False)
    for column, (option, results) in zip(grid.T, studies.items(), strict=True):
        measures = np.array([(result.scores.mse, result.scores.nlpd) for result in results.values()])
        for axes, measure in zip(column, measures.T, strict=True):
            axes.plot(list(results), measure, "o" if option in ("direction", "continuity") else "o-")
            axes.margins(0.15)
            axes.grid(alpha=0.25)
        column[-1].set_xlabel(option)
        column[-1].tick_params(axis="x", labelsize=8)
    for axes, label in zip(grid[:, 0], ("MSE", "NLPD"), strict=True):
        axes.set_ylabel(label)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = make_parser(__doc__, ("tco", "levitus", "coads", "protein"))
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=STUDIES)
    parser.add_argument("--rows", type=int, default=60_000)
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    print_row("data", "option", "value", "MSE", "NLPD", "seconds", header=True)
    for name in arguments.data:
        split = read_split(arguments.folder, name)
        kept = np.sort(np.random.default_rng(0).permutation(len(split.y))[: arguments.rows])
        studies = study(name, replace(split, X=split.X[kept], y=split.y[kept]), arguments.studies)
        draw(name, studies, arguments.output / f"paper-{name}.png")


if __name__ == "__main__":
    main()
