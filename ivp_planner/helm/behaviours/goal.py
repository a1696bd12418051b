"""Take a ground robot to the goal from `goal_pose`, round the map and what the lidar has seen."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from pydantic import Field

from ivp_planner.helm import Behaviour, Limit, Situation, Vote
from ivp_planner.helm.failures import NoRouteError
from ivp_planner.helm.local_path.followed import ON_PATH_RADIANS, LocalPath
from ivp_planner.helm.routing.leg import Leg
from ivp_planner.helm.routing.navigator import GoalState, Navigator
from ivp_planner.model.pose import Pose
from ivp_planner.model.validation import Point, Repeat
from ivp_planner.model.vehicle import RAMP_LAG
from ivp_planner.numerics.arrays import Floats
from ivp_planner.solvers import ivp

_LOOK_AHEAD_SECONDS = (0.5, 1.0)
_POWER = 0.4  # the first half of the speed is worth most, so the robot does not crawl in bends
_TRAFFIC_WEIGHT, _HALF_REGRET = 4.0, 2.0  # and the seconds of regret that halve its utility
_BESIDE_TRAFFIC = 0.15  # of their weight, for the votes that the traffic vote already holds
_LAST_RESORT = -2000.0  # more than the other votes can make up for; only a limit forces it


class Goal(Behaviour):
    """With `points`, it makes each of them the goal in turn."""

    points: tuple[Point, ...] = Field(default=(), max_length=10_000)
    repeat: Repeat = 0
    _listed: tuple[Point, ...] = ()
    _visited: int = 0
    _given: Pose | None = None

    def direct(self, navigator: Navigator, pose: Pose, odom: Pose) -> None:
        """Hand over the next point. `pose` and `odom` are in the mission's frame."""
        if self._listed != self.points:
            self._listed, self._visited, self._given = self.points, 0, None
        if not self.points:
            return
        if self._given and navigator.goal is None:
            self._given = None
            if navigator.state is not GoalState.ARRIVED:
                raise NoRouteError(
                    f"point {self._visited % len(self.points) + 1}: {navigator.reason}"
                )
            self._visited += 1
        if self.repeat != "forever" and self._visited >= len(self.points) * (self.repeat + 1):
            self.finish()
            return
        x, y = self.points[self._visited % len(self.points)]
        hand_over = navigator.move_goal if self._given else navigator.set_goal
        self._given = self._given or Pose(x, y, math.atan2(y - pose.y, x - pose.x))
        hand_over(odom.inverse().compose(self._given))

    def rate(self, now: Situation) -> Iterator[Vote | Limit]:
        if self.points:
            self.say(f"point {self._visited % len(self.points) + 1} of {len(self.points)}")
        if not (leg := now.leg):
            return
        if leg.stop_line:
            yield _stop_short(now, leg.stop_line.course, leg.stop_line.speed)
        if leg.path:
            yield from _along_path(now, leg.path)
            return
        if leg.regrets:
            yield Vote(_traffic(now, leg.regrets.at), _TRAFFIC_WEIGHT, "traffic")
        if leg.cost_to_go or not leg.regrets:  # otherwise it only steps aside
            share = _BESIDE_TRAFFIC if leg.regrets else 1.0
            yield Vote(_route(now, leg), share, "route")
            yield Vote(_pace(now, leg), 0.1 * share, "pace")
        if leg.cost_to_go and not leg.regrets:  # near-equal routes must not make the robot dither
            course = now.previous.course if now.previous else now.pose.yaw
            yield Vote(ivp.peak(now.domain, "course", course, math.pi), 0.05, "steadiness")


def _along_path(now: Situation, path: LocalPath) -> tuple[Vote, Vote]:
    """Speed counts only on the path's course, or the robot would turn away from a limit for it."""
    domain, step = now.domain, now.domain["speed"].step
    course, speed = now.steer(path.course, step * (math.floor(path.speed / step) + 1))
    courses, middle = domain["course"], now.choice(path.course, 0.0)[0]
    half = max(math.floor(ON_PATH_RADIANS / courses.step - 0.5), 0)
    first, last, after, before = (
        (middle + offset) % courses.points for offset in (-half, half, half + 1, -half - 1)
    )
    lo, hi, slope, intercept = speed.function.pieces
    on_course = ivp.Function(
        domain,
        [*((first, low) for (low,) in lo), (after, 0)],
        [*((last, high) for (high,) in hi), (before, domain["speed"].points - 1)],
        [*((0.0, rise) for (rise,) in slope), (0.0, 0.0)],
        [*intercept, 0.0],
        over=("course", "speed"),
    )
    return course, Vote(on_course, label=speed.label)


def _route(now: Situation, leg: Leg) -> ivp.Function:
    """Rate by the share of a straight leg's cost that becomes progress.

    The leg grows with the speed, so speeding up rates well only where the route runs straight.
    """
    (pose, goal, cost_to_go, *_), domain = leg, now.domain
    if cost_to_go is None:
        return ivp.peak(domain, "course", goal.yaw, math.pi)
    distance, shortest = pose.distance_to(goal), now.vehicle.radius + now.vehicle.turning_radius
    if distance < max(shortest, 4 * cost_to_go.cell):  # cells are too coarse here
        x, y, _ = now.pose  # `ahead` may be past the goal
        return ivp.peak(domain, "course", math.atan2(goal.y - y, goal.x - x), math.pi)

    # A robot that is slow to stop is slow to swerve too, so it looks further.
    stopping = now.vehicle.max_speed / now.vehicle.acceleration
    seconds = min(max(stopping, _LOOK_AHEAD_SECONDS[0]), _LOOK_AHEAD_SECONDS[1])

    def utility(course: Floats, speed: Floats) -> Floats:
        # A fast robot that aims along a short leg overshoots, and weaves.
        legs = 0.4 * shortest + seconds * np.maximum(speed.ravel(), now.speed)
        legs = np.minimum(np.maximum(legs, shortest), distance)
        return 50 + 50 * cost_to_go.efficiency(course.ravel(), legs)

    return ivp.fit(domain, utility, over=("course", "speed"), piece_shape=(2, 2), exhaustive=True)


def _traffic(now: Situation, regrets: Callable[[Floats, Floats], Floats]) -> ivp.Function:
    def utility(course: Floats, speed: Floats) -> Floats:
        return 100 / (1 + regrets(course.ravel(), speed.ravel()) / _HALF_REGRET)

    over = "course", "speed"
    return ivp.fit(now.domain, utility, over=over, piece_shape=(2, 2), exhaustive=True)


def _stop_short(now: Situation, course: float, speed: float) -> Limit:
    """Rule out going faster than `speed`, unless away from a line that lies on that `course`."""
    towards = np.cos(now.domain["course"].values - course) > -0.5
    return Limit(
        np.outer(towards, (now.domain["speed"].values - speed).clip(min=0)), "crossing", rank=2
    )


def _pace(now: Situation, leg: Leg) -> ivp.Function:
    """Faster is better, short of overshooting the goal. Standing still is for giving way."""
    deceleration = 0.85 * now.vehicle.acceleration
    lead = deceleration * (now.lead + 2 * RAMP_LAG)
    distance = math.inf if leg.passing else now.pose.distance_to(leg.goal)
    approach = math.sqrt(lead**2 + 2 * deceleration * distance) - lead

    def utility(speed: Floats) -> Floats:
        if leg.cost_to_go is None:
            return np.where(speed > 0, _LAST_RESORT, 100.0)
        crawl, top = speed.flat[1], speed.flat[-1]
        wanted = ((speed > 0) | bool(now.to_avoid or leg.regrets or leg.stop_line)) & (
            speed <= max(approach, crawl)
        )
        return np.where(wanted, 100 * (speed / top) ** _POWER, _LAST_RESORT)

    return ivp.fit(now.domain, utility, over=("speed",), piece_shape=(1,))
