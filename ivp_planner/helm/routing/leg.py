"""What the navigator gives the `goal` behaviour to vote on."""

from dataclasses import replace
from typing import NamedTuple

from ivp_planner.helm.local_path.followed import LocalPath
from ivp_planner.helm.routing.cost_to_go import CostToGo
from ivp_planner.helm.traffic.crossings import StopLine
from ivp_planner.helm.traffic.planner import Regrets
from ivp_planner.model.pose import Pose


class Leg(NamedTuple):
    """The way to the goal in one cycle.

    Attributes:
        ahead: about where the robot will be when the decision takes effect.
        cost_to_go: None if the robot only has to turn at the goal, or to step aside where it waits.
        regrets: what each course and speed costs among movers; None if none is in the way.
        stop_line: where to wait, before a lane that people are using.
        path: the way for the true footprint, where a course and a speed are not enough.
        passing: whether the robot is to drive on beyond the goal.
    """

    ahead: Pose
    goal: Pose
    cost_to_go: CostToGo | None
    regrets: Regrets | None = None
    stop_line: StopLine | None = None
    path: LocalPath | None = None
    passing: bool = False

    @property
    def only_turns(self) -> bool:
        return not (self.cost_to_go or self.path or self.regrets)

    def in_parent(self, odom: Pose) -> "Leg":
        cost_to_go = self.cost_to_go and replace(
            self.cost_to_go, yaw=self.cost_to_go.yaw - odom.yaw
        )
        regrets = self.regrets and self.regrets._replace(course=self.regrets.course + odom.yaw)
        line = self.stop_line and self.stop_line._replace(course=self.stop_line.course + odom.yaw)
        path = self.path and self.path._replace(course=self.path.course + odom.yaw)
        ends = odom.compose(self.ahead), odom.compose(self.goal)
        return Leg(*ends, cost_to_go, regrets, line, path, self.passing)
