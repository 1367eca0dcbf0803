"""Questions about many points at once: draws of the whole field, means over areas, and covariances.

At each point, the latent field has the mean and the variance that `predict` serves (`margins`). The sparse posterior
says how the errors at the points hang together (`errors`).
"""

from splk_core.joint.averages import Averages, average
from splk_core.joint.posterior import check_joint
from splk_core.joint.simulation import DRAWS_AT_ONCE, MOST_DRAWS, MOST_POINTS, Simulation, check_simulation
from splk_core.joint.subdivision import FEW_STEPS, subdivide

__all__ = [
    "DRAWS_AT_ONCE",
    "FEW_STEPS",
    "MOST_DRAWS",
    "MOST_POINTS",
    "Averages",
    "Simulation",
    "average",
    "check_joint",
    "check_simulation",
    "subdivide",
]
