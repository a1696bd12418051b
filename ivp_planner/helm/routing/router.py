"""The cost-to-go to the goal, round everything known.

One march covers the whole costmap, a slice each cycle. A second, on a patch round the robot, starts
from the first at its border and takes one cycle, so a new obstacle turns the robot at once however
large the map is. Each is redone as soon as the cost of its route changes, and otherwise now and
then, in case a better way has opened.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ivp_planner.helm.costmap.grid import Costmap, cell_for
from ivp_planner.helm.costmap.inflation import Inflation
from ivp_planner.helm.failures import Failure, GoalError, NoRouteError
from ivp_planner.helm.routing.cost_to_go import CostToGo
from ivp_planner.helm.routing.patch import PATCH_CELLS, Patch, RouteWatch, march_patch, with_rim
from ivp_planner.helm.traffic.terrain import Terrain
from ivp_planner.model.maps.filters import CostmapFilters, KeepOuts
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose, wrap
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.fast_marching import (
    FastMarching,
    descend,
    finite_near,
    nearest_reached,
    seeds_near,
)

_WHOLE_REST, _PATCH_REST = 40, 3  # cycles between two marches, at most
_REFRESH_BUDGET, _RENEWAL_BUDGET, _URGENT_BUDGET = 15_000, 60_000, 120_000  # cells a cycle
_PADDING_CELLS, MOST_GROWTH = 160, 8
_MASK_MOVED = 0.1, 0.01  # m and rad, after which the costmap is built again
_BORDER_SPACING = 0.04  # m
_BURIED = 2500.0  # the slowness of a goal that no error of the map could explain
_BEYOND_ROBOT = 3.0 * PATCH_CELLS  # how far past the robot's cost the whole march goes


class Router:
    """Poses come and go in the odometry frame.

    Attributes:
        map_from_odom: the odometry frame's pose in the map's frame.
    """

    def __init__(self, profile: Profile, tolerance: float) -> None:
        self._profile, self._tolerance = profile, tolerance
        self._inflation = Inflation.of(profile)
        self._costmap: Costmap | None = None
        self._map: OccupancyGrid | None = None
        self._keep_outs: KeepOuts = ()  # each with the odometry frame's pose in it
        self._built_with: KeepOuts = ()  # and with that of the costmap's frame
        self._padding = _PADDING_CELLS * Costmap.around(profile, np.zeros((1, 2)), 1.0).cell
        self._growth, self._cut_off = 1, False
        self._field: np.ndarray | None = None
        self._march: FastMarching | None = None
        self._rest: tuple[RouteWatch, Floats] | None = None  # and the goal that was marched from
        self._patch: tuple[Patch, RouteWatch, np.ndarray] | None = None  # and the field round it
        self._newest: OccupancyGrid | None = None  # a map that is waiting for its turn
        self._renewal: Iterator[None] | None = None
        self._ends: tuple[Pose, Pose] | None = None  # the robot and the goal
        self._last_route, self._marched_from = np.empty((0, 2)), np.zeros(2)
        self.map_from_odom = Pose()

    @property
    def costmap(self) -> Costmap:
        """There is one from the first goal on."""
        assert self._costmap
        return self._costmap

    @property
    def mapped(self) -> bool:
        return self._map is not None

    @property
    def settled(self) -> bool:
        """Whether the costmap holds the newest map and masks."""
        return self._newest is None and self._renewal is None

    def set_map(self, grid: OccupancyGrid) -> None:
        """The first map is used at once. A later one takes over when `renew` has made it ready."""
        if self.mapped:
            cell_for(self._profile, float(np.prod(grid.size)), "the map")
            self._newest = grid
        else:
            self._costmap = Costmap.of_map(self._profile, grid)
            self._field = self._march = None
            self._built_with = ()
        self._map = grid

    def set_keep_outs(self, masks: KeepOuts) -> None:
        self._keep_outs, frame = masks, self.map_from_odom.inverse()
        placed = tuple((mask, odom.compose(frame)) for mask, odom in masks)
        if not _same_masks(placed, self._built_with):
            self._built_with, self._newest = placed, self._map
            if self._costmap and not self.mapped:  # it is small
                self._lay_out(self._costmap.blank())

    def keep_out_points(self, pose: Pose, reach: float) -> Floats:
        """Return (n, 2) points on the border of the keep-out zones near a pose."""
        return CostmapFilters(self._keep_outs).keep_out_points(pose, reach, _BORDER_SPACING)

    def renew(self) -> bool:
        """Work for one cycle on the newest map. Returns whether there was any work."""
        if self._renewal is None and self._newest is not None:
            self._renewal, self._newest = self._renewing(self._newest), None
        if self._renewal is None:
            return False
        if next(self._renewal, True):
            self._renewal = None
        return True

    def _renewing(self, grid: OccupancyGrid) -> Iterator[None]:
        """The old costmap and its cost-to-go serve until the new ones are complete."""
        for costmap in Costmap.building(self._profile, grid):  # noqa: B007 - the last is kept
            yield
        assert costmap
        yield from costmap.keeping_out(self._built_with)
        costmap.inherit(self.costmap)
        field, ends = None, self._ends
        if ends and self._field is not None and all(map(costmap.holds, map(self._placed, ends))):
            at, target = (self._located(costmap, pose) for pose in ends)
            march = FastMarching(
                costmap.slowness, *self._goal_seeds(costmap.slowness, target, costmap.cell)
            )
            while self._ends and self._ends[1] is ends[1] and field is None:
                yield
                ceiling = _entry(march.cost, at, costmap)[0] + _BEYOND_ROBOT
                field = march.cost if march.advance(_RENEWAL_BUDGET, ceiling) else None
            costmap.inherit(self.costmap)
        self._costmap, self._field, self._march, self._rest = costmap, field, None, None

    def add(self, sweep: Sweep, movers: Floats) -> None:
        """Take in a scan, but for what lies in `movers`: (k, 3) rows of x, y and radius."""
        if self._costmap:
            self._costmap.add(sweep, self.map_from_odom, movers)

    def terrain(self, goal: Pose, routed: bool = True) -> tuple[Terrain, Pose] | None:
        """Return the ground on the way to a goal, and the odometry frame's pose in it.

        Unless it is `routed` to, the goal is a place at which to stay.
        """
        if self._costmap is None or (routed and self._field is None):
            return None
        slowness, cell = self._costmap.slowness, self._costmap.cell
        frame = self._costmap.origin.inverse().compose(self.map_from_odom)
        cost = slowness if self._field is None else self._field
        return Terrain(cost, slowness, cell, *frame.compose(goal)[:2], routed), frame

    def is_open_on_map(self, robot: Pose, goal: Pose) -> bool:
        """Say whether there would be a route, if all that the lidar has added went away."""
        costmap = self._covering(robot, goal)
        places = [self._placed(pose) for pose in (robot, goal)]
        radii = 0.8 * self._inflation.fit / costmap.cell, 0.8 * self._tolerance / costmap.cell
        start, end = map(costmap.to_cells, places)
        return all(map(costmap.holds, places)) and costmap.joins(start, end, radii)

    def forget_obstacles(self) -> None:
        if self._costmap:
            self._costmap.forget_marks()
        self._field = self._march = None

    def clear(self, centre: Floats, side: float, inside: bool) -> None:
        """Forget what the lidar saw inside a square, or else outside it. Driving goes on."""
        if self._costmap:
            self._costmap.forgive()
            self._costmap.clear(self.map_from_odom.to_parent(centre), side, inside)
        self._march = self._rest = self._patch = None

    def cover(self, robot: Pose) -> Costmap:
        """Return a costmap, also before the first goal."""
        return self._covering(robot, robot)

    def spanning(self, ends: Floats, growth: int) -> Costmap:
        """Return the map's costmap, or a copy of what is known round (n, 2) points."""
        if self.mapped:
            return self.costmap
        return self._filled(Costmap.around(self._profile, ends, self._padding * growth))

    def begin(self, robot: Pose, goal: Pose) -> None:
        """Turn to a new goal, or refuse it."""
        self._field, self._march, self._growth, self._ends = None, None, 1, None
        self._last_route = np.empty((0, 2))
        while not self._covering(robot, goal).holds(self._placed(goal)):
            if not self.renew():
                raise GoalError("the goal is outside the map", Failure.GOAL_OUTSIDE_MAP)
        self.costmap.forgive()

    def cost_to_go(
        self, robot: Pose, ahead: Pose, goal: Pose, aim: Pose, among_movers: bool = False
    ) -> CostToGo | None:
        """Work for one cycle. Returns None while the route is still being found.

        The guidance is for `ahead`, where the robot is about to be, if a route can start there.
        Its last stretch leads to `aim`, a point near the goal. No march rests `among_movers`, as a
        dodge needs the costs beside the route too.
        """
        costmap = self._covering(robot, goal)
        if not costmap.holds(self._placed(robot)):
            raise NoRouteError("the robot is outside the map", Failure.START_OUTSIDE_MAP)
        if not costmap.holds(self._placed(goal)):
            raise NoRouteError("the goal is outside the map", Failure.GOAL_OUTSIDE_MAP)
        at, target = (self._located(costmap, pose) for pose in (robot, goal))
        self._ends = robot, self._ends[1] if self._ends else goal
        seeds = self._goal_seeds(costmap.slowness, target, costmap.cell)
        if not len(seeds[0]) or costmap.slowness.flat[seeds[0]].min() > _BURIED:
            what = costmap.obstacle_at(self._placed(goal))
            cause = f"the goal is in an obstacle, or too near one: {what}"
            raise NoRouteError(cause, Failure.GOAL_OCCUPIED)
        soon, end = (costmap.to_cells(self._placed(pose)) for pose in (ahead, aim))
        passable = len(finite_near(costmap.slowness, soon, 0.71)[0])
        local = partial(self._local, costmap, goal_cells=seeds[0], aim=end, rests=not among_movers)
        cost_to_go = (local(soon) if passable else None) or local(at)
        if self._march is None:
            rest = None if among_movers else self._rest
            if cost_to_go and rest and math.dist(rest[1], target) < 1 and rest[0].holds():
                return cost_to_go
            self._rest, self._marched_from = None, target
            self._march = FastMarching(costmap.slowness, *seeds)
        ceiling = _entry(self._march.cost, at, costmap)[0] + _BEYOND_ROBOT
        urgent = not (cost_to_go or (self._cut_off and self._field is not None))
        if not urgent and self._renewal:  # a newer map is being marched
            return cost_to_go
        if self._march.advance(_URGENT_BUDGET if urgent else _REFRESH_BUDGET, ceiling):
            if self._field is not None and len(route := self.route(robot)):
                self._last_route = self.map_from_odom.to_parent(route)
            self._field, self._march = self._march.cost, None
            self._cut_off = math.isinf(_entry(self._field, at, costmap)[0])
            if self._cut_off:
                if not self._may_lead_outside(costmap, self._field, at):
                    what = costmap.obstacle_at(self._first_obstacle(robot, goal))
                    raise NoRouteError(f"no route leads to the goal: {what}")
                self._growth *= 2
                self._covering(robot, goal, anew=True)
                return None
            watch = RouteWatch(self._field, costmap.slowness, at, costmap.entry_radius, _WHOLE_REST)
            self._rest = watch, self._marched_from
            cost_to_go = cost_to_go or local(at)
        return cost_to_go

    def route(self, robot: Pose, length: float = math.inf) -> Floats:
        """Return (n, 2) points along the way to the goal."""
        if self._costmap is None or self._field is None:
            return np.empty((0, 2))
        at = self._costmap.to_cells(self._placed(robot))
        cost, row, column = _entry(self._field, at, self._costmap)
        if cost == math.inf:
            return np.empty((0, 2))
        cells = descend(self._field, row, column, length / self._costmap.cell)
        return self.map_from_odom.to_local(self._costmap.from_cells(cells))

    def avoid_way_ahead(self, robot: Pose) -> None:
        """Prefer any route but the one on which the robot is stuck."""
        route = self.route(robot)
        if self._costmap and len(route):
            ahead = min(len(route) - 1, round(self._inflation.turn / self._costmap.cell))
            self._costmap.discourage(self.map_from_odom.to_parent(route[ahead]))
            self._field = self._march = None

    def is_within(self, points: Floats, distance: float) -> bool:
        """Say whether the costmap has anything within a distance of some of (n, 2) points."""
        limit = self._inflation.slowness(np.array(min(distance, 0.99 * self._inflation.open)))
        return bool((self.costmap.slowness_at(self.map_from_odom.to_parent(points)) >= limit).any())

    def close_gap(self, point: Floats, half_width: float) -> None:
        self.costmap.close(self.map_from_odom.to_parent(point), half_width)
        self._march = self._rest = self._patch = None

    def _first_obstacle(self, robot: Pose, goal: Pose) -> Floats:
        """Return where the last route is blocked, or else the straight line to the goal."""
        ends = self._placed(robot), self._placed(goal)
        line = np.linspace(*ends, math.ceil(2 * math.dist(*ends) / self.costmap.cell) + 1)
        points = np.vstack([self._last_route, line])
        return points[np.isinf(self.costmap.slowness_at(points)).argmax()]

    def _located(self, costmap: Costmap, pose: Pose) -> Floats:
        """Return a pose's place in cells, and let routes go there even if it is off the map."""
        costmap.open_border(self._placed(pose))
        return costmap.to_cells(self._placed(pose))

    def _placed(self, pose: Pose) -> Floats:
        return np.array(self.map_from_odom.compose(pose)[:2])

    def _covering(self, robot: Pose, goal: Pose, anew: bool = False) -> Costmap:
        """Return the costmap. Without a map, it is laid out round the robot and the goal."""
        old, points = self._costmap, np.array([robot[:2], goal[:2]])
        if old and (
            self.mapped or (not anew and all(old.holds(p, self._padding / 4) for p in points))
        ):
            return old
        self._lay_out(Costmap.around(self._profile, points, self._padding * self._growth))
        return self.costmap

    def _lay_out(self, blank: Costmap) -> None:
        self._costmap, self._field, self._march = self._filled(blank), None, None

    def _filled(self, blank: Costmap) -> Costmap:
        for _ in blank.keeping_out(self._built_with):
            pass
        if self._costmap:
            blank.inherit(self._costmap)
        return blank

    def _may_lead_outside(self, costmap: Costmap, field: np.ndarray, at: Floats) -> bool:
        """A long wall may cut a costmap of our own making in two, and yet end beyond it."""
        if self.mapped or self._growth == MOST_GROWTH or not _reaches_rim(field):
            return False
        seeds = seeds_near(costmap.slowness, at, self._inflation.fit / costmap.cell)
        from_robot = FastMarching(costmap.slowness, *seeds)
        return not from_robot.advance(_URGENT_BUDGET) or _reaches_rim(from_robot.cost)

    def _goal_seeds(
        self, slowness: np.ndarray, goal: Floats, cell: float
    ) -> tuple[np.ndarray, Floats]:
        return seeds_near(slowness, goal, max(0.8 * self._tolerance / cell, 0.75))

    def _local(
        self, costmap: Costmap, at: Floats, goal_cells: np.ndarray, aim: Floats, rests: bool
    ) -> CostToGo | None:
        if self._field is None:
            return None
        # The aim moves with the robot, which matters once it is in the patch.
        if self._patch and self._patch[2] is self._field and np.abs(aim - at).max() > PATCH_CELLS:
            patch, watch, _ = self._patch
            if rests and watch.holds() and (kept := self._guidance(costmap, patch, at)):
                return kept
        self._patch = None
        if (new := march_patch(costmap, self._field, at, goal_cells, aim)) is None:
            return None
        place, radius = at - new.corner, costmap.entry_radius
        watch = RouteWatch(new.cost, new.slowness, place, radius, _PATCH_REST)
        self._patch = new, watch, self._field
        return self._guidance(costmap, new, at)

    def _guidance(self, costmap: Costmap, patch: Patch, at: Floats) -> CostToGo | None:
        robot, yaw = at - patch.corner, self.map_from_odom.yaw - costmap.origin.yaw
        if math.isinf(remaining := _entry(patch.cost, robot, costmap)[0]):
            return None
        return CostToGo(patch.cost, with_rim(patch.slowness), costmap.cell, robot, yaw, remaining)


def _reaches_rim(cost: np.ndarray) -> bool:
    return bool(np.isfinite(cost[[1, -2]]).any() or np.isfinite(cost[:, [1, -2]]).any())


def _entry(cost: np.ndarray, at: Floats, costmap: Costmap) -> tuple[float, int, int]:
    return nearest_reached(cost, at, costmap.entry_radius)


def _same_masks(first: KeepOuts, second: KeepOuts) -> bool:
    return len(first) == len(second) and all(
        mask is other
        and pose.distance_to(then) < _MASK_MOVED[0]
        and abs(wrap(pose.yaw - then.yaw)) < _MASK_MOVED[1]
        for (mask, pose), (other, then) in zip(first, second, strict=True)
    )
