"""Plans for the true footprint where a disc's route is not enough.

That is everywhere for steered wheels, and otherwise wherever the route is too narrow to turn in.
"""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.helm.failures import NoRouteError
from ivp_planner.helm.local_path.band import Band
from ivp_planner.helm.local_path.clearance import (
    Footprint,
    PointGrid,
    clearances,
    distances,
    point_grid,
)
from ivp_planner.helm.local_path.followed import FollowedPath, LocalPath, signs_of
from ivp_planner.helm.local_path.hybrid_astar import HybridAStar, Problem, Target
from ivp_planner.helm.local_path.motions import TRAVEL, motions_of
from ivp_planner.helm.local_path.obstacles import NearObstacles
from ivp_planner.helm.local_path.pace import Pace
from ivp_planner.helm.local_path.parking import Parking
from ivp_planner.helm.routing.router import Router
from ivp_planner.helm.routing.surroundings import guide_to, points_near
from ivp_planner.model.pose import Pose, State
from ivp_planner.model.profile import Profile
from ivp_planner.model.settings import HelmSettings
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.plane import arc_lengths

_BUDGET = 2500  # poses a cycle
_FURTHEST, _RENEWED, _NOTICED = 1.5, 0.7, 0.8  # of the horizon
_COARSE_GAP, _FINE_GAP, _LEAST_GAP = 0.015, 0.04, 0.03  # m: for each search, and for the band
_LOST, _OFF_ROUTE = 0.35, 1.5  # m of the robot from the path, and of its end from the route
_TIGHT_SECONDS, _STALL_SECONDS, _PAUSE_SECONDS = 0.2, 0.9, 2.5
_REACTION, _RETREAT = 0.2, 0.25  # s before a new path takes effect; m to back off after a stall
_FAILURES = 2  # at a gap, before it is taken for closed


class _Search(NamedTuple):
    """Attributes:
    kept: the part of the present path, as poses and signs, after which it starts.
    """

    search: HybridAStar
    fine: bool
    kept: tuple[Floats, Floats]


class LocalPlanner:
    """Attributes:
    obstacles: to be given every sweep.
    passing: whether the robot only drives past the goal, so that its heading is free.
    """

    def __init__(self, profile: Profile, settings: HelmSettings, router: Router) -> None:
        self._profile, self._settings, self._router = profile, settings, router
        body, limits = profile.body, profile.limits
        braking = 0.65 * limits.max_speed**2 / limits.acceleration + 0.5 * limits.max_speed
        turning = 2 * body.outer_radius + 5 * limits.min_turning_radius
        self._horizon = max(3.0, 1.5 + braking, turning + 0.5, 6 * body.outer_radius)
        self._reach = _FURTHEST * self._horizon + body.outer_radius + 0.5
        self._narrow = max(body.outer_radius + 0.04, body.inner_radius + 0.17) + profile.firm_margin
        self._body, self._pace = Footprint.of(profile), Pace.of(profile)
        self._parking = Parking(profile, settings.xy_goal_tolerance)
        self.obstacles = NearObstacles(profile, self._reach)
        self._points: tuple[State, PointGrid] | None = None
        self.passing = False
        self.forget()

    def forget(self) -> None:
        self._path: FollowedPath | None = None
        self._search: _Search | None = None
        self._tight = self._stalled = self._paused = 0.0
        self._failures, self._fine, self.finished = 0, False, False
        self._retreat, self._stalls = 0.0, 0

    @property
    def in_charge(self) -> bool:
        """Whether it has a path, or the robot is to wait for one."""
        return bool(self._path or (self._search and self._profile.limits.min_turning_radius))

    def poses(self) -> Floats:
        return self._path.band.poses if self._path else np.empty((0, 3))

    def turns_at(self, state: State) -> bool:
        """Say whether turning here takes a path, and it has not just failed to find one."""
        if self._paused or self._profile.limits.min_turning_radius:
            return not self._paused
        body = self._profile.body
        room = min(body.outer_radius + 0.03, 2 * body.outer_radius - body.inner_radius)
        return bool(distances(self.grid(state), np.array([state.pose], float), room)[0] < room)

    def parking_place(self, state: State, goal: Pose, sees_behind: bool) -> Pose:
        if state.pose.distance_to(goal) > self._horizon:
            return goal
        if place := self._parking.place(goal, self.grid(state), sees_behind):
            return place
        raise NoRouteError(
            "the robot could not leave the goal again, as there is no room to turn there"
        )

    def cycle(
        self, state: State, goal: Pose, sees_behind: bool, elapsed: float, waiting: bool
    ) -> LocalPath | None:
        """Return the path to drive, if any. `waiting` excuses a robot that stands still."""
        self._paused, self.finished = max(0.0, self._paused - elapsed), False
        route = self._router.route(state.pose, _FURTHEST * self._horizon)
        if self._paused or not len(route) or not self._is_needed(state, route):
            self._path = self._search = None
            return None
        if self._path:
            self._follow(self._path, state, goal, 0.0 if waiting else elapsed)
        if self.finished or self._paused:
            return None
        if self._search is None and (self._path is None or self._is_spent(self._path, route)):
            self._search = self._begin(state, goal, route, sees_behind)
        if self._search and self._search.search.advance(_BUDGET):
            self._end(self._search, state, goal, route)
        return self._path.to_send() if self._path else None

    def seen(self, state: State) -> PointGrid:
        """Return what the lidars have seen near the robot, and the keep-out zones' borders."""
        points = self._seen(state.pose)
        rows = np.column_stack([points, np.zeros(len(points))])
        return point_grid(rows, float(state.pose.x), float(state.pose.y), self._reach)

    def grid(self, state: State) -> PointGrid:
        """Return the same, with what only the costmap knows."""
        if self._points is None or self._points[0] is not state:
            costmap, frame = self._router.costmap, self._router.map_from_odom
            grid = points_near(self._seen(state.pose), costmap, frame, state.pose, self._reach)
            self._points = state, grid
        return self._points[1]

    def _seen(self, pose: Pose) -> Floats:
        return np.vstack([self.obstacles.points, self._router.keep_out_points(pose, self._reach)])

    def _is_needed(self, state: State, route: Floats) -> bool:
        path = self._path
        if self._profile.limits.min_turning_radius or (path and path.target.final):
            return True
        if path and (path.last_cusp or path.band.signs[0] < 0):
            return True
        ahead = route[arc_lengths(route) < _NOTICED * self._horizon]
        narrow = self._narrow + (0.05 if path else 0.0)
        places = np.vstack([state.pose[:2], ahead])
        if not (path or self._router.is_within(places, narrow + 0.1)):
            return False
        return bool(distances(self.grid(state), places, narrow).min() < narrow)

    def _follow(self, path: FollowedPath, state: State, goal: Pose, elapsed: float) -> None:
        if not path.advance(state) or path.off > _LOST:
            self.finished = path.target.final and path.off <= _LOST
            self._path = self._search = None
            return
        if path.target.final:
            path.target = self._at_goal(goal)
        path.relax(self.grid(state))
        moving = math.hypot(state.speed, self._pace.size * state.turn_rate) > 0.04
        self._stalled = max(0.0, self._stalled + (-elapsed / 2 if moving else elapsed))
        self._tight = self._tight + self._settings.period if self._is_tight(path) else 0.0
        if self._stalled > _STALL_SECONDS:
            self._path, self._search, self._stalled, self._fine = None, None, 0.0, True
            self._stalls, way = self._stalls + 1, -float(path.band.signs[0])
            self._retreat = way if way > 0 or self._profile.limits.max_reverse_speed else 0.0
            if self._stalls % 2 == 0:
                self._give_up()
        elif self._tight > _TIGHT_SECONDS:
            self._path, self._search, self._tight = None, None, 0.0

    def _is_tight(self, path: FollowedPath) -> bool:
        """A path may start nearer to something than it should go on."""
        least = min(_LEAST_GAP, path.gaps[: path.first_free].min() - 0.01)
        return bool(path.gaps[path.first_free :].min(initial=math.inf) < least)

    def _is_spent(self, path: FollowedPath, route: Floats) -> bool:
        if np.hypot(*(route - path.band.poses[-1, :2]).T).min() > _OFF_ROUTE + self._pace.size:
            return not path.target.final or arc_lengths(route)[-1] > self._horizon
        return not path.target.final and path.length_left() < _RENEWED * self._horizon

    def _at_goal(self, goal: Pose) -> Target:
        settings = self._settings
        turn = settings.yaw_goal_tolerance * (1.0 if settings.yaw_goal_tolerance > math.pi else 0.3)
        if self.passing and not self._profile.limits.min_turning_radius:
            turn = math.tau
        x, y, yaw = map(float, goal)
        return Target(x, y, yaw, 0.15 * settings.xy_goal_tolerance, turn, True)

    def _target(self, grid: PointGrid, goal: Pose, route: Floats) -> tuple[Target, Floats]:
        """Return the goal, or the first roomy waypoint beyond the horizon, and the way there."""
        lengths = arc_lengths(route)
        if math.dist(route[-1], goal[:2]) < self._settings.xy_goal_tolerance + self._pace.size:
            return self._at_goal(goal), route
        wanted = self._narrow + 0.1
        rooms = distances(grid, route, wanted) - np.maximum(self._horizon - lengths, 0.0)
        index = int(rooms.argmax())
        behind, ahead = np.searchsorted(lengths, lengths[index] + np.array([-0.6, 0.6]))
        dx, dy = route[min(ahead, len(route) - 1)] - route[behind]
        x, y = route[index].tolist()
        return Target(x, y, math.atan2(dy, dx), 0.1, 0.1, False), route[: index + 1]

    def _opening(self, state: State, grid: PointGrid, step: float) -> tuple[Floats, Floats]:
        """Return the poses and signs with which the next path must begin."""
        if path := self._path:
            node = min(max(path.first_free + 3, path.last_cusp + 1), len(path.band.signs))
            return path.band.poses[: node + 1], path.band.signs[:node]
        travel, bend, steps = state.speed * _REACTION, state.turn_rate * _REACTION, 1
        if self._retreat:
            travel, bend, steps = self._retreat * step, 0.0, math.ceil(_RETREAT / step)
        elif abs(state.speed) < 0.15:
            steps = 0
        poses = np.array([state.pose] * (steps + 1), float)
        for node in range(steps):
            x, y, _ = Pose(*poses[node]).compose(Pose(travel, travel * bend / 2))
            poses[node + 1] = x, y, poses[node, 2] + bend
        gaps = clearances(grid, self._body, poses, 2 * _FINE_GAP)
        steps = int(np.minimum.accumulate(gaps >= gaps[0] - 0.01).sum()) - 1
        return poses[: steps + 1], np.full(steps, math.copysign(1.0, travel))

    def _begin(self, state: State, goal: Pose, route: Floats, sees_behind: bool) -> _Search | None:
        grid, body = self.grid(state), self._profile.body
        motions = motions_of(self._profile, sees_behind, self._fine)
        kept = self._opening(state, grid, 1.45 * motions.cell)
        direction = int(kept[1][-1]) if len(kept[1]) else 0
        target, way = self._target(grid, goal, route)
        within = max(1.2 * motions.cell, 0.18 * motions.radius if target.final else 0.3)
        target = target._replace(
            within=within, turn=max(target.turn, 0.15 if target.final else 0.5)
        )
        ends = np.vstack([kept[0][-1], goal if target.final else kept[0][-1]])
        here, there = clearances(grid, self._body, ends, 1.0).tolist()
        least = min(_FINE_GAP if self._fine else _COARSE_GAP, here - 0.005, max(there, 0.02))
        room = 2 * body.outer_radius + 2 * motions.radius + 0.6
        sizes = np.array([max(motions.cell, 0.05), room, self._body.extents.min() + least])
        way, router = np.vstack([way, kept[0][-1, :2]]), self._router
        guide = guide_to(target, way, grid, router.costmap, router.map_from_odom, sizes)
        problem = Problem(grid, self._body, motions, guide, target, least)
        return _Search(HybridAStar(problem, Pose(*kept[0][-1]), direction), self._fine, kept)

    def _end(self, search: _Search, state: State, goal: Pose, route: Floats) -> None:
        self._search, problem, (poses, signs) = None, search.search.problem, search.kept
        if found := search.search.path():
            signs = np.append(signs, signs_of(found[1], signs[-1] if len(signs) else 0.0))
            motions, end = problem.motions, problem.target._replace(within=0.1, turn=0.1)
            band = Band(
                np.vstack([poses[:-1], found[0]]), signs, motions.lever, motions.radius, 0.0
            )
            band = band._replace(longest=1.3 * max(motions.moves[:, TRAVEL].max(), 0.1))
            end = self._at_goal(goal) if end.final else end
            path = FollowedPath(band, end, self._body, self._pace)
            if not path.advance(state) or path.off > _LOST:
                return
            path.relax(self.grid(state))
            if not self._is_tight(path):
                self._path, self._fine, self._failures, self._retreat = path, False, 0, 0.0
                return
        if self._path and self._path.length_left() > 0.3 * self._horizon and not search.fine:
            self._fine = True
        elif search.fine:
            self._give_up()
            self._blame(state, route)
        else:
            self._path, self._fine = None, True

    def _give_up(self) -> None:
        """Leave the robot to the route, and to the trajectory planner's own ways out."""
        self._path = self._search = None
        self._paused, self._stalled, self._fine = _PAUSE_SECONDS, 0.0, False
        self._retreat = 0.0

    def _blame(self, state: State, route: Floats) -> None:
        """Close the narrowest gap that is near, if no path has been found through it."""
        lengths, size = arc_lengths(route), self._pace.size
        near = route[(lengths > size) & (lengths < min(self._horizon, lengths[-1] - size))]
        rooms = distances(self.grid(state), near, self._narrow)
        if rooms.min(initial=math.inf) < self._narrow:
            self._failures += 1
            if self._failures >= _FAILURES:
                self._failures = 0
                self._router.close_gap(near[rooms.argmin()], float(rooms.min()))
