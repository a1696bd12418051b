"""Worlds from files, from maps, and generated."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.formats.maps.occupancy import is_map_file, read_map
from ivp_planner.formats.maps.world import read_world
from ivp_planner.helm.costmap.grid import Costmap
from ivp_planner.model.contacts import Contact
from ivp_planner.model.maps.grid import FREE, OCCUPIED, OccupancyGrid
from ivp_planner.model.maps.world import ScriptedContact, World
from ivp_planner.model.pose import Pose
from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.fast_marching import FastMarching
from ivp_planner.sim.geometry import WorldGeometry

_ROOMY_SLOWNESS, _TIGHTEST_SLOWNESS = 1.2, 5.0
_REGIONS_TRIED = 20
_WALKERS, _SQUARE, _WALKING_SECONDS = 3, 6.0, 900.0  # they turn round this many metres to each side


def load_world(
    path: Path,
    profile: Profile,
    known_map: OccupancyGrid | None = None,
    start: Pose | None = None,
    goal: Pose | None = None,
) -> World:
    """Read a JSON world, to which `known_map` adds walls, or take a map as the world."""
    if is_map_file(path):
        walls = read_map(path)
        if start is None or goal is None:
            here, there = _far_apart(walls, profile, path)
            start, goal = start or Pose(*here), goal or Pose(*there)
        world = World(path.stem, start, goal[:2], walls=walls)
    else:
        world = replace(read_world(path), walls=known_map)
    if start is not None:
        world = replace(world, start=start.checked("the start"))
    if goal is not None:
        world = replace(world, goal=goal.checked("the goal")[:2], goal_yaw=goal.yaw)
    if WorldGeometry(world).clearance(profile.body, np.array([world.start], float)) <= 0:
        raise InputError(f"{path}: the robot touches something at its start")
    return world


def _far_apart(walls: OccupancyGrid, profile: Profile, path: Path) -> tuple[list[float], ...]:
    """Return two roomy places at the ends of the largest region that the robot can drive in."""
    solid = np.where(walls.occupied() | walls.unknown(), OCCUPIED, FREE).astype(np.int8)
    costmap = Costmap.of_map(profile, replace(walls, cells=solid))
    roomy = costmap.slowness < _ROOMY_SLOWNESS
    costmap.slowness[costmap.slowness > _TIGHTEST_SLOWNESS] = math.inf

    def costs_from(cell: int) -> np.ndarray:
        march = FastMarching(costmap.slowness, np.array([cell]), np.zeros(1))
        march.advance(roomy.size)
        return np.where(roomy & np.isfinite(march.cost), march.cost, -1)

    largest, unvisited = np.full(roomy.shape, -1), roomy.copy()
    for _ in range(_REGIONS_TRIED):
        left = np.flatnonzero(unvisited)
        if len(left) <= (largest >= 0).sum():
            break
        costs = costs_from(int(left[len(left) // 2]))
        unvisited &= costs < 0
        largest = max(largest, costs, key=lambda region: int((region >= 0).sum()))
    if largest.max() <= 0:
        raise InputError(f"{path}: no room for this robot; give --start and --goal")
    first = int(largest.argmax())
    ends = np.unravel_index([first, int(costs_from(first).argmax())], roomy.shape)
    return tuple(costmap.from_cells(np.column_stack(ends[::-1]).astype(np.float64) + 0.5).tolist())


def clutter(profile: Profile, seed: int) -> World:
    """Return a walled yard of clumped posts, with a winding way through for the robot."""
    random = np.random.default_rng(seed)
    scale = profile.body.outer_radius + 0.05 + profile.limits.min_turning_radius / 3
    radius, length, half_width = 0.2 * scale, 36 * scale, 8 * scale
    start, goal = Pose(0.0, 0.0, 0.0), (length, 0.0)

    along = np.linspace(0, length, 400)
    waves = np.sin(np.outer(along / length * math.pi, [2, 3, 5])) * random.uniform(-1, 1, 3)
    way = np.column_stack([along, waves.sum(axis=1) * half_width / 4])
    clumps = random.uniform((4 * scale, -half_width), (length - 4 * scale, half_width), (60, 2))
    steps = random.integers(-1, 2, (60, 4, 2)).cumsum(axis=1) * 2 * radius
    posts = (clumps[:, None] + steps).reshape(-1, 2)
    gaps = np.linalg.norm(posts[:, None] - way, axis=2).min(axis=1)
    posts = posts[(gaps > 1.15 * scale + radius) & (np.abs(posts[:, 1]) < half_width)]

    left, right = -4 * scale, length + 4 * scale
    fence = _fence(
        [(left, -half_width), (right, -half_width), (right, half_width), (left, half_width)], radius
    )
    return World(f"clutter {seed}", start, goal, 0.0, np.vstack([posts, fence]), radius)


def with_walkers(world: World, profile: Profile, seed: int) -> World:
    """Open a yard from `clutter` at its far end, onto a square that people walk across."""
    assert world.goal
    random, end = np.random.default_rng(seed), float(world.cylinders[:, 0].max())
    speed, lane_gap = min(1.1, 2 * profile.limits.max_speed), 1.5 + 3 * profile.body.outer_radius
    walkers = []
    for lane in range(1, _WALKERS + 1):
        pace, side = speed * random.uniform(0.8, 1.0), random.choice([-1.0, 1.0])
        start = -random.uniform(0, 2 * _SQUARE / pace)
        legs = [
            Contact("walker", start, end + lane * lane_gap, side * _SQUARE, 0.0, -side * pace, 0.2)
        ]
        while legs[-1].time < _WALKING_SECONDS:
            turned = legs[-1].at(legs[-1].time + 2 * _SQUARE / pace)
            legs.append(turned._replace(vy=-turned.vy))
        walkers.append(ScriptedContact(tuple(legs), walks=True))
    posts = world.cylinders[world.cylinders[:, 0] < end - world.radius]
    goal = end + (_WALKERS + 1) * lane_gap, 0.0
    return replace(world, cylinders=posts, goal=goal, movers=tuple(walkers))


def _fence(corners: list[tuple[float, float]], radius: float) -> Floats:
    sides = zip(corners, [*corners[1:], corners[0]], strict=True)
    return np.vstack(
        [
            np.linspace(a, b, math.ceil(math.dist(a, b) / radius / 2), endpoint=False)
            for a, b in sides
        ]
    )
