"""Onboard planning for ROS 2, with stated guarantees."""

__version__ = "0.1.0"
