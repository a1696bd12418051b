"""The fastest speeds along a path, within limits that are proved to hold.

Call `plan_path` with x, y points, or `plan_speeds` with distances along the path.
"""

from ivp_planner.solvers.status import Status
from ivp_planner.speed.limits import Limits
from ivp_planner.speed.path import plan_path
from ivp_planner.speed.plan import plan_speeds
from ivp_planner.speed.profile import SpeedProfile

__all__ = ["Limits", "SpeedProfile", "Status", "plan_path", "plan_speeds", "warm_up"]


def warm_up() -> None:
    """Compile or load every kernel, so that no later call has to."""
    plan_path([[x, 0] for x in range(32)], Limits(1, 1, lateral_accel=1), noise=0.01)
