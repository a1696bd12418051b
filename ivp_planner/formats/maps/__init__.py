"""Occupancy maps, charts and simulated worlds."""
