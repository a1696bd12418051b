"""Why a goal was not reached, for programs to tell apart."""

import enum


class Failure(enum.Enum):
    INVALID_INPUT = enum.auto()
    INVALID_PATH = enum.auto()
    NO_POSES = enum.auto()
    TF_ERROR = enum.auto()
    START_OUTSIDE_MAP = enum.auto()
    GOAL_OUTSIDE_MAP = enum.auto()
    START_OCCUPIED = enum.auto()
    GOAL_OCCUPIED = enum.auto()
    NO_VALID_PATH = enum.auto()
    FAILED_TO_MAKE_PROGRESS = enum.auto()
    COLLISION_AHEAD = enum.auto()
    INPUT_TIMED_OUT = enum.auto()
    TIMEOUT = enum.auto()
    MISSED_WAYPOINT = enum.auto()
    PREEMPTED = enum.auto()
    UNKNOWN = enum.auto()


class GoalError(Exception):
    def __init__(self, reason: str, failure: Failure = Failure.UNKNOWN) -> None:
        super().__init__(reason)
        self.failure = failure


class NoRouteError(GoalError):
    """Nothing known leads to the goal, for now."""

    def __init__(self, reason: str, failure: Failure = Failure.NO_VALID_PATH) -> None:
        super().__init__(reason, failure)
