"""Runs the trajectory planner's kernels once, before the control loop starts."""

import numpy as np

from ivp_planner.model.commands import Command, Decision
from ivp_planner.model.pose import Pose, State
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Scan
from ivp_planner.sensing.tracking.motion import seen_through
from ivp_planner.trajectory.movers.enclosure import enclose
from ivp_planner.trajectory.planner import TrajectoryPlanner
from ivp_planner.trajectory.steering.path_tracker import PathTracker
from ivp_planner.trajectory.steering.recovery import RecoveryPlanner


def warm_up() -> None:
    """Run every kernel once, so that none is compiled or loaded inside the control loop."""
    # The kernels' types are the same for every robot, and this one is sure to use them all.
    limits = {"max_speed": 1, "max_turn_rate": 1, "acceleration": 9, "turn_acceleration": 9}
    values = {"version": 2, "robot_radius": 0.2, "limits": limits}
    values |= {"response": {"delay": (0, 0), "lag": (0.01, 0.01)}}
    values |= {"odometry": {"position_per_metre": 0.01, "twist_window": 0.01}}
    values |= {"movers": {"expect_hidden": "always"}}
    profile = Profile.model_validate(values)
    planner = TrajectoryPlanner(profile, 0.1)
    for step in range(4):
        now, angles = 0.1 * step, np.arange(628) / 100
        ranges = (2 - now) / np.maximum(np.abs(np.cos(angles)), np.abs(np.sin(angles)))
        planner.sensors.add_state(State(now, Pose(now), 1.0))
        ranges[100 + 20 * step : 120 + 20 * step] = 1.0  # something that moves
        for name in ("scan", "another"):
            planner.sensors.add_scan(Scan(now, 0.0, 0.01, 0.0, 1e4, ranges), name)
        planner.add_command(Command(now, 1.0))
        planner.set_decision(Decision(now, 0.0, 1.0))
        planner.cycle(now)
        planner.free_space.resting.least()
    enclose(np.zeros((2, 4)), profile.movers, 0.0, 1.0)
    seen_through(planner.sensors.placed_sweeps()[0], np.ones((1, 2)), 0.1)
    PathTracker(profile, 0.1).desired_twist(State(0.0, Pose()), np.eye(2, 4), 1.0)
    RecoveryPlanner(profile, 1.0).plan(Pose(), np.zeros((1, 2)), 0.0, 0.0, onward=False)
