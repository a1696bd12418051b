"""Numerical building blocks, one of each, that know nothing of robots."""
