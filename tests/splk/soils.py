"""A survey whose target has a smooth field, a trend in height, and a level for each soil."""

import numpy as np
import pandas as pd

LEVELS = {"clay": 4.0, "peat": 8.0, "=<b>sand</b>": 2.0}


def survey(rows=80, seed=0):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.uniform(0, [1000, 1000, 100], (rows, 3)), columns=["x", "y", "elev"])
    frame["soil"] = random.choice(list(LEVELS), rows)
    field = np.sin(frame.x / 300) + np.cos(frame.y / 400) + frame.elev / 100
    return frame.assign(carbon=20 + frame.soil.map(LEVELS) + field + random.normal(0, 0.05, rows))
