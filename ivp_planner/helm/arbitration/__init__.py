"""Collects the behaviours' votes and limits, and picks one decision."""
