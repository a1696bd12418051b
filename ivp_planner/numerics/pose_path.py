"""Paths of (n, 3) poses, whose headings do not wrap. A place on one is counted in steps."""

import math

from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel


@kernel
def step_of(poses: Floats, step: int) -> tuple[float, float]:
    """Return the metres forwards and the radians from one pose to the next."""
    yaw = (poses[step, 2] + poses[step + 1, 2]) / 2
    dx, dy = poses[step + 1, 0] - poses[step, 0], poses[step + 1, 1] - poses[step, 1]
    return dx * math.cos(yaw) + dy * math.sin(yaw), poses[step + 1, 2] - poses[step, 2]


@kernel
def nearest_place(
    poses: Floats, x: float, y: float, yaw: float, lever: float
) -> tuple[float, float]:
    """Return the place nearest to a pose, and how far off it is. A radian counts as `lever`."""
    place, least = 0.0, math.inf
    for step in range(len(poses) - 1):
        off_x, off_y = x - poses[step, 0], y - poses[step, 1]
        off_yaw = lever * ((yaw - poses[step, 2] + math.pi) % math.tau - math.pi)
        dx, dy = poses[step + 1, 0] - poses[step, 0], poses[step + 1, 1] - poses[step, 1]
        turn = lever * (poses[step + 1, 2] - poses[step, 2])
        share = (off_x * dx + off_y * dy + off_yaw * turn) / (dx * dx + dy * dy + turn**2 + 1e-12)
        share = min(max(share, 0.0), 1.0)
        squared = (
            (off_x - share * dx) ** 2 + (off_y - share * dy) ** 2 + (off_yaw - share * turn) ** 2
        )
        if squared <= least:
            place, least = step + share, squared
    return place, math.sqrt(least)
