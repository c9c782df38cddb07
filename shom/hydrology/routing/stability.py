"""Whether a regression on its own past settles down."""

import numpy as np
from numpy.typing import ArrayLike


def persistence(own_coefficients: ArrayLike) -> float:
    """What is left of a disturbance from one step to the next, in the long run. Below 1 it dies away."""
    return float(np.abs(np.roots(np.append(1, -np.asarray(own_coefficients)))).max(initial=0))
