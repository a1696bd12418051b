"""Names for the kinds of array. This needs no numba, so the follower may import it."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Int32s = NDArray[np.int32]
Vector3 = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
"""Always in the order of ROS: x, y, z, w."""

NO_DISCS: Floats = np.empty((0, 3))
"""Discs are rows of x, y and radius."""
