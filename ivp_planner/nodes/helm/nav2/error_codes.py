"""Nav2's error code for each failure. The numbers are read from the installed actions."""

from typing import Any

from ivp_planner.helm.failures import Failure
from ivp_planner.nodes.messages.nav2 import nav2_interfaces

# Tried after the failure's own name, and before UNKNOWN.
_OTHER_NAMES = {
    Failure.NO_POSES: "NO_VIAPOINTS_GIVEN NO_VALID_WAYPOINTS",
    Failure.START_OUTSIDE_MAP: "NO_VALID_CONTROL",
    Failure.GOAL_OUTSIDE_MAP: "INVALID_PATH",
    Failure.GOAL_OCCUPIED: "PATIENCE_EXCEEDED",
    Failure.NO_VALID_PATH: "PATIENCE_EXCEEDED",
    Failure.COLLISION_AHEAD: "SMOOTHED_PATH_IN_COLLISION",
    Failure.INPUT_TIMED_OUT: "CONTROLLER_TIMED_OUT TF_ERROR",
    Failure.MISSED_WAYPOINT: "STOP_ON_MISSED_WAYPOINT",
    Failure.PREEMPTED: "NONE",
}
# Nav2's navigators pass on the codes of the planner and of the controller.
_PASSED_ON = {
    "NavigateToPose": ("ComputePathToPose", "FollowPath"),
    "NavigateThroughPoses": ("ComputePathThroughPoses", "FollowPath"),
}


def error_code(action: str, failure: Failure) -> int:
    """Return 0 where the distribution has no codes."""
    actions = nav2_interfaces("action")
    results: list[Any] = [
        getattr(actions, each).Result for each in (action, *_PASSED_ON.get(action, ()))
    ]
    names = failure.name, *_OTHER_NAMES.get(failure, "").split(), "UNKNOWN"
    return next(
        (getattr(each, name) for name in names for each in results if hasattr(each, name)), 0
    )
