"""Hybrid A*, in slices of bounded work.

It searches over arcs, and keeps one exact pose in each cell of position, heading and direction.
Its guide is the cost-to-go of a disc among the same obstacles, and for steered wheels also the cost
of reaching the goal's heading without them.
"""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.helm.local_path.clearance import SIDES, Footprint, PointGrid, nearest
from ivp_planner.helm.local_path.motions import (
    BEND,
    COST,
    TRAVEL,
    Motions,
    heading_bin,
    moved,
    steering_cost,
    steering_table,
)
from ivp_planner.model.pose import Pose
from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.heap import pop, push
from ivp_planner.numerics.jit import inlined, inner, kernel

_MOST_NODES = 400_000
_GREED = 1.35
_ROOMY, _TIGHT = 0.22, 0.09  # m of clearance, below which an arc costs more, and much more
_STEERING_CHANGE = 0.15  # of an arc's cost
_FACING_BACK = 4.0  # m, for reaching a waypoint backwards
_ALIGNED = 0.5  # rad off the route at a waypoint
_X, _Y, _YAW, _SPENT = range(4)
_PARENT, _MOVE, _BACKWARDS = range(3)
_QUEUED, _NODES, _FOUND = range(3)


class Guide(NamedTuple):
    """A grid in the odometry frame of the metres to the target; infinite where no disc can go."""

    cost: np.ndarray
    left: float
    bottom: float
    cell: float


class Target(NamedTuple):
    """Attributes:
    within, turn: how far off the path may end. The band closes the rest.
    final: whether it is the goal, and not a waypoint on the route.
    """

    x: float
    y: float
    yaw: float
    within: float
    turn: float
    final: bool


class Problem(NamedTuple):
    """Attributes:
    least: the clearance that every pose needs.
    """

    grid: PointGrid
    body: Footprint
    motions: Motions
    guide: Guide
    target: Target
    least: float


class _Tree(NamedTuple):
    """Attributes:
    nodes, links: (n, 4) and (n, 3), with the columns that are named above.
    keys, queue: the heap, and (n, 1) its nodes. A negative one is a finished path.
    closed: by row, column, heading and direction.
    counts: of those QUEUED and of all NODES, and the node that was FOUND.
    """

    nodes: Floats
    links: Integers
    keys: Floats
    queue: Integers
    closed: np.ndarray
    counts: Integers


class HybridAStar:
    def __init__(self, problem: Problem, start: Pose, direction: int) -> None:
        """`direction` is the sign of the robot's speed; a change of it costs a cusp."""
        self.problem, motions, guide = problem, problem.motions, problem.guide
        self._table = steering_table(motions.radius, motions.reverse, motions.cusp)
        cells = (math.ceil(side * guide.cell / motions.cell) + 1 for side in guide.cost.shape)
        self._tree = tree = _Tree(
            np.empty((_MOST_NODES, 4)),
            np.empty((_MOST_NODES, 3), np.int64),
            np.empty(_MOST_NODES),
            np.empty((_MOST_NODES, 1), np.int64),
            np.zeros((*cells, motions.headings, 2), np.bool_),
            np.array([1, 1, -1]),
        )
        tree.nodes[0], tree.links[0] = (*start, 0.0), (-1, -1 if direction else -2, direction < 0)
        tree.keys[0], tree.queue[0] = 0.0, 0

    def advance(self, budget: int) -> bool:
        """Expand up to `budget` poses. Returns whether the search is over."""
        return _advance(self._tree, self.problem, self._table, budget)

    def path(self) -> tuple[Floats, Floats] | None:
        """Return (n, 3) poses and the (n - 1,) travel between them, or None if there is no way."""
        if (node := int(self._tree.counts[_FOUND])) < 0:
            return None
        chain = [node]
        while chain[-1]:
            chain.append(int(self._tree.links[chain[-1], _PARENT]))
        moves = self._tree.links[chain[-2::-1], _MOVE]
        return self._tree.nodes[chain[::-1], :3], self.problem.motions.moves[moves, TRAVEL]


@inlined
def _off(angle: float) -> float:
    return abs(angle - math.tau * math.floor(angle / math.tau + 0.5))


@inner
def _guided(guide: Guide, x: float, y: float) -> tuple[float, float]:
    """Return the metres to go, and the course on which they fall fastest."""
    across, up, cost = (x - guide.left) / guide.cell, (y - guide.bottom) / guide.cell, guide.cost
    row, column = math.floor(up), math.floor(across)
    if not (0 < row < cost.shape[0] - 1 and 0 < column < cost.shape[1] - 1):
        return math.inf, 0.0
    here = cost[row, column]
    if here == math.inf:
        return math.inf, 0.0
    wall = here + guide.cell / 2
    east = (min(cost[row, column - 1], wall) - min(cost[row, column + 1], wall)) / 2
    north = (min(cost[row - 1, column], wall) - min(cost[row + 1, column], wall)) / 2
    return here - east * (across - column - 0.5) - north * (up - row - 0.5), math.atan2(north, east)


@inner
def _estimate(
    problem: Problem, table: np.ndarray, x: float, y: float, yaw: float, backwards: int
) -> float:
    (left, course), motions, target = _guided(problem.guide, x, y), problem.motions, problem.target
    if left == math.inf:
        return left
    turn, lever = _off(yaw - course), motions.radius or motions.lever
    if motions.radius and target.final:
        cos, sin, dx, dy = math.cos(target.yaw), math.sin(target.yaw), x - target.x, y - target.y
        ahead, aside = cos * dx + sin * dy, cos * dy - sin * dx
        steered = steering_cost(table, motions.radius, ahead, aside, yaw - target.yaw, backwards)
        return steered + max(0.0, left - math.sqrt(dx * dx + dy * dy))
    far = min(1.0, left / (3 * target.within))  # close by, the course means little
    last = max(0.0, _off(target.yaw - yaw) - target.turn)
    forwards = left + lever * max(far * turn * turn / (turn + 0.6), last if far < 1 else 0.0)
    if motions.reverse == math.inf:
        return forwards
    back = left * motions.reverse + lever * far * (math.pi - turn)
    back += lever * last if target.final else _FACING_BACK
    return min(forwards + backwards * motions.cusp, back + (1 - backwards) * motions.cusp)


@inner
def _to_finish(target: Target, x: float, y: float, yaw: float) -> float:
    """Return what it costs to end the path at a pose."""
    if (x - target.x) ** 2 + (y - target.y) ** 2 > target.within**2:
        return math.inf
    if _off(yaw - target.yaw) <= target.turn:
        return 0.0
    backs_in = not target.final and _off(yaw + math.pi - target.yaw) <= _ALIGNED
    return _FACING_BACK if backs_in else math.inf


@inlined
def _bin(problem: Problem, x: float, y: float, yaw: float) -> tuple[int, int, int]:
    guide, cell = problem.guide, problem.motions.cell
    row, column = int((y - guide.bottom) / cell), int((x - guide.left) / cell)
    return row, column, heading_bin(yaw, problem.motions.headings)


@inner
def _expand(tree: _Tree, problem: Problem, table: np.ndarray, node: int, dearer: float) -> None:
    (nodes, links, keys, queue, closed, counts), motions = tree, problem.motions
    last, was_backwards = links[node, _MOVE], links[node, _BACKWARDS]
    for move in range(len(motions.moves)):
        travel, bend = motions.moves[move, TRAVEL], motions.moves[move, BEND]
        x, y, yaw = moved(nodes[node, _X], nodes[node, _Y], nodes[node, _YAW], travel, bend)
        backwards = int(travel < 0) if travel else was_backwards
        left = _estimate(problem, table, x, y, yaw, backwards)
        row, column, heading = _bin(problem, x, y, yaw)
        if left == math.inf or closed[row, column, heading, backwards]:
            continue
        share = dearer + (_STEERING_CHANGE if move != last else 0.0)
        spent = nodes[node, _SPENT] + share * motions.moves[move, COST]
        spent += motions.cusp if backwards != was_backwards and last != -2 else 0.0
        new = counts[_NODES]
        nodes[new, _X], nodes[new, _Y], nodes[new, _YAW], nodes[new, _SPENT] = x, y, yaw, spent
        links[new, _PARENT], links[new, _MOVE], links[new, _BACKWARDS] = node, move, backwards
        queue[push(keys, queue, counts[_QUEUED], spent + _GREED * left), 0] = new
        counts[_QUEUED], counts[_NODES] = counts[_QUEUED] + 1, new + 1


@kernel
def _advance(tree: _Tree, problem: Problem, table: np.ndarray, budget: int) -> bool:
    """A pose is checked only when its turn comes, as most that are queued never get one."""
    (nodes, links, keys, queue, closed, counts), found = tree, np.empty((SIDES, 4))
    while counts[_QUEUED] and counts[_NODES] + len(problem.motions.moves) < len(nodes):
        if not budget:
            return False
        node = queue[0, 0]
        pop(keys, queue, counts[_QUEUED])
        counts[_QUEUED] -= 1
        if node < 0:
            counts[_FOUND] = -node - 1
            break
        x, y, yaw = nodes[node, _X], nodes[node, _Y], nodes[node, _YAW]
        row, column, heading = _bin(problem, x, y, yaw)
        if closed[row, column, heading, links[node, _BACKWARDS]]:
            continue
        budget -= 1
        gap = nearest(problem.grid, problem.body, nodes[node], _ROOMY, found)
        if node and gap < problem.least:
            continue
        closed[row, column, heading, links[node, _BACKWARDS]] = node > 0
        extra = _to_finish(problem.target, x, y, yaw) if node else math.inf
        if extra < math.inf:
            at = push(keys, queue, counts[_QUEUED], nodes[node, _SPENT] + extra)
            queue[at, 0], counts[_QUEUED] = -node - 1, counts[_QUEUED] + 1
        dearer = 1 + 0.8 * (1 - gap / _ROOMY) ** 2 + 4 * max(0.0, 1 - gap / _TIGHT)
        _expand(tree, problem, table, node, dearer)
    return True
