"""The emergency stop node."""

from ivp_planner.nodes.emergency_stop.node import EmergencyStopNode

__all__ = ["EmergencyStopNode"]
