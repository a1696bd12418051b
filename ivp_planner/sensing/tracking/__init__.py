"""Finds what moves in the sweeps, and follows it from one to the next."""
