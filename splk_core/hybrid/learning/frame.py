"""Learning a frame: a linear map of the features, for fields that vary along combinations of them.

With a range for each feature, two correlated features cannot say that only their difference matters. A full
metric can. Its d (d - 1) / 2 further numbers are learned once, with one exponential term, and then held fixed.
"""

import numpy as np

from splk_core.arrays import Floats, Indices
from splk_core.covariance import Covariance
from splk_core.hybrid.learning.learner import NEIGHBOURS
from splk_core.hybrid.learning.likelihood import Likelihood, find_systems, scoring_step
from splk_core.hybrid.metric import search_metric
from splk_core.hybrid.neighbours import Finder
from splk_core.hybrid.parameters import Form
from splk_core.hybrid.sites import Sites

MOST_AXES = 12
ROWS_A_PAIR = 100
SEARCHES, STEPS_A_SEARCH = 2, 3
DAMPING = 30.0
LONGEST_STEP = 0.7


def fit_frame(sites: Sites, sample: Indices, start: Covariance, cores: int) -> Floats:
    """The frame F for which the starting metric R, applied after it, is the full metric R F.

    Each Fisher step is taken in the current metric's own coordinates, where h^2 = step' exp(2 S) step has the
    derivative 2 step_i step_j at S = 0, and the problem is well scaled however correlated the features are.
    """
    (term,) = start.terms
    size = len(term.ranges)
    form, (rows, columns) = Form((term.kernel,), size), np.triu_indices(size)
    wrt = np.array([(0, -1, -1), *((0, i, j) for i, j in zip(rows, columns, strict=True))])
    chain = np.r_[1.0, 1.0, np.where(rows == columns, 2.0, 4.0)]
    metric, theta = term.metric, np.r_[np.log([start.nugget, term.sill]), np.zeros(1 + size)]
    for count in range(SEARCHES * STEPS_A_SEARCH):
        stretched = sites.seen_through(sites.warp, metric)
        if count % STEPS_A_SEARCH == 0:
            finder = Finder(stretched.points, search_metric(np.eye(size), stretched.points), cores)
            systems = find_systems(stretched, finder, sample, NEIGHBOURS, cores)
        _, gradient, information = Likelihood(stretched.table, systems).differentiate(form, theta, wrt, cores)
        damped = np.outer(chain, chain) * information + DAMPING * np.eye(len(chain))
        step = np.zeros(len(chain))  # The nugget, which comes first, stays.
        step[1:] = scoring_step((chain * gradient)[1:], damped[1:, 1:], LONGEST_STEP)[0]
        theta[:2] += step[:2]
        change = np.zeros((size, size))
        change[rows, columns] = change[columns, rows] = step[2:]
        rates, axes = np.linalg.eigh(change)
        metric = axes * np.exp(rates) @ axes.T @ metric
    return np.linalg.solve(term.metric, metric)
