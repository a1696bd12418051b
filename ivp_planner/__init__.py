"""Onboard planning for ROS 2, with stated guarantees."""
