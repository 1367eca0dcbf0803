"""The hybrid method's MSE as a share of GPBoost's, on small samples, at scattered rows and in whole regions.

    python -m benchmarks.holdouts DATA_FOLDER [--rows 200 2000] [--seed 0]

Both the training and the test rows come from a set's training file. The regions are one in five of 60 Voronoi
cells in the first two features.
"""

from statistics import geometric_mean

import numpy as np
from scipy.cluster.vq import vq

from benchmarks.contestants import CONTESTANTS
from benchmarks.data import Split, make_parser, print_row, read_split
from benchmarks.running import run

SETS = ("protein", "tco", "argo", "coads", "california", "heaton", "etopo", "levitus")
TEST_ROWS = 2000


def hold_out(whole: Split, rows: int, regions: bool, seed: int) -> Split:
    order = np.random.default_rng([seed, rows]).permutation(len(whole.y))
    X, y = whole.X[order], whole.y[order]
    on_map = X[:, :2] / X[:, :2].std(axis=0)
    hidden = (vq(on_map, on_map[:60])[0] if regions else np.arange(len(y))) % 5 == 0
    return Split(X[~hidden][:rows], y[~hidden][:rows], X[hidden][:TEST_ROWS], y[hidden][:TEST_ROWS])


def main() -> None:
    parser = make_parser(__doc__, SETS)
    parser.add_argument("--rows", nargs="+", type=int, default=[200, 2000])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    cases = [(rows, regions) for rows in arguments.rows for regions in (False, True)]
    print_row(
        "data",
        *(f"{rows:,} rows, {'regions' if regions else 'scattered'}" for rows, regions in cases),
        header=True,
    )
    table = []
    for name in arguments.data:
        whole, shares = read_split(arguments.folder, name), []
        for rows, regions in cases:
            split = hold_out(whole, rows, regions, arguments.seed)
            ours, peer = (run(CONTESTANTS[label], name, split).scores.mse for label in ("hybrid", "GPBoost"))
            shares.append(ours / peer)
        print_row(name, *(f"{share:.2f}" for share in shares))
        table.append(shares)
    print_row("geometric mean", *(f"{geometric_mean(column):.2f}" for column in zip(*table, strict=True)))


if __name__ == "__main__":
    main()
