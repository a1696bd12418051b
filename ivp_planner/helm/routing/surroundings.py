"""What is near the robot, in the odometry frame: the lidars' word first, and then the map's."""

import math

import numpy as np

from ivp_planner.helm.costmap.grid import Costmap
from ivp_planner.helm.local_path.clearance import PointGrid, distance, distances, point_grid
from ivp_planner.helm.local_path.hybrid_astar import Guide, Target
from ivp_planner.model.pose import Pose
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.fast_marching import FastMarching
from ivp_planner.numerics.jit import kernel

_SAME_THING = 0.2  # m, beyond a cell's slack, within which the lidars overrule the costmap
_FELT = 0.2  # m of clearance, below which the guide prefers more


def points_near(seen: Floats, costmap: Costmap, frame: Pose, at: Pose, reach: float) -> PointGrid:
    """Join (n, 2) points that were `seen` with the costmap's, where no lidar has had its say.

    `frame` is the odometry frame's pose in that of the costmap's origin.
    """
    exact = np.zeros((len(seen), 3))
    exact[:, :2] = seen
    rough = costmap.outlines(np.array(frame.compose(at)[:2]), reach)
    rough[:, :2] = frame.to_local(rough[:, :2])
    within = _SAME_THING + float(rough[:, 2].max(initial=0.0))
    square = float(at.x), float(at.y), reach
    rough = rough[distances(point_grid(exact, *square), rough, within) >= within]
    return point_grid(np.vstack([exact, rough]), *square)


def guide_to(
    target: Target, way: Floats, grid: PointGrid, costmap: Costmap, frame: Pose, sizes: Floats
) -> Guide:
    """Return the cost-to-go of a disc, round (n, 2) points along the `way` there.

    `sizes` are the grid's cell, the room that it leaves round the way, and the disc's radius.
    """
    cell, room, radius = sizes.tolist()
    low = way.min(axis=0) - room
    columns, rows = np.ceil((way.max(axis=0) + room - low) / cell).astype(int).tolist()
    corner = costmap.origin.inverse().compose(frame).compose(Pose(*low.tolist()))
    placed = complex(corner.x, corner.y), complex(math.cos(corner.yaw), math.sin(corner.yaw))
    guide = Guide(np.empty((rows, columns), np.float32), float(low[0]), float(low[1]), cell)
    _fill_slowness(guide, grid, radius, costmap.slowness, costmap.cell, *placed)
    x, y = low[0] + cell * (np.arange(columns) + 0.5), low[1] + cell * (np.arange(rows) + 0.5)
    away = np.hypot(x - target.x, y[:, None] - target.y).ravel()
    seeds = np.flatnonzero((away < target.within + cell) & np.isfinite(guide.cost).ravel())
    march = FastMarching(guide.cost, seeds, away[seeds] / cell)
    march.advance(guide.cost.size)
    return guide._replace(cost=march.cost * np.float32(cell))


@kernel
def _fill_slowness(
    guide: Guide,
    grid: PointGrid,
    radius: float,
    coarse: np.ndarray,
    coarse_cell: float,
    corner: complex,
    turn: complex,
) -> None:
    """Fill `guide.cost`. Its `corner` and `turn` place it in the `coarse` costmap."""
    slowness, left, bottom, cell = guide
    slowness[:] = math.inf
    for row in range(1, slowness.shape[0] - 1):
        for column in range(1, slowness.shape[1] - 1):
            place = complex(column + 0.5, row + 0.5) * cell
            there = (corner + turn * place) * (1 / coarse_cell)
            if not (0 <= there.imag < coarse.shape[0] and 0 <= there.real < coarse.shape[1]):
                continue
            if coarse[int(there.imag), int(there.real)] < math.inf:
                room = distance(grid, left + place.real, bottom + place.imag, radius + _FELT)
                if room >= radius - 0.71 * cell:
                    slowness[row, column] = 1 + 0.6 * (1 - max(room - radius, 0.0) / _FELT) ** 2
