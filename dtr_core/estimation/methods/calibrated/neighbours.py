"""Let a visit's fit borrow strength from the visits on either side.

What the covariates and the treatment do changes smoothly over time, so the neighbours' fitted values, interpolated,
estimate it too. The fit moves towards them, but no prediction moves by more than a fraction of its standard error,
and a fit that clearly differs from theirs hardly moves. The visit's overall level and its limits' widths are its own.
"""

from collections.abc import Sequence

import numpy as np

from dtr_core.arrays import Floats
from dtr_core.estimation.methods.calibrated.tuning import MOST_BORROWED, NEIGHBOURS_SHARE


def towards(coefficients: Floats, covariance: Floats, design: Floats, theirs: Sequence[Floats]) -> Floats:
    """`design` is (p, n), and `theirs` are the neighbours' fitted values, each times its weight."""
    gap = np.sum(theirs, axis=0) - coefficients @ design
    step = NEIGHBOURS_SHARE * np.linalg.pinv(design @ design.T, 1e-11, hermitian=True) @ (design @ (gap - gap.mean()))
    squared_length = step @ np.linalg.pinv(covariance, 1e-13, hermitian=True) @ step
    return coefficients + step * MOST_BORROWED**2 / max(squared_length, MOST_BORROWED**2)
