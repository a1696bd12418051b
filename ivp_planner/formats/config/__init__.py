"""Profiles, Nav2 params files, missions and stop scenarios."""
