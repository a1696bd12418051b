"""Paths for the true footprint and heading, planned in the odometry frame among what is near."""
