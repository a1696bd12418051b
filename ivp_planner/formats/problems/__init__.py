"""The files of the solvers' commands."""
