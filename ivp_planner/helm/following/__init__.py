"""Motions whose shape the user gives: a path to follow, a spin, or a straight drive."""
