"""How a goal stands, and what the navigator remembers about it."""

import enum
from typing import NamedTuple

from ivp_planner.helm.failures import NoRouteError
from ivp_planner.helm.following.manoeuvres import Manoeuvre
from ivp_planner.helm.following.path_controller import Detour, PathController
from ivp_planner.helm.routing.progress_checker import Patience, ProgressChecker
from ivp_planner.model.pose import Pose

_FIRST_LOOK = 1.5  # s without a route, after which old marks are first forgotten


class GoalState(str, enum.Enum):
    IDLE = "idle"
    WAITING = "waiting"
    DRIVING = "driving"
    NO_PROGRESS = "no_progress"
    ARRIVED = "arrived"
    CANCELLED = "cancelled"
    REJECTED = "rejected"
    FAILED = "failed"


class ActiveGoal:
    """What is remembered about the present goal.

    Attributes:
        motion: what the robot is to keep to. The goal is then the end of a detour, if it is on one.
        routed: whether the router has been given this goal.
    """

    def __init__(
        self, goal: Pose, passing: bool = False, motion: PathController | Manoeuvre | None = None
    ) -> None:
        self.goal, self.passing, self.motion = goal, passing, motion
        self.detour: Detour | None = None
        self.routed = False
        self.progress: ProgressChecker | None = None
        self.near_seconds = self.settled_seconds = self.lost_seconds = 0.0
        self.held_up_seconds = 0.0
        self.patience, self.next_look = Patience(), _FIRST_LOOK
        self.waits_at: Pose | None = None
        self.in_place = self.rerouted = self.giving_way = False
        self.lost_because, self.hindered_by = NoRouteError(""), ""


class Diversion(NamedTuple):
    """A goal that is pursued while the user's own waits."""

    place: Pose
    pursuit: ActiveGoal | None
    state: GoalState = GoalState.WAITING
    reason: str = ""
