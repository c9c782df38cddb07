"""The stability of an autoregression."""

import numpy as np
from numpy.typing import ArrayLike


def persistence(own_coefficients: ArrayLike) -> float:
    """Return the long-run factor by which a disturbance changes in each step. Below 1, the disturbance dies away."""
    return float(np.abs(np.roots(np.append(1, -np.asarray(own_coefficients)))).max(initial=0))
