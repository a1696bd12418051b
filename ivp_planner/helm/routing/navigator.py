"""Takes a ground robot through one goal at a time: the route, progress, and arrival."""

import enum
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.helm.routing.cost_to_go import CostToGo
from ivp_planner.helm.routing.progress_checker import ProgressChecker
from ivp_planner.helm.routing.router import NoRouteError, Router
from ivp_planner.model.pose import Pose, State, wrap
from ivp_planner.model.profile import Profile
from ivp_planner.model.settings import HelmSettings
from ivp_planner.model.vehicle import Vehicle
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.sensor_buffer import SensorBuffer

_SETTLE_SECONDS = 1.0  # within tolerance, the robot tries this long to get nearer still
_AIM_SLACK = 0.3  # of the tolerance
_NO_ROUTE_SECONDS = 3.0  # a passer-by may block the only way for a moment


class Leg(NamedTuple):
    """The way to the goal in one cycle.

    Attributes:
        ahead: about where the robot will be when the decision takes effect.
        cost_to_go: None once the robot is at the goal's position and only has to turn.
    """

    ahead: Pose
    goal: Pose
    cost_to_go: CostToGo | None

    def in_parent(self, odom: Pose) -> "Leg":
        cost_to_go = self.cost_to_go and replace(
            self.cost_to_go, yaw=self.cost_to_go.yaw - odom.yaw
        )
        return Leg(odom.compose(self.ahead), odom.compose(self.goal), cost_to_go)


class GoalState(str, enum.Enum):
    IDLE = "idle"
    WAITING = "waiting"
    DRIVING = "driving"
    NO_PROGRESS = "no_progress"
    ARRIVED = "arrived"
    CANCELLED = "cancelled"
    REJECTED = "rejected"
    FAILED = "failed"


class _ActiveGoal:
    """What is remembered about the present goal."""

    def __init__(self, goal: Pose) -> None:
        self.goal = goal
        self.progress: ProgressChecker | None = None
        self.near_seconds = self.settled_seconds = self.lost_seconds = 0.0
        self.in_place = self.looked_afresh = self.rerouted = False
        self.lost_because = self.hindered_by = ""


class Navigator:
    """Poses are in the odometry frame.

    Attributes:
        state, reason: how the goal stands.
        hindrance: what the trajectory planner says is holding the robot up.
    """

    def __init__(self, profile: Profile, settings: HelmSettings, sensors: SensorBuffer) -> None:
        self._profile, self._settings, self._sensors = profile, settings, sensors
        self.router = Router(profile, settings.xy_goal_tolerance)
        self._lead = Vehicle.of(profile).reaction + settings.period
        self._pursuit: _ActiveGoal | None = None
        self._stall = (
            Pose(math.inf),
            0.0,
            0.0,
        )  # where it began, its seconds, and the metres ordered
        self._epoch, self._last_cycle = 0, math.inf
        self.state, self.reason, self.hindrance = GoalState.IDLE, "", ""

    @property
    def goal(self) -> Pose | None:
        return self._pursuit.goal if self._pursuit else None

    @property
    def status(self) -> str:
        return f"{self.state.value}: {self.reason}" if self.reason else self.state.value

    def route(self) -> Floats:
        """Return (n, 2) points along the way to the goal."""
        if self._pursuit is None or self._pursuit.progress is None:
            return np.empty((0, 2))
        return self.router.route(self._sensors.state.pose)

    def set_goal(self, goal: Pose) -> None:
        """Replace the goal. Repeating the present one changes nothing."""
        if goal != self.goal:
            self._pursuit = _ActiveGoal(goal)
            self.state, self.reason = GoalState.WAITING, "finding a route"

    def move_goal(self, goal: Pose) -> None:
        """Follow the same goal to where localisation now puts it."""
        if self._pursuit:
            self._pursuit.goal = goal

    def end(self, state: GoalState, reason: str = "") -> None:
        """Drop the goal; the robot brakes."""
        self._pursuit, self.state, self.reason = None, state, reason

    def cycle(self, now: float, fault: str | None) -> Leg | None:
        """Return the way on, if the robot is to move. With a `fault`, the goal waits."""
        elapsed = min(max(now - self._last_cycle, 0.0), 2 * self._settings.period)
        self._last_cycle = now
        if self._sensors.epoch != self._epoch:
            self._epoch = self._sensors.epoch
            self.router.forget_obstacles()
            if self._pursuit and self._pursuit.progress:
                self.end(
                    GoalState.FAILED,
                    "odometry or its clock jumped, so the goal's place is in doubt",
                )
        pursuit = self._pursuit
        if fault:
            if pursuit:
                self.state, self.reason = GoalState.WAITING, fault
            return None
        if pursuit is None:
            self._look()
            return None
        try:
            return self._pursue(pursuit, self._sensors.state, elapsed)
        except InputError as error:
            self.end(GoalState.REJECTED, str(error))
            return None

    def stalled(self, pose: Pose, speed: float, elapsed: float) -> str | None:
        """Say so if a robot that is ordered on at `speed`, by other behaviours, gets nowhere."""
        radius, allowance = (
            self._settings.required_movement_radius,
            self._settings.movement_time_allowance,
        )
        anchor, seconds, ordered = self._stall
        if pose.distance_to(anchor) >= radius:
            anchor, seconds, ordered = pose, 0.0, 0.0
        self._stall = anchor, seconds + elapsed, ordered + speed * elapsed
        if seconds <= allowance or ordered <= 4 * radius:
            return None
        self._stall = pose, 0.0, 0.0
        return f"could not make progress within {allowance:g} s; only a goal is routed round things"

    def _look(self) -> None:
        for sweep in self._sensors.take_sweeps():
            self.router.add(sweep)

    def _pursue(self, pursuit: _ActiveGoal, state: State, elapsed: float) -> Leg | None:
        pose, goal, settings = state.pose, pursuit.goal, self._settings
        if pursuit.progress is None:
            self.router.begin(pose, goal.checked("the goal"))
            pursuit.progress = ProgressChecker(settings.required_movement_radius, pose)
        self._look()

        nearness = pose.distance_to(goal) / settings.xy_goal_tolerance
        pursuit.near_seconds = pursuit.near_seconds + elapsed if nearness <= 1 else 0.0
        pursuit.in_place = nearness <= 1 and (
            pursuit.in_place or nearness < 0.4 or pursuit.near_seconds > _SETTLE_SECONDS
        )
        aligned = abs(wrap(goal.yaw - pose.yaw)) <= settings.yaw_goal_tolerance
        if pursuit.in_place and aligned:
            pursuit.settled_seconds += elapsed
            self.state, self.reason = GoalState.DRIVING, ""
            self._settle(state, pursuit.settled_seconds)
            return None
        pursuit.settled_seconds = 0.0

        travel, bend = state.speed * self._lead, state.turn_rate * self._lead
        cost_to_go, ahead = None, pose.compose(Pose(travel, travel * bend / 2, bend))
        onward = pose.to_local(np.array(goal[:2]))[0] > 0
        aim = _aim(ahead, goal, _AIM_SLACK * settings.xy_goal_tolerance) if onward else goal
        if not pursuit.in_place:
            try:
                cost_to_go = self.router.cost_to_go(pose, ahead, goal, aim)
            except NoRouteError as error:
                self._lose_route(pursuit, str(error), elapsed)
                return None
            if cost_to_go is None:
                if pursuit.lost_seconds:
                    self._lose_route(pursuit, pursuit.lost_because, elapsed)
                elif self._makes_progress(pursuit, pursuit.progress, pose, elapsed):
                    self.state, self.reason = GoalState.WAITING, "finding a route"
                return None
            pursuit.lost_seconds = 0.0
        if not self._makes_progress(pursuit, pursuit.progress, pose, elapsed):
            return None
        return Leg(ahead, aim, cost_to_go)

    def _settle(self, state: State, seconds: float) -> None:
        """Arrival is reported at rest, so the robot cannot coast out of tolerance after it."""
        errors = self._profile.odometry
        if (
            seconds > 2 * self._lead  # a noisy twist alone would not tell
            and abs(state.speed) <= errors.speed_error + 0.005
            and abs(state.turn_rate) <= errors.turn_rate_error + 0.01
        ):
            self.end(GoalState.ARRIVED)

    def _lose_route(self, pursuit: _ActiveGoal, cause: str, elapsed: float) -> None:
        pursuit.lost_seconds += elapsed or self._settings.period
        pursuit.lost_because = cause
        self.state, self.reason = GoalState.WAITING, cause
        if pursuit.lost_seconds > _NO_ROUTE_SECONDS:
            self.end(GoalState.FAILED, cause)
        elif pursuit.lost_seconds > _NO_ROUTE_SECONDS / 2 and not pursuit.looked_afresh:
            pursuit.looked_afresh = True  # a door seen shut earlier may be open by now
            self.router.forget_obstacles()

    def _makes_progress(
        self, pursuit: _ActiveGoal, progress: ProgressChecker, pose: Pose, elapsed: float
    ) -> bool:
        progress.update(pose, elapsed)
        if pursuit.in_place:
            progress.turning(abs(wrap(pursuit.goal.yaw - pose.yaw)))
        allowance = self._settings.movement_time_allowance
        pursuit.hindered_by = self.hindrance or (
            pursuit.hindered_by if progress.stalled_seconds else ""
        )
        if progress.stalled_seconds > allowance:
            what = "turn to the goal's heading" if pursuit.in_place else "make progress"
            cause = pursuit.hindered_by and f": {pursuit.hindered_by}"
            self.end(GoalState.FAILED, f"could not {what} within {allowance:g} s{cause}")
            return False
        stalled = progress.stalled_seconds > 0.4 * allowance
        if stalled and not pursuit.rerouted and not pursuit.in_place:
            self.router.avoid_way_ahead(pose)
        pursuit.rerouted = stalled
        self.state, self.reason = GoalState.DRIVING, self.hindrance
        if stalled:
            self.state, self.reason = GoalState.NO_PROGRESS, self.hindrance or "trying another way"
        return True


def _aim(robot: Pose, goal: Pose, slack: float) -> Pose:
    """Return the goal, moved by up to `slack` towards the line on which the robot is heading.

    Steering for the very point would follow every correction of localisation.
    """
    x, y, yaw = robot.inverse().compose(goal)
    return robot.compose(Pose(x, y - min(max(y, -slack), slack), yaw))
