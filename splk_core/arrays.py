"""Array types. In shapes, n counts rows, p features, d coordinates, m pseudo-inputs and k neighbours."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Indices = NDArray[np.intp]
Parents = NDArray[np.uint32]
