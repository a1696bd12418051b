"""Plane geometry on plain numbers and arrays. This needs no numba; `segments` has the kernels."""

from typing import Any

import numpy as np

from ivp_planner.numerics.arrays import Floats


def nearest_on_segment(x: Any, y: Any, dx: Any, dy: Any) -> tuple[Any, Any, Any]:
    """Find the point nearest the origin on the segment from (x, y) to (x + dx, y + dy).

    The arguments are numbers, or arrays that broadcast. Returns the point's share of the way along
    the segment, its x and its y.
    """
    share = np.minimum(1.0, np.maximum(0.0, -(x * dx + y * dy) / (dx * dx + dy * dy + 1e-30)))
    return share, x + share * dx, y + share * dy


def arc_lengths(points: Floats) -> Floats:
    """Return (n,) distances along a polyline of (n, 2) or (n, 3) points, from its first."""
    steps = np.diff(points, axis=0)
    lengths = np.hypot(*steps.T) if steps.shape[1] == 2 else np.linalg.norm(steps, axis=1)
    return np.concatenate([[0.0], np.cumsum(lengths)])
