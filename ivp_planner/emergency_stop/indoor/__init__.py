"""Pulling aside on an occupancy map, for a robot that has no lanes to keep to."""
