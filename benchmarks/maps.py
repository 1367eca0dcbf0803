"""How fast `splk grid` writes a map much finer than its data, beside krigekit, and in how much memory.

    python -m benchmarks.maps DATA_FOLDER [--data heaton] [--side 6000] [--formats tif nc parquet csv json]

SPLK's time is that of the whole command, from its start to the file on disk. krigekit, with 40 neighbours, is timed
on evenly spread rows of the same grid, and writes nothing. The exit status is 1 if a GeoTIFF is made at under 15
times its rate, differs from `predict` by over 0.02 standard deviations, or if any run takes 1 GB.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio

import splk_core
from benchmarks.contestants import CONTESTANTS
from benchmarks.data import Split, make_parser, print_row, read_split
from splk_core.arrays import Floats

PEER_NODES = 200_000
CHECKED_NODES = 50_000
# A process inherits the peak of the one that starts it, so the command reports Linux's own mark for itself.
COMMAND = """
import sys
from app.cli import main
status = main(sys.argv[1:])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
sys.exit(status)
"""


def peer_rate(name: str, split: Split, east: Floats, north: Floats) -> float:
    predict = CONTESTANTS["krigekit"].train(name, split.X, split.y)
    rows = north[:: max(len(north) * len(east) // PEER_NODES, 1)]
    nodes = np.stack(np.meshgrid(east, rows), axis=-1).reshape(-1, 2)
    started = time.perf_counter()
    predict(nodes)
    return len(nodes) / (time.perf_counter() - started)


def run_grid(model: Path, east: Floats, north: Floats, output: Path) -> tuple[float, float]:
    """Its seconds and its peak megabytes."""
    axes = [f"--axis={name}={own[0]},{own[-1]},{len(own)}" for name, own in (("x", east), ("y", north))]
    started = time.perf_counter()
    command = [sys.executable, "-c", COMMAND, "grid", str(model), *axes, "-o", str(output)]
    kibibytes = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
    return time.perf_counter() - started, int(kibibytes) * 1024 / 1e6


def largest_difference(model: splk_core.Model, east: Floats, north: Floats, geotiff: Path) -> float:
    """Of the mean or the standard deviation from `predict`, in standard deviations, at random nodes."""
    rows, columns = np.random.default_rng(0).integers(len(east), size=(2, CHECKED_NODES))
    with rasterio.open(geotiff) as raster:
        mean, variance = (raster.read(band)[rows, columns] for band in (1, 2))
    exact = model.predict(np.column_stack([east[columns], north[::-1][rows]]))
    deviation = np.sqrt(exact.variance)
    return float((np.abs([mean - exact.mean, np.sqrt(variance) - deviation]) / deviation).max())


def main() -> int:
    parser = make_parser(__doc__, ("heaton",))
    parser.add_argument("--side", type=int, default=6000, help="nodes along each axis")
    parser.add_argument("--formats", nargs="+", default=["tif"], metavar="ENDING", help="default: tif")
    arguments = parser.parse_args()
    columns = "seconds", "nodes/s", "krigekit's", "ratio", "peak MB", "file MB", "from predict, sd"
    print_row("data", "nodes", "format", *columns, header=True)
    splk_core.warm_up()  # so that the command finds its loops compiled
    missed, nodes = False, arguments.side**2
    for name in arguments.data:
        split = read_split(arguments.folder, name)
        east, north = np.linspace(split.X.min(axis=0), split.X.max(axis=0), arguments.side).T
        model = splk_core.fit(split.X, split.y, features=["x", "y"], target="value")
        peer = peer_rate(name, split, east, north)
        with tempfile.TemporaryDirectory() as folder:
            model.save(saved := Path(folder, "model.splk"))
            for ending in arguments.formats:
                output = Path(folder, f"map.{ending}")
                seconds, peak = run_grid(saved, east, north, output)
                ratio, difference = nodes / seconds / peer, "-"
                if ending == "tif":
                    largest = largest_difference(model, east, north, output)
                    missed, difference = missed or ratio < 15 or largest > 0.02, f"{largest:.4f}"
                missed = missed or peak >= 1000
                rates = f"{seconds:.1f}", f"{nodes / seconds:,.0f}", f"{peer:,.0f}", f"{ratio:.1f}"
                sizes = f"{peak:.0f}", f"{os.path.getsize(output) / 1e6:.0f}"
                print_row(name, f"{nodes:,}", ending, *rates, *sizes, difference)
                output.unlink()
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
