"""The follower node."""

from ivp_planner.nodes.follower.node import FollowerNode

__all__ = ["FollowerNode"]
