"""The trajectory node."""

from ivp_planner.nodes.trajectory.node import TrajectoryNode

__all__ = ["TrajectoryNode"]
