"""Error against time for both methods and their peers.

    python -m benchmarks.compare DATA_FOLDER [--data tco argo] [--only hybrid GPBoost]

Prints a table and the ratios to GPBoost and krigekit, and draws compare.png. Peers come with the extra `peers`; one
that is not installed, or that a set is too large for, is left out. A whole run takes about half an hour.
"""

import math
from importlib.util import find_spec
from pathlib import Path
from statistics import geometric_mean

from matplotlib.figure import Figure

from benchmarks.contestants import CONTESTANTS
from benchmarks.data import make_parser, print_row, read_split
from benchmarks.running import Result, run_alone

SETS = ("protein", "tco", "argo", "coads", "california", "heaton", "etopo", "sic97")
RIVALS = ("GPBoost", "GPBoost, sampled", "krigekit")
SMALL_ROWS = 1000  # Below this a run is all overhead, and stays out of the ratios.

Results = dict[str, dict[str, Result]]


def print_ratios(results: Results) -> None:
    """How many times faster SPLK is. A mean covers the sets that have a figure in its column."""
    rows = {
        name: _ratios(own)
        for name, own in results.items()
        if "hybrid" in own and own["hybrid"].scores.rows >= SMALL_ROWS
    }
    columns = [[ratio for ratio in column if ratio] for column in zip(*rows.values(), strict=True)]
    if not any(columns):
        return
    rows["geometric mean"] = [geometric_mean(column) if column else None for column in columns]
    print("\nTimes faster:\n")
    totals = (f"fit and predict, than {peer}" for peer in RIVALS)
    print_row("data", *totals, "predict, than GPBoost", "classic's fit, than GPBoost", header=True)
    for name, ratios in rows.items():
        print_row(name, *(f"{ratio:.{2 if ratio < 1 else 1}f}" if ratio else "" for ratio in ratios))


def _ratios(own: dict[str, Result]) -> list[float | None]:
    ours, peer, classic = own["hybrid"], own.get("GPBoost"), own.get("classic")
    return [
        *(own[rival].seconds / ours.seconds if rival in own else None for rival in RIVALS),
        ours.points_a_second / peer.points_a_second if peer else None,
        peer.fit_seconds / classic.fit_seconds if peer and classic else None,
    ]


def draw(results: Results, path: Path) -> None:
    columns = min(4, len(results))
    rows = math.ceil(len(results) / columns)
    figure = Figure(figsize=(3.2 * columns + 1.8, 2.9 * rows), layout="constrained")
    legend = {}
    for place, (name, own) in enumerate(results.items(), 1):
        axes = figure.add_subplot(
            rows, columns, place, title=name, xscale="log", xlabel="seconds to fit and predict"
        )
        for order, (label, marker) in enumerate(zip(CONTESTANTS, "*osD^XvP", strict=True)):
            if result := own.get(label):
                size = 190 if label == "hybrid" else 45
                legend[label] = axes.scatter(
                    result.seconds, result.scores.rmse, size, f"C{order}", marker=marker
                )
        axes.set_ylabel("RMSE")
        axes.margins(0.12)
        axes.grid(alpha=0.25)
        axes.tick_params(axis="x", which="minor", labelbottom=False)
    figure.legend(legend.values(), legend.keys(), loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = make_parser(__doc__, SETS)
    parser.add_argument("--only", nargs="+", choices=CONTESTANTS, default=CONTESTANTS, metavar="CONTESTANT")
    parser.add_argument("--without", nargs="+", default=(), metavar="DATA:CONTESTANT", help="runs to skip")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    present = {label: CONTESTANTS[label] for label in arguments.only if find_spec(CONTESTANTS[label].module)}
    if absent := [label for label in arguments.only if label not in present]:
        print(f"Not installed: {'; '.join(absent)}. pip install '.[peers]' brings them.\n")

    results: Results = {}
    print_row("data", "method", "MSE", "NLPD", "coverage", "fit s", "points/s", "peak MB", header=True)
    for name in arguments.data:
        split, results[name] = read_split(arguments.folder, name), {}
        for label, contestant in present.items():
            fits = len(split.y) <= contestant.most_rows and split.X.shape[1] <= contestant.most_features
            if fits and f"{name}:{label}" not in arguments.without:
                result = results[name][label] = run_alone(contestant, name, split)
                scores = (
                    f"{result.scores.mse:.4g}",
                    f"{result.scores.nlpd:.2f}",
                    f"{result.scores.coverage:.3f}",
                )
                costs = (
                    f"{result.fit_seconds:.1f}",
                    f"{result.points_a_second:,.0f}",
                    f"{result.peak_megabytes:.0f}",
                )
                print_row(name, label, *scores, *costs)
    print_ratios(results)
    draw(results, arguments.output / "compare.png")


if __name__ == "__main__":
    main()
