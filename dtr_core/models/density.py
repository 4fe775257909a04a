"""Gaussian kernel densities for many cells at once, in time proportional to the number of points."""

import numpy as np

from dtr_core.arrays import Floats, Ints
from dtr_core.models.ranked import Ranked

# Points are spread on a grid with this many steps to a bandwidth, and the kernel is cut off at _REACH steps.
_STEPS = 5
_REACH = 5 * _STEPS
# Spreading and reading back each add a variance of 1/6 of a squared step, which the kernel leaves out.
_KERNEL = np.exp(-0.5 * np.arange(-_REACH, _REACH + 1) ** 2 / (_STEPS**2 - 1 / 3))
_KERNEL /= _KERNEL.sum()


def density_at_points(points: Ranked, bandwidth: Floats) -> Floats:
    """Each cell's density at its own points, in sorted order. Bandwidths must be positive."""
    if not len(points.values):
        return np.zeros(0)
    filled = points.count > 0
    count, start, per_unit = points.count[filled], points.start[filled], _STEPS / bandwidth[filled]
    # Points further apart than the kernel reaches do not interact, so long gaps are closed. An outlier then
    # costs nothing, and all the cells fit on one grid, each starting on a grid point.
    gaps = np.minimum(np.diff(points.values, prepend=0) * np.repeat(per_unit, count), _REACH + 2)
    gaps[start] = 0
    position = np.cumsum(gaps)
    length = np.ceil(position[start + count - 1] - position[start]) + _REACH + 2
    position += np.repeat(np.cumsum(length) - length + _REACH - position[start], count)

    left: Ints = position.astype(np.intp)
    share = position - left
    size = int(length.sum()) + _REACH + 2
    moved = np.bincount(left, share, size)
    mass = np.bincount(left, minlength=size) - moved
    mass[1:] += moved[:-1]
    smooth = np.convolve(mass, _KERNEL, "same")
    return (smooth.take(left) + share * np.diff(smooth).take(left)) * np.repeat(per_unit / count, count)
