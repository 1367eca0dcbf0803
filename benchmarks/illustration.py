"""The picture in docs/classic.md.

python -m benchmarks.illustration docs/classic.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import splk_core
from splk_core.classic.predictor import ClassicPredictor

NODES = 160


def main() -> None:
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 100, (2400, 2))
    y = np.cos(X @ [0.05, 0.1]) + 0.25 * np.sin(X @ [0.06, -0.03]) + 0.15 * rng.normal(size=len(X))
    model = splk_core.fit(X, y, splk_core.Options(method="classic", slabs=4, kappa=0.8, q=7))
    predictor, scaling, description = model._predictor, model._scaling, model.describe()
    assert isinstance(predictor, ClassicPredictor)
    axis = np.linspace(0, 100, NODES)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1)

    figure = Figure(figsize=(10.5, 3.9), layout="constrained")
    rows, parts, mean = panels = figure.subplots(1, 3, subplot_kw={"aspect": 1, "xticks": [], "yticks": []})
    colours = {"cmap": "RdBu_r", "vmin": -1.6, "vmax": 1.6}
    rows.scatter(*X.T, 7, y, **colours)
    mean.pcolormesh(axis, axis, model.predict(grid.reshape(-1, 2)).mean.reshape(NODES, NODES), **colours)
    for index, slab in enumerate(predictor.fits):
        assert slab.correction is not None
        inputs = parts.scatter(
            *(slab.spgp.surface.inputs * scaling.scale + scaling.centre).T, 22, f"C{index}"
        )
        controls = parts.scatter(
            *(slab.correction.points * scaling.scale + scaling.centre).T, 45, "k", marker="x"
        )
    parts.legend([inputs, controls], ["pseudo-input", "control point"], loc="lower left", framealpha=0.95)
    cuts = [slab["upper"] for slab in description["slabs"][:-1]]
    titles = "Cut across the fastest change", "Summarise each slab", "Join at the control points"
    for panel, title in zip(panels, titles, strict=True):
        panel.contour(axis, axis, grid @ description["direction"], cuts, colors="k", linewidths=0.8)
        panel.set(title=title, xlim=(0, 100), ylim=(0, 100))
    figure.savefig(sys.argv[1], dpi=90)


if __name__ == "__main__":
    main()
