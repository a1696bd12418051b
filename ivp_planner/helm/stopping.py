"""The votes of an emergency stop, which take the place of the mission's."""

import numpy as np

from ivp_planner.helm.arbitration.arbiter import RankedLimit
from ivp_planner.helm.arbitration.polling import VoteCollector
from ivp_planner.helm.behaviours.follow_trajectory import PathFollower
from ivp_planner.helm.behaviours.goal import Goal
from ivp_planner.helm.situation import Situation
from ivp_planner.model.pose import Pose

_NAME = "emergency stop"


def along_path(now: Situation, follower: PathFollower, frame: Pose) -> VoteCollector | None:
    """Keep to the path, and go slower than it only for a contact. Returns None at its end."""
    order = follower.order(now, frame)
    if order is None:
        return None
    votes, excess = VoteCollector(now), np.ones(now.domain.shape[:2])
    votes.ask(_NAME, 100.0, lambda now: now.steer(*order))
    course, speed = now.choice(*order)
    excess[course, : speed + 1] = 0
    votes.ranked_limits.append(RankedLimit(_NAME, -1, excess))
    return votes


def to_place(now: Situation) -> VoteCollector:
    """Drive the situation's leg, as a goal would."""
    votes, goal = VoteCollector(now), Goal()
    votes.ask(_NAME, goal.priority, goal.rate)
    return votes
