"""Certified global minima of polynomials under polynomial constraints, by Bernstein bounds.

Make each `Polynomial` from terms or from a sympy expression, and call `minimize`.
"""

from ivp_planner.solvers.bernstein.polynomial import Polynomial
from ivp_planner.solvers.bernstein.solver import Solution, minimize
from ivp_planner.solvers.status import Status

__all__ = ["Polynomial", "Solution", "Status", "minimize"]
