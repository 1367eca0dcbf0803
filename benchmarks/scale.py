"""How the hybrid method's time and memory grow with the rows.

    python -m benchmarks.scale DATA_FOLDER [--data etopo levitus] [--synthetic 10000000]

Fits 100,000 sampled rows of each set and then all of it; then, if asked, so many rows of a synthetic surface. The
exit status is 1 if time or memory grow more than 1.2 times as fast as the rows.
"""

from dataclasses import replace

import numpy as np

from benchmarks.contestants import CONTESTANTS
from benchmarks.data import Split, make_parser, print_row, read_split
from benchmarks.running import Result, run_alone

SAMPLE_ROWS = 100_000
NOISE = 0.1


def synthetic(rows: int) -> Split:
    """Waves of twelve lengths, from the whole square down to a 2,000th of it, under noise."""
    rng = np.random.default_rng(0)
    X = rng.random((rows + SAMPLE_ROWS, 2))
    y = NOISE * rng.normal(size=len(X))
    for octave, angle in enumerate(rng.uniform(0, np.pi, 12)):
        y += 0.7**octave * np.sin(2 ** (octave + 1) * np.pi * (X @ [np.cos(angle), np.sin(angle)]))
    return Split(X[:rows], y[:rows], X[rows:], y[rows:])


def measure(name: str, split: Split) -> Result:
    result = run_alone(CONTESTANTS["hybrid"], name, split)
    costs = f"{result.fit_seconds:.1f}", f"{result.peak_megabytes:.0f}", f"{result.points_a_second:,.0f}"
    print_row(name, f"{len(split.y):,}", *costs, f"{result.scores.mse:.4g}", f"{result.scores.coverage:.3f}")
    return result


def main() -> int:
    parser = make_parser(__doc__, ("etopo", "levitus"))
    parser.add_argument("--synthetic", type=int, metavar="ROWS")
    arguments = parser.parse_args()
    print_row("data", "rows", "fit s", "peak MB", "points/s", "MSE", "coverage", header=True)
    growths = []
    for name in arguments.data:
        split = read_split(arguments.folder, name)
        kept = np.random.default_rng(0).permutation(len(split.y))[:SAMPLE_ROWS]
        small, large = measure(name, replace(split, X=split.X[kept], y=split.y[kept])), measure(name, split)
        memory = (large.peak_megabytes - large.idle_megabytes) / (small.peak_megabytes - small.idle_megabytes)
        growths.append((name, len(split.y) / len(kept), large.fit_seconds / small.fit_seconds, memory))
    if arguments.synthetic:
        measure("synthetic", synthetic(arguments.synthetic))
    print()
    for name, rows, seconds, memory in growths:
        print(
            f"{name}: rows grow {rows:.1f} times, time {seconds:.1f} times, added memory {memory:.1f} times"
        )
    return int(any(max(seconds, memory) > 1.2 * rows for _, rows, seconds, memory in growths))


if __name__ == "__main__":
    raise SystemExit(main())
